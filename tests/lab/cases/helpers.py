"""For tests whose guests run no system."""

import subprocess

from lab import BUILD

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
