"""Aerostat away from its checkout: from its Debian packages, and from a clone.

DEBS names a folder of packages to try instead of building them.
"""

import json
import os
import re
import shutil
import subprocess
from pathlib import Path

import pytest

from lab import BUILD, MIB, output_of
from lab.host import Host
from lab.installer import Installer
from lab.scenario import GuestSpec
from lab.stock import ProductionHost, QgaGuest, StockGuest
from lab.waiting import wait_for

pytestmark = pytest.mark.slow

ROOT = BUILD.parent
MAKE = ["env", "-u", "MAKEFLAGS", "make", f"-j{os.cpu_count()}"]
APT = "DEBIAN_FRONTEND=noninteractive apt-get -qq -o Dpkg::Use-Pty=0"
SIZE, POOL = 448 * MIB, 640 * MIB
WORKLOADS = {"starved": "random set=240M", "idle": "random set=8M think=200"}


@pytest.fixture(scope="module")
def debs():
    if "DEBS" in os.environ:
        return Path(os.environ["DEBS"])

    def files():
        return output_of(["git", "status", "--porcelain", "--ignored"], ROOT)

    before = files()
    output_of([*MAKE, "deb"], ROOT)
    assert files() == before
    return BUILD / "deb"


def offer(debs, folder):
    """Copies them to now/, and to later/ as the next version."""
    for name in "now", "later":
        (folder / name).mkdir(parents=True)
    for deb in set(debs.glob("*.deb")) - set(debs.glob("*-dbgsym_*")):
        name = deb.name.partition("_")[0]
        shutil.copy(deb, folder / f"now/{name}.deb")
        root = folder / name
        output_of(["dpkg-deb", "-R", str(deb), str(root)])
        control = root / "DEBIAN/control"
        control.write_text(re.sub(r"^(Version: .*|Depends: libaerostat1 \(= [^)]*)", r"\1+1",
                                  control.read_text(), flags=re.M))
        output_of(["dpkg-deb", "--root-owner-group", "-b", str(root), f"{folder}/later/{name}.deb"])
        shutil.rmtree(root)
    return folder


def strays(machine):
    return machine.run("pidof aerostatd aerostat-agent; "
                       "find /etc /usr /var/lib /var/log /run -name '*aerostat*' -not -path "
                       "'/run/libvirt/*' -not -path '/var/lib/libvirt/*' -not -path '/run/udev/*'")


def test_lintian_has_nothing_to_say(debs):
    result = subprocess.run(["lintian", "--fail-on", "error,warning", *debs.glob("*.changes")],
                            text=True, capture_output=True)
    assert (result.returncode, result.stdout) == (0, "")


def test_the_agents_package_starts_when_its_port_appears(debs, host):
    guest = StockGuest(host, "stock", offer(debs, host.folder / "files"))
    installer = Installer(host)

    def agent():
        return guest.run("systemctl is-active -q aerostat-agent && "
                         "systemctl show -P InvocationID aerostat-agent; true")

    guest.run(f"{APT} install /mnt/now/aerostat-agent.deb /mnt/now/libaerostat*.deb")
    assert "libvirt" not in guest.run("dpkg-query -W") and not agent()
    result = installer.ask("install", "stock")
    assert (result["agent"], result["evidence"]) == ("own", "agent")
    assert guest.run("dpkg --verify aerostat-agent; ls /usr/local/sbin") == ""
    assert installer.ask("uninstall", "stock", code=5)["channel"] is None
    assert "libaerostat-trim.so" in guest.run(
        "LD_PRELOAD=/usr/lib/x86_64-linux-gnu/aerostat/libaerostat-trim.so cat /proc/self/maps")

    first = wait_for("the agent", agent)
    guest.run(f"{APT} install /mnt/later/aerostat-agent.deb /mnt/later/libaerostat*.deb")
    assert agent() not in ("", first)
    guest.reboot()
    wait_for("the agent after a boot", agent)

    guest.run(f"mount /dev/vdc /mnt; {APT} remove aerostat-agent")
    assert not agent()
    guest.run(f"{APT} install /mnt/now/aerostat-agent.deb")
    wait_for("the agent, with the port there first", agent)
    guest.run(f"{APT} purge aerostat-agent 'libaerostat*'")
    assert strays(guest) == ""

    # The package takes over from a copy.
    assert installer.ask("install", "stock")["agent"] == "installed"
    guest.run(f"{APT} install /mnt/now/aerostat-agent.deb")
    assert installer.ask("install", "stock")["agent"] == "own"
    assert guest.run("readlink /proc/$(pidof aerostat-agent)/exe") == "/usr/sbin/aerostat-agent"


@pytest.fixture(scope="module")
def production(debs):
    with Host() as host:
        machine = ProductionHost(host, offer(debs, host.folder / "files"))
        yield machine
        print(machine.run("journalctl -q -u 'aerostat*' | tail -n 60"))


def assert_is_confined(production, name):
    pid = production.run(f"cat /run/libvirt/qemu/{name}.pid")
    assert re.fullmatch(r"libvirt-\S+ \(enforce\)", production.run(f"cat /proc/{pid}/attr/current"))
    assert "DENIED" not in production.run("dmesg | grep -i aerostat; true")


def test_the_hosts_package_observes_rebalances_upgrades_and_purges(production):
    def sizes():
        return [production.guest_size(name) for name in WORKLOADS]

    def log():
        return production.run("journalctl -q -u aerostatd")

    for name, workload in WORKLOADS.items():
        production.start_busybox_guest(name, SIZE, workload)
    production.run(f"{APT} install /srv/now/aerostat.deb")
    assert production.unit("aerostatd", "UnitFileState") == "enabled"
    assert re.search(r"set dry_run = no at /etc/aerostat.conf:\d+, and run: systemctl", log())

    for name in WORKLOADS:
        production.wait_until_guest_is_warm(name)
        assert "its agent reports, from eBPF" in production.run(
            f"aerostat agent install {name} --timeout 150")
        assert_is_confined(production, name)
    assert production.meminfo("AnonHugePages") > POOL / 2

    production.run(f"printf '[host]\\npool = {POOL}B\\n' >/etc/aerostat.conf.d/pool.conf; "
                   "systemctl reload aerostatd")
    wait_for("its plan", lambda: 0 < production.guest("idle").get("target_bytes", 0) < SIZE, 300)
    assert production.status()["dry_run"] and sizes() == [SIZE, SIZE]

    production.run("sed -i 's/^dry_run = yes/dry_run = no/' /etc/aerostat.conf; "
                   "systemctl restart aerostatd")
    wait_for("the rebalancing",
             lambda: (now := sizes())[0] > POOL / 2 + 32 * MIB and sum(now) <= POOL, 400, 2)
    print("rebalanced to", [size // MIB for size in sizes()], production.run("aerostat status"))

    production.run("aerostat pause")
    wait_for("rest", lambda: all(guest["size_bytes"] == guest["target_bytes"]
                                 for guest in production.status()["guests"]))
    before, first = sizes(), production.unit("aerostatd", "InvocationID")
    production.run(f"echo kept >/var/lib/aerostat/mark; {APT} install /srv/later/aerostat.deb")
    assert production.unit("aerostatd", "InvocationID") not in ("", first)
    wait_for("the guests", lambda: all(production.guest(name).get("evidence") == "agent"
                                       for name in WORKLOADS))
    assert sizes() == before and production.run("journalctl -q -u aerostat-restore") == ""
    assert production.status()["paused"] and not production.status()["dry_run"]

    production.run(f"rm /etc/aerostat.conf.d/pool.conf; {APT} remove aerostat")
    assert sizes() == [SIZE, SIZE]
    assert production.run("cat /var/lib/aerostat/mark; grep ^dry_run /etc/aerostat.conf") == (
        "kept\ndry_run = no")
    production.run(f"{APT} purge aerostat")
    assert strays(production) == ""
    for name in WORKLOADS:
        production.run(f"virsh destroy {name}")


def test_a_confined_stock_guest_on_huge_pages_takes_the_agent(production):
    production.run(f"{APT} install /srv/now/aerostat.deb; sync; "
                   "echo 3 >/proc/sys/vm/drop_caches; echo 256 >/proc/sys/vm/nr_hugepages")
    production.start_stock_guest("stock", "<memoryBacking><hugepages/></memoryBacking>")
    wait_for("qemu-guest-agent", lambda: production.has_qga("stock"), 900)

    result = json.loads(production.run("aerostat agent install stock --timeout 150 --json"))
    assert (result["channel"], result["init"], result["evidence"]) == ("added", "systemd", "agent")
    assert_is_confined(production, "stock")
    assert "huge pages" in production.guest("stock")["devices"]["obstacle"]
    assert "removed its channel" in production.run("aerostat agent uninstall stock --timeout 150")


def test_a_clone_installs_and_rebalances_once_it_is_gone(host):
    clone, prefix = host.folder / "clone", host.folder / "prefix"
    output_of(["git", "clone", "--quiet", f"file://{ROOT}", str(clone)])
    output_of([*MAKE, "install", f"PREFIX={prefix}"], clone)
    shutil.rmtree(clone)

    guests = [QgaGuest(host, GuestSpec(name, SIZE, agent=False), "6.1") for name in WORKLOADS]
    config = prefix / "etc/aerostat.conf"
    config.write_text(config.read_text().replace("\ndry_run = yes", "\ndry_run = no"))
    host.spawn([f"{prefix}/sbin/aerostatd", "--config", str(config), "--pool", f"{POOL}B"])
    for guest in guests:
        guest.wait_until_booted()
        assert "its agent reports" in host.wait_ok(
            [f"{prefix}/bin/aerostat", "agent", "install", guest.spec.name])
        guest.start_workload(WORKLOADS[guest.spec.name])
    wait_for("the rebalancing", lambda: (now := [guest.size() for guest in guests])[0]
             > POOL / 2 + 32 * MIB and sum(now) <= POOL, 300)
