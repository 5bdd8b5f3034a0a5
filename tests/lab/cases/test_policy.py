"""Where a guest's policy comes from: virsh, aerostat policy and the configuration."""

import json
import os
import re
import subprocess

import libvirt
import pytest

from helpers import BALLOON, assert_one_line, create_empty_guest, define_empty_guest, run
from lab import BUILD, MIB
from lab.machine import NAMESPACE
from lab.waiting import wait_for

DEFAULT_CONFIG = BUILD.parent / "conf/aerostat.conf"


def policy(daemon, *guest):
    reply = json.loads(daemon.ask("policy", "get", *guest, "--json").stdout)
    return {key: (found["value"], found["source"]) for key, found in reply["settings"].items()}


def wait_for_value(daemon, key, value):
    wait_for(f"{key} to be {value}", lambda: policy(daemon, "db")[key][0] == value)


def set_metadata(host, xml):
    host.virsh("metadata", "db", NAMESPACE, "--key", "aerostat", "--live", "--config", "--set", xml)


def metadata(domain, which):
    return domain.metadata(libvirt.VIR_DOMAIN_METADATA_ELEMENT, NAMESPACE, which)


@pytest.fixture
def db(host, start_daemon):
    domain = create_empty_guest(host, "db", BALLOON + "<controller type='virtio-serial'/>")
    daemon = start_daemon(host, 512 * MIB, config="[guest d*]\nnice = 3\nmin = 16M\n")
    wait_for("the guest", lambda: daemon.guest("db"))
    return domain, daemon


def test_metadata_comes_before_the_configuration_and_a_bad_one_changes_nothing(host, db):
    _, daemon = db
    assert f"3                 {daemon.config}:2" in daemon.ask("policy", "get", "db").stdout
    set_metadata(host, '<policy NICE="-5" max="0,5 GB"/>')
    wait_for_value(daemon, "nice", "-5")
    assert policy(daemon, "db")["max"] == ("512 MiB", "metadata")
    assert policy(daemon, "db")["min"] == ("16 MiB", str(daemon.config))

    for xml, words in [('<policy nise="9"/>', "did you mean nice?"),
                       ('<policy nice="9" min="2G" max="1G"/>', "is above max"),
                       ('<policy><nice>9</nice></policy>', "keys go in attributes"),
                       ('<limits nice="9"/>', "not a <policy/>"),
                       ('<policy nice="&#x9b;2J"/>', r"'\xc2\x9b2J' is not a whole number"),
                       (f'<policy nice="{"0" * 99}"/>', "longer than")]:
        set_metadata(host, xml)
        wait_for(words, lambda: words in daemon.ask("status").stdout)
        assert daemon.guest("db")["weight"] == pytest.approx(1.25 ** 5, abs=0.001)

    host.virsh("metadata", "db", NAMESPACE, "--live", "--config", "--remove")
    wait_for_value(daemon, "nice", "3")
    assert daemon.guest("db")["policy_problem"] is None


def test_an_entity_is_not_read(host, db):
    _, daemon = db
    secret = host.folder / "secret"
    secret.write_text("7")
    with pytest.raises(Exception, match="virsh failed"):
        set_metadata(host, f'<!DOCTYPE p [<!ENTITY e SYSTEM "{secret}">]><policy nice="&e;"/>')
    assert policy(daemon, "db")["nice"][0] == "3"


def test_virsh_edit_takes_effect_on_a_running_guest_and_outlives_the_daemon(host, db, start_daemon):
    domain, daemon = db
    set_metadata(host, '<policy nice="1"/>')
    wait_for_value(daemon, "nice", "1")

    editor = host.folder / "editor"
    editor.write_text("""#!/bin/sh\nsed -i 's/nice="1"/nice="2"/' "$1"\n""")
    editor.chmod(0o755)
    host.wait_ok(["env", f"EDITOR={editor}", "virsh", "edit", "db"])
    wait_for_value(daemon, "nice", "2")
    assert metadata(domain, libvirt.VIR_DOMAIN_AFFECT_LIVE) == '<policy nice="2"/>'

    host.virsh("metadata", "db", NAMESPACE, "--key", "a", "--live", "--set", '<policy nice="4"/>')
    wait_for_value(daemon, "nice", "4")
    daemon.process.stop()
    daemon = start_daemon(host, 512 * MIB)
    wait_for("the guest", lambda: daemon.guest("db"))
    assert policy(daemon, "db")["nice"] == ("4", "metadata")


def test_a_guest_that_is_undefined_while_it_runs_keeps_its_policy(host, db):
    domain, daemon = db
    set_metadata(host, '<policy nice="1"/>')
    wait_for_value(daemon, "nice", "1")
    domain.undefine()
    domain.attachDevice("<channel type='unix'>"
                        "<target type='virtio' name='org.aerostat.agent.0'/></channel>")
    wait_for("a new look", lambda: daemon.guest("db")["devices"]["channel"])
    assert daemon.ask("policy", "set", "db", "shares=low").returncode == 0
    assert metadata(domain, libvirt.VIR_DOMAIN_AFFECT_LIVE) == '<policy nice="1" shares="low"/>'


def test_policy_set_and_unset_write_what_virsh_reads(host, db):
    domain, daemon = db
    assert daemon.ask("policy", "set", "db", "nice", "-10", "Max=48M").returncode == 0
    assert daemon.ask("policy", "set", domain.UUIDString(), "shares=high").returncode == 0
    assert_one_line(daemon.ask("policy", "set", "db", "max=8M"), 1, "min (16 MiB) is above max")
    assert_one_line(daemon.ask("policy", "set", "db", "min=1G", "max=2G"), 1, "all of its memory")
    assert_one_line(daemon.ask("policy", "unset", "db", "nise"), 1, "did you mean nice?")
    assert_one_line(daemon.ask("policy", "set", "dp", "nice=1"), 1, "did you mean db?")
    daemon.ask("policy", "unset", "db", "max")
    for which in libvirt.VIR_DOMAIN_AFFECT_LIVE, libvirt.VIR_DOMAIN_AFFECT_CONFIG:
        assert metadata(domain, which) == '<policy nice="-10" shares="high"/>'

    daemon.ask("policy", "unset", "db")
    assert NAMESPACE not in domain.XMLDesc()
    assert policy(daemon, "db")["nice"][0] == "3"


def test_a_policy_can_be_set_before_a_guest_starts(host, start_daemon):
    domain = define_empty_guest(host, "db")
    daemon = start_daemon(host, 512 * MIB)
    assert daemon.ask("policy", "set", "db", "managed=no").returncode == 0
    assert policy(daemon, "db")["managed"] == ("no", "metadata")
    domain.create()
    wait_for("the opt-out", lambda: daemon.guest("db").get("state") == "opted-out")


def test_a_bad_reload_keeps_the_old_configuration(db):
    _, daemon = db
    daemon.reload("[host]\npolicy = fair\npool = 1G\n[guest db]\nnice = 5\n")
    assert (daemon.status()["policy"], policy(daemon, "db")["nice"][0]) == ("fair", "5")
    assert policy(daemon)["pool"] == ("512 MiB", "command line")

    daemon.reload("[host]\npolicy = age\ngaol = density\n")
    assert (daemon.status()["policy"], policy(daemon, "db")["nice"][0]) == ("fair", "5")
    assert f"{daemon.config}:3: there is no key 'gaol'" in daemon.ask("status").stdout
    assert_one_line(run("sanitized/aerostatd", "--config", daemon.config, "--check-config"), 1,
                    "did you mean goal?")


def test_the_default_file_shows_every_key_with_its_default(db):
    _, daemon = db
    daemon.reload("")
    defaults = {**policy(daemon), **policy(daemon, "db")}
    daemon.reload(re.sub(r"^#(\w)", r"\1", DEFAULT_CONFIG.read_text(), flags=re.M))
    for key, found in {**policy(daemon), **policy(daemon, "db")}.items():
        assert key == "pool" or found == (defaults[key][0], str(daemon.config))


@pytest.mark.skipif(os.geteuid() != 0, reason="only root can ask as other users")
def test_the_group_reads_and_only_the_owner_changes(host, db):
    _, daemon = db
    host.folder.chmod(0o711)

    def ask(group, *arguments):
        return subprocess.run([host.share(BUILD / "aerostat"), "--socket", daemon.socket,
                               *arguments], user=4321, group=group, extra_groups=[], text=True,
                              capture_output=True)

    group = daemon.socket.stat().st_gid
    for command in "status", "top", "explain db", "policy get db":
        assert ask(group, *command.split()).returncode == 0
    for command in ("pause", "resume", "release db", "make-room 1M", "make-room --cancel",
                    "policy set db nice=1", "policy unset db"):
        assert_one_line(ask(group, *command.split()), 3, "can change anything")
    assert_one_line(ask(4321, "status"), 3, "socket_group")
