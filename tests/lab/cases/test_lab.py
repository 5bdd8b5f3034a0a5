"""The lab's own command."""

import json
import signal
import subprocess
from pathlib import Path

import pytest

from lab import MIB, SOURCE, scenario
from lab.waiting import wait_for

BRIEF = "[lab]\npool=300M\nphase=6s\nmeasure=2s\n[guest one]\nmax=384M\nphases=random set=8M\n"


@pytest.fixture
def file(tmp_path):
    (tmp_path / "brief.ini").write_text(BRIEF)
    return tmp_path / "brief.ini"


def run(*arguments):
    return subprocess.run([SOURCE / "run", *arguments], text=True, capture_output=True)


def processes_naming(text):
    found = subprocess.run(["grep", "-lsaFf", "-", *Path("/proc").glob("[0-9]*/cmdline")],
                           input=text, text=True, capture_output=True)
    return found.stdout.split()


def test_the_shipped_scenarios_load():
    files = list(SOURCE.glob("scenarios/*.ini"))
    assert files and all(scenario.load(file).guests for file in files)


@pytest.mark.parametrize("old, new, words", [
    ("300M", "300", "[lab] pool: '300' is not like 512M"),
    ("max=", "maximum=", "[guest one] has no key 'maximum'"),
    ("[guest one]", "[vm one]", "neither [lab] nor [guest NAME]"),
    ("phases=random set=8M", "", "has no phases"),
    ("[lab]\n", "", "no section headers"),
])
def test_a_bad_scenario_gets_one_line(file, old, new, words):
    file.write_text(BRIEF.replace(old, new))
    result = run(file)
    assert result.returncode == 1 and result.stderr.count("\n") == 1 and words in result.stderr


@pytest.mark.slow
def test_an_outside_command_can_be_the_controller(file):
    result = run(file, "--json", "--controller",
                 "command:virsh setmem $LAB_GUESTS $((LAB_POOL_BYTES / 1024 + 1024))")
    one, = json.loads(result.stdout)
    assert (one["size_before"], one["sizes"]) == (300 * MIB, [301 * MIB])
    assert one["after"][0] > 0


@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGKILL])
def test_an_interrupted_lab_leaves_nothing(file, how):
    before = set(Path("/tmp").glob("aerolab-*"))
    lab = subprocess.Popen([SOURCE / "run", file], stderr=subprocess.DEVNULL,
                           preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL))
    pid_file = wait_for("QEMU", lambda: next(
        (pid for folder in set(Path("/tmp").glob("aerolab-*")) - before
         for pid in folder.glob("libvirt/qemu/run/one.pid")), None))
    folder = pid_file.parents[3]
    assert processes_naming(str(folder))

    lab.send_signal(how)
    assert lab.wait() != 0
    wait_for("the clean-up", lambda: not folder.exists() and not processes_naming(str(folder)))
