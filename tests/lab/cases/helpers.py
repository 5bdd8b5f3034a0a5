"""What several files of tests share."""

import subprocess

from lab import BUILD, MIB

BALLOON = "<memballoon model='virtio'/>"


def run(program, *arguments):
    return subprocess.run([BUILD / program, *arguments], text=True, capture_output=True, timeout=60,
                          env={"LIBVIRT_DEFAULT_URI": "qemu+unix:///session?socket=/nonexistent"})


def assert_one_line(result, code, words):
    assert (result.returncode, result.stdout) == (code, "")
    assert result.stderr.count("\n") == 1 and words in result.stderr


def define_empty_guest(host, name, devices=BALLOON, more=""):
    return host.connection.defineXML(
        f"<domain type='qemu'><name>{name}</name><memory unit='MiB'>64</memory>{more}"
        f"<os><type arch='x86_64'>hvm</type></os><devices>{devices}</devices></domain>")


def create_empty_guest(*arguments):
    domain = define_empty_guest(*arguments)
    domain.create()
    return domain


def copy_to_xfs(guest, size):
    """The path of a copy of its data's start, on a third disk that is left mounted on /mnt."""
    image = guest.host.folder / "xfs.img"
    subprocess.run(["/sbin/mkfs.xfs", "-q", "-d", f"file,name={image},size=400m"], check=True)
    image.chmod(0o666)
    guest.domain.attachDevice(f"<disk><source file='{image}'/><target dev='vdc'/></disk>")
    guest.run("for m in /modules/*crc32c_generic* /modules/*libcrc* /modules/*xfs*; do insmod $m; "
              "done; until [ -b /dev/vdc ]; do sleep 0.1; done; mount -t xfs /dev/vdc /mnt && "
              f"dd if=/dev/vda of=/mnt/set bs=1M count={size // MIB} conv=fsync && "
              "echo 3 >/proc/sys/vm/drop_caches")
    return "/mnt/set"
