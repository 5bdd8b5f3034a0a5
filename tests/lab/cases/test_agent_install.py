"""aerostat agent install and uninstall, through the real qemu-guest-agent."""

import hashlib
import shlex
import shutil
from xml.etree import ElementTree

import libvirt
import pytest

from helpers import BALLOON, create_empty_guest, define_empty_guest
from lab import BUILD, MIB
from lab.host import Host
from lab.installer import Installer
from lab.scenario import GuestSpec
from lab.stock import QgaGuest, StockGuest
from lab.waiting import wait_for

HOSTILE = "it's $(touch x) \u009b2J"
BUS = "<controller type='virtio-serial'/>"
PROGRAM = "/usr/local/sbin/aerostat-agent"


@pytest.fixture(scope="module")
def lab():
    with Host() as host:
        yield host


@pytest.fixture(scope="module")
def installer(lab):
    return Installer(lab)


def wait_for_qga(guest):
    wait_for("qemu-ga", lambda: "guest_agent.0' state='connected'" in guest.domain.XMLDesc())


@pytest.fixture(scope="module")
def booted(lab):
    guest = QgaGuest(lab, GuestSpec("small", 256 * MIB, agent=False), "6.1")
    guest.wait_until_booted()
    return guest


@pytest.fixture
def small(booted):
    wait_for_qga(booted)
    return booted


def channels(domain):
    """How many the running guest has, and how many its definition."""
    return [len(ElementTree.fromstring(domain.XMLDesc(flags)).findall(
        "devices/channel/target[@name='org.aerostat.agent.0']"))
        for flags in (0, libvirt.VIR_DOMAIN_XML_INACTIVE)]


def told(result, *keys):
    return [result[key] for key in keys]


def running(guest):
    """The agent's process, and the SHA-256 of what it runs."""
    pid = guest.run("pidof aerostat-agent")
    return pid, guest.run(f"sha256sum </proc/{pid}/exe").split()[0]


def sha256(file):
    return hashlib.sha256(file.read_bytes()).hexdigest()


def test_it_installs_repeats_and_uninstalls_without_systemd(small, installer):
    assert told(installer.ask("install", "small"), "channel", "agent", "init", "evidence") == [
        "added", "installed", "none", "agent"]
    first = running(small)
    assert first[1] == sha256(BUILD / "aerostat-agent") and channels(small.domain) == [1, 1]

    again = installer.run("install", small.domain.UUIDString())
    assert again.returncode == 0 and "small: its agent is up to date\n" in again.stdout
    assert running(small) == first and channels(small.domain) == [1, 1]

    assert told(installer.ask("uninstall", "small"), "channel", "agent") == ["removed", "removed"]
    assert small.run("pidof aerostat-agent; find /usr /var -type f") == ""
    assert channels(small.domain) == [0, 0]
    assert told(installer.ask("uninstall", "small"), "channel", "agent") == ["absent", "absent"]


def test_a_stopped_guest_gets_its_channel_and_its_name_stays_text(lab, installer):
    domain = define_empty_guest(lab, HOSTILE)
    result = installer.run("install", HOSTILE)
    assert result.returncode == 5 and "start it, and run this again" in result.stdout
    assert r"\xc2\x9b2J: added its channel" in result.stdout and "\u009b" not in result.stdout
    assert told(installer.ask("install", HOSTILE, code=5), "guest", "channel", "obstacle") == [
        HOSTILE, "present", "stopped"]
    assert channels(domain) == [1, 1]
    assert installer.ask("uninstall", HOSTILE, code=5)["channel"] == "removed"
    assert channels(domain) == [0, 0]


def test_a_guest_without_a_bus_has_its_channel_from_its_next_start(lab, installer):
    domain = create_empty_guest(lab, "busless")
    result = installer.run("install", "busless")
    assert result.returncode == 5 and "shut down and started" in result.stdout
    assert f"scp {installer.folder}/aerostat-agent " in result.stdout
    assert "\n#cloud-config\n" in result.stdout and channels(domain) == [0, 1]
    domain.destroy()
    domain.create()
    assert channels(domain) == [1, 1]
    domain.destroy()


def test_a_transient_guest_needs_a_bus(lab, installer):
    for name, devices in ("with", BALLOON + BUS), ("without", BALLOON):
        create_empty_guest(lab, name, devices).undefine()
    assert told(installer.ask("install", "with", code=5), "channel", "obstacle") == [
        "added", "no-qga"]
    assert "it is transient: add a channel" in installer.refusal("install", "without")
    for name, count in ("with", 1), ("without", 0):
        assert channels(lab.connection.lookupByName(name))[0] == count
        lab.connection.lookupByName(name).destroy()


def test_bad_input_is_named_and_changes_nothing(lab, installer):
    other = lab.connection.defineXML("<domain type='qemu'><name>other</name><memory>65536</memory>"
                                     "<os><type arch='i686'>hvm</type></os></domain>")
    define_empty_guest(lab, "pty", "<channel type='pty'>"
                       "<target type='virtio' name='org.aerostat.agent.0'/></channel>")
    assert "it is i686, and" in installer.refusal("install", "other")
    assert "is not a socket" in installer.refusal("install", "pty")
    assert "there is no guest 'nobody'" in installer.refusal("install", "nobody")
    assert "did you mean install" in installer.refusal("instal", "other", code=2)
    assert "a guest is needed" in installer.refusal("install", code=2)
    for file, words in (("/none", "No such file"), (installer.folder, "is not a file"),
                        (__file__, "not a Linux program")):
        assert words in installer.refusal("install", "other", "--agent", str(file))
    assert channels(other) == [0, 0]


@pytest.mark.slow
def test_an_upgrade_that_fails_leaves_the_old_agent_running(small, installer):
    installer.ask("install", "small")
    first = running(small)
    later = ["install", "small", "--agent", str(installer.later_agent())]

    assert "does not run as aerostat-agent" in installer.refusal(
        "install", "small", "--agent", str(BUILD / "workload"))
    small.run("mkdir -p /etc; echo nonsense >/etc/aerostat-agent.conf")
    assert "/etc/aerostat-agent.conf:1" in installer.refusal(*later)
    small.run("rm /etc/aerostat-agent.conf; mount -t tmpfs -o size=1m none /run")
    assert "No space left" in installer.refusal(*later)
    small.run("umount /run; ln -s /dev/null /run/aerostat-agent.upload")
    assert "is damaged" in installer.refusal(*later)
    assert running(small) == first
    assert small.run("find /usr/local /run/aerostat-agent.* -type f").split() == [
        PROGRAM, "/run/aerostat-agent.pid"]

    assert told(installer.ask(*later), "agent", "evidence") == ["upgraded", "agent"]
    assert running(small)[1] == sha256(installer.later_agent())
    installer.ask("uninstall", "small")


@pytest.mark.slow
@pytest.mark.parametrize("shell, words", [
    (r"printf '\033[2J\233\0\nbad' >&2; exit 1", "?[2J?? bad"),
    (r"printf '\033]0;title\007'", "makes no sense: '?]0;title?'"),
    ("head -c 1000000 /dev/zero >&2; exit 1", "????"),
    ("head -c 6000000 /dev/zero", "cannot install the agent"),
    ("kill -9 $$", "failed in silence"),
    ("sleep 60", "has not ended after 20 s"),
], ids=["escapes", "nonsense", "long", "flood", "killed", "endless"])
def test_whatever_a_guest_answers_ends_in_one_plain_line(small, installer, shell, words):
    small.run(f"rm /bin/sh; printf '#!/bin/busybox ash\\n%s\\n' {shlex.quote(shell)} >/bin/sh; "
              "chmod +x /bin/sh")
    try:
        line = installer.refusal("install", "small", "--timeout", "20")
    finally:
        small.run("ln -sf busybox /bin/sh; killall -q -9 sleep qemu-ga; sleep 1; start-qga")
    assert words in line and len(line) < 600 and line.isascii() and line[:-1].isprintable()
    assert channels(small.domain) == [0, 0]


@pytest.mark.slow
def test_windows_is_left_as_it_was(small, installer):
    """Linux's qemu-guest-agent takes the system's name from this file."""
    small.run("mkdir -p /etc; echo ID=mswindows >/etc/os-release")
    try:
        assert "this guest runs Windows" in installer.refusal("install", "small")
    finally:
        small.run("rm /etc/os-release")
    assert channels(small.domain) == [0, 0]


@pytest.mark.slow
def test_a_paused_guest_and_a_hung_qga_are_not_waited_for(small, installer):
    small.domain.suspend()
    assert installer.ask("install", "small", code=5)["obstacle"] == "paused"
    small.domain.resume()
    small.run("killall -STOP qemu-ga")
    assert installer.ask("install", "small", "--timeout", "3", code=5)["obstacle"] == "no-qga"
    small.run("killall -CONT qemu-ga")
    installer.ask("uninstall", "small")


@pytest.fixture(scope="module")
def stock(lab):
    files = lab.folder / "files"
    files.mkdir()
    for name in "aerostat-agent", "aerostat-agent-setup":
        shutil.copy(BUILD / name, files)
    guest = StockGuest(lab, "stock", files)
    wait_for_qga(guest)
    return guest


def strays(guest):
    return guest.run("pidof aerostat-agent; find /etc /usr /var/log -name '*aerostat*'")


@pytest.mark.slow
def test_a_daemon_hears_a_stock_debian_guest_through_upgrade_and_reboot(lab, stock, installer,
                                                                        start_daemon, monkeypatch):
    daemon = start_daemon(lab, 2048 * MIB)
    wait_for("the guest", lambda: daemon.guest("stock"))
    monkeypatch.setattr(installer, "options", ["--socket", str(daemon.socket)])

    assert told(installer.ask("install", "stock"), "channel", "agent", "init", "evidence") == [
        "added", "installed", "systemd", "agent"]
    first = running(stock)
    assert daemon.guest("stock")["evidence"] == "agent"
    assert "Seccomp:\t2" in stock.run(f"cat /proc/{first[0]}/status")
    assert installer.ask("install", "stock")["agent"] == "current" and running(stock) == first

    later = installer.later_agent()
    assert installer.ask("install", "stock", "--agent", str(later))["agent"] == "upgraded"
    assert running(stock)[1] == sha256(later)

    stock.reboot()
    assert running(stock)[1] == sha256(later)
    wait_for("its reports", lambda: daemon.guest("stock")["evidence"] == "agent")

    wait_for_qga(stock)
    assert installer.ask("uninstall", "stock")["agent"] == "removed"
    assert strays(stock) == "" and channels(stock.domain) == [0, 0]
    wait_for("the loss", lambda: not daemon.guest("stock")["devices"]["channel"])


@pytest.mark.slow
def test_from_its_sandbox_it_reads_back_the_file_of_another_users_service(stock, installer):
    def read_by_agent():
        return int(stock.run("awk '/^read_bytes/ { print $2 }' /proc/$(pidof aerostat-agent)/io"))

    installer.ask("install", "stock")
    stock.run("dd if=/dev/vda of=/var/tmp/set bs=1M count=128 conv=fsync && "
              "chown nobody /var/tmp/set && chmod 400 /var/tmp/set")
    stock.resize(224 * MIB)
    stock.run("systemd-run -u reader --uid nobody python3 -c 'import os, random, time; "
              'fd = os.open("/var/tmp/set", 0); '
              "[(os.pread(fd, 1, random.randrange(1 << 27)), time.sleep(0.1)) "
              "for _ in range(9999)]'")
    before = read_by_agent()
    stock.resize(512 * MIB)
    wait_for("the refill", lambda: read_by_agent() > before + 32 * MIB)
    stock.run("systemctl stop reader; rm /var/tmp/set")
    installer.ask("uninstall", "stock")


@pytest.mark.slow
def test_where_commands_are_blocked_the_steps_and_cloud_init_work(stock, installer):
    stock.run("mountpoint -q /mnt || mount /dev/vdc /mnt; cp /mnt/aerostat* /opt; "
              "printf '[general]\\nblock-rpcs=guest-exec,guest-exec-status,guest-file-open\\n' "
              ">/tmp/qga; install -D /tmp/qga /etc/qemu/qemu-ga.conf; "
              "systemctl restart qemu-guest-agent")
    wait_for("the block", lambda: installer.run("install", "stock").stdout.count("may not run"))
    result = installer.ask("install", "stock", code=5)
    assert told(result, "channel", "obstacle") == ["present", "blocked"]

    def take_last_step(steps):
        stock.run(f"(cd /opt && {steps[-1].partition(' sudo ')[2]})")

    take_last_step(result["steps"])
    wait_for("its port", lambda: installer.run("install", "stock").returncode == 0)
    take_last_step(installer.ask("uninstall", "stock", code=5)["steps"])
    assert strays(stock) == ""

    installer.ask("install", "stock", code=5)
    lines = shlex.join(result["cloud_init"].replace("URL", "file:///opt").splitlines())
    stock.run("(mkdir -p /var/lib/cloud/seed/nocloud && cd /var/lib/cloud/seed/nocloud && "
              f"printf '%s\\n' {lines} >user-data && echo 'instance-id: lab' >meta-data && "
              "echo 'network: {config: disabled}' >/etc/cloud/cloud.cfg.d/lab.cfg)")
    stock.reboot()
    wait_for("cloud-init", lambda: installer.run("install", "stock").returncode == 0, 400, 5)
    assert running(stock)[1] == sha256(BUILD / "aerostat-agent")
