"""make install and make uninstall, into a folder."""

import re
import subprocess

import pytest
from running import ROOT


def run(*argv, **more):
    return subprocess.run(list(map(str, argv)), text=True, capture_output=True, **more)


def output_of(*argv, **more):
    return run(*argv, check=True, **more).stdout


def make(*arguments, check=True):
    return run("env", "-u", "MAKEFLAGS", "make", "-s", *arguments, cwd=ROOT, check=check)


def files(folder):
    return sorted(str(file.relative_to(folder)) for file in folder.rglob("*") if not file.is_dir())


def test_destdir_holds_everything_and_is_named_in_nothing(tmp_path):
    stage = tmp_path / "a stage"
    make("install", f"DESTDIR={stage}")
    assert [name for name in files(stage) if not name.startswith("usr/local/")] == [
        "etc/aerostat.conf"]
    assert run("grep", "-r", "a stage", stage).returncode == 1
    assert "ExecStart=/usr/local/sbin/aerostatd\n" in (
        stage / "usr/local/lib/systemd/system/aerostatd.service").read_text()
    assert sorted(page.name for page in stage.glob("usr/local/share/man/man?/*")) == sorted(
        page.stem for page in ROOT.glob("docs/man/*.scd"))

    make("uninstall", f"DESTDIR={stage}")
    assert list(stage.rglob("*aerostat*")) == [] and files(stage) == []


def test_what_is_installed_works_from_its_prefix(tmp_path):
    make("install", f"PREFIX={tmp_path}")
    units = "".join(unit.read_text() for unit in tmp_path.glob("lib/systemd/system/*"))
    assert set(re.findall(r"^Exec\w+=(\S*aerostat\S*)", units, re.M)) == {
        f"{tmp_path}/sbin/aerostatd", f"{tmp_path}/sbin/aerostat-agent"}
    check = re.search(r"^ExecReload=(.*--check-config)", units, re.M)[1]
    assert "dry_run = yes" in output_of(*check.split())

    flags = output_of("env", f"PKG_CONFIG_PATH={tmp_path}/lib/pkgconfig", "pkg-config", "--cflags",
                      "--libs", "aerostat").split()
    assert str(ROOT) not in str(flags)
    output_of("cc", "-x", "c", "-", *flags, f"-Wl,-rpath,{tmp_path}/lib", "-o", tmp_path / "user",
              input="#include <aerostat.h>\nint main(void) { return !(aerostat_severity() > 0); }")
    output_of(tmp_path / "user")

    # It looks for the agent before it looks for the daemon.
    install = [tmp_path / "bin/aerostat", "--socket", tmp_path / "none", "agent", "install", "db"]
    assert "cannot reach aerostatd" in run(*install).stderr
    (tmp_path / "libexec/aerostat/aerostat-agent").unlink()
    assert "aerostat-agent is neither in" in run(*install).stderr


def test_an_operators_configuration_is_neither_replaced_nor_removed(tmp_path):
    config = tmp_path / "etc/aerostat.conf"
    config.parent.mkdir()
    config.write_text("[host]\npool = 4G\n")
    make("install-host", f"PREFIX={tmp_path}")
    make("uninstall", f"PREFIX={tmp_path}")
    assert files(tmp_path) == ["etc/aerostat.conf"] and config.read_text() == "[host]\npool = 4G\n"


def test_a_host_can_carry_an_agent_that_was_built_elsewhere(tmp_path):
    (tmp_path / "other").write_text("elsewhere")
    make("install-host", f"PREFIX={tmp_path}", f"AGENT={tmp_path}/other")
    assert (tmp_path / "libexec/aerostat/aerostat-agent").read_text() == "elsewhere"


@pytest.mark.parametrize("prefix", ["relative", "/with space", "/with|bar"])
def test_a_prefix_that_a_unit_cannot_name_is_refused(tmp_path, prefix):
    result = make("install", f"DESTDIR={tmp_path}/", f"PREFIX={prefix}", check=False)
    assert result.returncode != 0 and "must be absolute paths" in result.stderr
    assert files(tmp_path) == []
