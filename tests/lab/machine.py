"""One running guest: its disks, console, shell and workload."""

import re
import shlex
import socket
import uuid
from pathlib import Path
from xml.etree import ElementTree
from xml.sax.saxutils import escape

import libvirt

from . import MIB, SOURCE, LabError, images, root_image
from .host import Host
from .scenario import GuestSpec
from .waiting import wait_for

DISK = """<disk type='network' device='disk'>
  <driver name='qemu' type='raw'/>
  <source protocol='nbd'><host transport='unix' socket='{socket}'/></source>
  <target dev='{device}' bus='virtio'/>{access}
</disk>"""

NUMA = """<maxMemory slots='1' unit='b'>{max}</maxMemory>
<cpu><numa><cell id='0' cpus='0-{last_cpu}' memory='{base}' unit='b'/></numa></cpu>"""

VIRTIO_MEM = """<memory model='virtio-mem'><target>
  <size unit='b'>{size}</size><node>0</node><block unit='MiB'>2</block>
  <requested unit='b'>{size}</requested>
</target></memory>"""

NAMESPACE = "urn:aerostat:policy:1"

COMMAND_LINE = ("console=ttyS0 loglevel=4 mitigations=off no_timer_check tsc=reliable "
                "memhp_default_state=online_movable")

# Larger than any run can stream, so that a stream never reads a block again.
DATA_DISK_SIZE = "4T"


class Machine:
    """Starts booting when made; call wait_until_booted() before anything else."""

    def __init__(self, host: Host, spec: GuestSpec, kernel: str) -> None:
        self.host = host
        self.spec = spec
        self._files = host.folder / uuid.uuid4().hex[:8]
        self._shell = self._files.with_suffix(".shell")
        self._boots = 0
        self._workloads = 0

        disks = {"vda": self._serve_disk("vda", "pattern", f"size={DATA_DISK_SIZE}")}
        if spec.swap:
            disks["vdb"] = self._serve_disk("vdb", "memory", f"size={spec.swap}")
        if spec.programs:
            image = host.share(root_image.root_image())
            disks["vdc"] = self._serve_disk("vdc", "--filter=cow", "file", str(image))
        self._launch(kernel, disks)

    def _launch(self, kernel: str, disks: dict[str, Path]) -> None:
        host, spec = self.host, self.spec
        devices = [DISK.format(socket=path, device=device, access="<readonly/>" * (device == "vda"))
                   for device, path in disks.items()]
        devices += [f"<memballoon model='{'virtio' if spec.balloon else 'none'}'"
                    + " freePageReporting='on'" * spec.reporting
                    + " autodeflate='on'" * spec.autodeflate + "/>"]
        more = f"<metadata><a:policy xmlns:a='{NAMESPACE}' {spec.policy}/></metadata>" * bool(
            spec.policy)
        if spec.virtio_mem:
            devices += [VIRTIO_MEM.format(size=spec.virtio_mem)]
        if spec.virtio_mem or spec.dimm:
            more += NUMA.format(max=spec.max + spec.dimm, last_cpu=spec.cpus - 1,
                                base=spec.max - spec.virtio_mem)

        host.connection.defineXML((SOURCE / "guest/domain.xml").read_text().format(
            accelerator="kvm" if host.has_kvm else "qemu", name=escape(spec.name),
            max_bytes=spec.max, start_bytes=spec.start or spec.max, cpus=spec.cpus,
            kernel=host.share(images.kernel(kernel)),
            initramfs=images.initramfs(kernel, host.folder, spec.elastic),
            command_line=COMMAND_LINE, files=self._files, devices="".join(devices),
            more=more)).create()

    def _serve_disk(self, device: str, *plugin: str, latency_s: float | None = None) -> Path:
        path = self._files.with_suffix(f".{device}")
        delay = f"{round(1000 * (self.spec.latency if latency_s is None else latency_s))}ms"
        self.host.spawn(["nbdkit", "--foreground", "--unix", str(path), "--filter=delay",
                         *plugin, f"rdelay={delay}", f"wdelay={delay}"])
        wait_for(f"{self.spec.name}'s disk", path.exists)
        return path

    @property
    def domain(self) -> libvirt.virDomain:
        return self.host.connection.lookupByName(self.spec.name)

    def console(self) -> str:
        log = self._files.with_suffix(".console")
        return log.read_text(errors="replace") if log.exists() else ""

    def _has_stopped(self) -> bool:
        """As under a KVM that takes only kernels of its own, such as PVM."""
        return any(domain.name() == self.spec.name for domain in
                   self.host.connection.listAllDomains(libvirt.VIR_CONNECT_LIST_DOMAINS_PAUSED))

    def wait_until_booted(self) -> None:
        def has_booted() -> bool:
            if self.host.has_kvm and not self.console() and self._has_stopped():
                raise LabError(f"KVM cannot run {self.spec.name}'s kernel: set LAB_EMULATE=1")
            return self.console().count("lab: booted") > self._boots

        wait_for(f"{self.spec.name} to boot", has_booted, 240)
        self._boots += 1
        if self.spec.swap:
            self.run("mkswap /dev/vdb && swapon /dev/vdb")
        if self.spec.programs:
            self.run(f"program mount /dev/vd{'c' if self.spec.swap else 'b'}")
        if self.spec.agent:
            self.start_agent()

    def type(self, command: str) -> None:
        """For a command that never answers."""
        with socket.socket(socket.AF_UNIX) as shell:
            shell.settimeout(180)
            shell.connect(str(self._shell))
            shell.sendall(f"echo; {command}\n".encode())
            shell.recv(1)

    def run(self, command: str) -> str:
        """Run one line of shell in the guest, and return its output."""
        reply = b""
        with socket.socket(socket.AF_UNIX) as shell:
            shell.settimeout(180)
            shell.connect(str(self._shell))
            shell.sendall(command.encode() + b"\n")
            while not (end := re.search(rb"\n@@ (\d+)\n$", reply)):
                if not (more := shell.recv(65536)):
                    raise LabError(f"{self.spec.name} died in '{command}'")
                reply += more
        output = reply[:end.start()].decode(errors="replace").strip()
        if int(end[1]) != 0:
            raise LabError(f"{self.spec.name}: '{command}' failed: {output}")
        return output

    def start_agent(self, config: str = "") -> None:
        if config:
            self.run(f"mkdir -p /etc; printf %b {shlex.quote(config)} >/etc/aerostat-agent.conf"
                     .replace("\n", "\\n"))
        started = self.console().count("aerostat-agent: measuring")
        self.run("aerostat-agent >/dev/console 2>&1 &")
        wait_for(f"{self.spec.name}'s agent",
                 lambda: self.console().count("aerostat-agent: measuring") > started)

    def stop(self, program: str) -> None:
        self.run(f"while killall -q {program}; do sleep 0.1; done")

    def stop_workload(self) -> None:
        self.stop("workload")
        if self.spec.elastic:
            self.stop("cache")
            self.stop("fragments")
        if self.spec.programs:
            self.run("kill $started 2>/dev/null; started=; program stop")

    def start_workload(self, arguments: str) -> None:
        name = arguments.partition(" ")[0]
        runner = "program" if name in root_image.PROGRAMS else "" if name == "cache" else "workload"
        self.start_command(f"{runner} {arguments}")

    def start_command(self, command: str) -> None:
        """As the workload."""
        self.stop_workload()
        self._workloads += 1
        self.run(f"echo 'lab: workload' >/dev/console; {command} >/dev/console 2>&1 & started=$!")

    def progress(self) -> tuple[float, int] | None:
        """The present workload's latest (guest seconds, operations), or None while it warms up."""
        log = self.console().split("lab: workload")[self._workloads:]
        if log and (failure := re.search(r"^(?:workload|cache|fragments): (.*)\n", log[0], re.M)):
            raise LabError(f"{self.spec.name}'s workload: {failure[1]}")
        ticks = re.findall(r"^tick (\d+\.\d+) (\d+)\n", log[0], re.M) if log else []
        return (float(ticks[-1][0]), int(ticks[-1][1])) if ticks else None

    def wait_until_warm(self) -> tuple[float, int]:
        return wait_for(f"{self.spec.name}'s workload", self.progress, 300)

    def size(self) -> int:
        if not self.spec.virtio_mem:
            return int(self.domain.memoryStats()["actual"]) * 1024
        base = self.spec.max - self.spec.virtio_mem
        plugged = ElementTree.fromstring(self.domain.XMLDesc()).findtext(".//target/current", "0")
        return (int(self.domain.memoryStats().get("actual", base // 1024)) + int(plugged)) * 1024

    def resize(self, size: int) -> None:
        """By virtio-mem alone where it has that, so in steps of 2 MiB."""
        if self.spec.virtio_mem:
            plugged = size - self.spec.max + self.spec.virtio_mem
            self.host.virsh("update-memory-device", self.spec.name, "--live",
                            "--requested-size", f"{plugged}b")
        else:
            self.domain.setMemory(size // 1024)
        try:
            wait_for(f"{self.spec.name}'s size", lambda: abs(self.size() - size) < MIB)
        except LabError as error:
            raise LabError(f"{error}. Its console ends:\n{self.console()[-4000:]}") from None

    def set_policy(self, attributes: str) -> None:
        self.host.virsh("metadata", self.spec.name, NAMESPACE, "--key", "aerostat", "--live",
                        "--config", "--set", f"<policy {attributes}/>")

    def allocate(self, arguments: str, prefix: str = "") -> None:
        """Start an anonymous workload beside the first."""
        self.run(f"cp $(which workload) /tmp/eater; : >/tmp/eaten; "
                 f"{prefix} /tmp/eater anonymous {arguments} >/tmp/eaten 2>&1 & "
                 "eater=/proc/$!/exe")

    def allocated_in_s(self) -> float | None:
        """Waits for that to be filled, and gives None if it has died, or read wrong data."""
        filled = self.run("until grep -q tick /tmp/eaten || [ ! -e $eater ]; do sleep 0.5; done; "
                          "[ ! -e $eater ] || head -n 1 /tmp/eaten")
        return float(filled.split()[2]) if filled else None

    def qemu_pid(self) -> int:
        return int((self.host.folder / f"libvirt/qemu/run/{self.spec.name}.pid").read_text())

    def _moved(self) -> tuple[Path, str]:
        """The QEMU that ends would remove a shell's socket of the same name."""
        shell = self._files.with_suffix(f".shell-{uuid.uuid4().hex[:4]}")
        return shell, self.domain.XMLDesc(libvirt.VIR_DOMAIN_XML_MIGRATABLE).replace(
            str(self._shell), str(shell))

    def migrate(self, to: Host, mib_per_s: int = 0) -> None:
        shell, xml = self._moved()
        self.domain.migrate3(to.connection, {
            "destination_xml": xml, "persistent_xml": xml, "bandwidth": mib_per_s,
            "migrate_uri": f"unix://{shell}.in",
        }, libvirt.VIR_MIGRATE_LIVE | libvirt.VIR_MIGRATE_PERSIST_DEST
            | libvirt.VIR_MIGRATE_UNDEFINE_SOURCE | libvirt.VIR_MIGRATE_UNSAFE)
        self.host, self._shell = to, shell

    def migrate_by(self, command: str, to: Host) -> None:
        """With a virsh migrate, and what two libvirts on one machine need beyond that."""
        shell, xml = self._moved()
        Path(f"{shell}.xml").write_text(xml)
        self.host.wait_ok(["sh", "-c", f"{command} --xml {shell}.xml --persistent-xml {shell}.xml "
                           f"--migrateuri unix://{shell}.in --unsafe"])
        self.host, self._shell = to, shell

    def vmstat(self, name: str) -> int:
        return int(self.run(f"grep -w {name} /proc/vmstat").split()[1])

    def meminfo(self, name: str) -> int:
        """In bytes."""
        return int(self.run(f"grep '^{name}:' /proc/meminfo").split()[1]) * 1024

    def oom_kills(self) -> int:
        return self.vmstat("oom_kill")

    def agent_socket(self) -> Path:
        source = ElementTree.fromstring(self.domain.XMLDesc()).find("devices/channel/source")
        assert source is not None
        return Path(source.attrib["path"])


def boot(host: Host, specs: list[GuestSpec], kernel: str) -> list[Machine]:
    machines = [Machine(host, spec, kernel) for spec in specs]
    for machine in machines:
        machine.wait_until_booted()
    return machines
