"""Finding a libvirt guest's RAM, and doing without the right to sample it."""

import re
import subprocess

from lab import BUILD, MIB
from lab.waiting import wait_for

DOMAIN = """<domain type='qemu'><name>numa</name>
  <maxMemory slots='2' unit='GiB'>1</maxMemory><vcpu>2</vcpu>
  <os><type arch='x86_64'>hvm</type></os><features><acpi/></features>
  <cpu><numa><cell cpus='0' memory='64' unit='MiB'/><cell cpus='1' memory='96' unit='MiB'/></numa>
  </cpu>
  <devices>
    <video><model type='vga' vram='16384'/></video><memballoon model='virtio'/>
    <memory model='dimm'><target><size unit='MiB'>128</size><node>0</node></target></memory>
  </devices>
</domain>"""


def test_nodes_and_dimms_are_found(host):
    domain = host.connection.createXML(DOMAIN)
    pid, *blocks = subprocess.check_output([BUILD / "show-ram", domain.UUIDString(), "288M"],
                                           text=True).splitlines()
    assert pid == (host.folder / "libvirt/qemu/run/numa.pid").read_text()

    # Asking QEMU taints the domain, which a test can afford.
    def start_of(guest_address):
        answer = host.wait_ok(["virsh", "qemu-monitor-command", "--hmp", "numa",
                               f"gpa2hva {guest_address:#x}"])
        return int(re.search(r"is (0x\w+)", answer)[1], 16)

    found = {tuple(map(int, block.split())) for block in blocks}
    assert found >= {(start_of(0), 64 * MIB), (start_of(64 * MIB), 96 * MIB),
                     (start_of(4096 * MIB), 128 * MIB)}
    assert sum(size for _, size in found) < (288 + 16 + 4) * MIB


def test_without_a_back_end_the_daemon_says_so_and_carries_on(host, start_daemon):
    host.connection.createXML(DOMAIN)
    daemon = start_daemon(host, 512 * MIB)
    problem = wait_for("the problem", lambda: daemon.status()["sampler_problem"])
    assert "page_idle" in problem and "DAMON" in problem
    assert f"Accessed bits are not sampled: {problem}" in daemon.ask("status").stdout
    assert daemon.guest("numa")["host_ages"] == []
    assert "tainted" not in (host.folder / ".cache/libvirt/qemu/log/numa.log").read_text()
