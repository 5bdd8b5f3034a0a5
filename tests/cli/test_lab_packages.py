"""How the lab finds Debian's packages, on a mirror in a folder."""

import hashlib
import subprocess

import pytest

from lab import LabError, packages


def publish(archive, suite, name):
    """An archive with one package, which holds a file of its name."""
    control = (f"Package: {name}\nVersion: 1\nArchitecture: all\nMaintainer: none\n"
               "Description: none\n")
    root, dists = archive / name, archive / "dists" / suite
    for folder in root / "DEBIAN", dists / "main/binary-amd64":
        folder.mkdir(parents=True)
    (root / "DEBIAN/control").write_text(control)
    (root / name).write_text(suite)
    subprocess.run(["dpkg-deb", "--build", root], check=True, capture_output=True)

    deb = root.with_suffix(".deb").read_bytes()
    index = (f"{control}Filename: {name}.deb\nSize: {len(deb)}\n"
             f"SHA256: {hashlib.sha256(deb).hexdigest()}\n").encode()
    (dists / "main/binary-amd64/Packages").write_bytes(index)
    (dists / "Release").write_text(
        f"Origin: Debian\nCodename: {suite}\nComponents: main\nArchitectures: amd64\nSHA256:\n"
        f" {hashlib.sha256(index).hexdigest()} {len(index)} main/binary-amd64/Packages\n")


@pytest.fixture
def scratch(tmp_path, monkeypatch):
    """apt lists the main archive alone."""
    publish(tmp_path / "debian", "bookworm", "old-kernel")
    (tmp_path / "sources.list").write_text(f"deb copy:{tmp_path}/debian bookworm main\n")
    (tmp_path / "apt.conf").write_text(
        f'Dir::Etc "{tmp_path}"; APT::Sandbox::User "root";\n'
        'Acquire::AllowInsecureRepositories "yes"; APT::Get::AllowUnauthenticated "yes";\n')
    monkeypatch.setenv("APT_CONFIG", str(tmp_path / "apt.conf"))
    return tmp_path / "scratch"


def test_the_main_archive_is_enough_for_what_it_has(scratch):
    assert (packages.unpack("old-kernel", scratch) / "old-kernel").read_text() == "bookworm"


def test_the_security_archive_is_found_beside_the_main_one(scratch):
    publish(scratch.parent / "debian-security", "bookworm-security", "new-kernel")
    root = packages.unpack("new-kernel", scratch)
    assert (root / "new-kernel").read_text() == "bookworm-security"


def test_a_mirror_without_one_is_named_as_the_cause(scratch):
    with pytest.raises(LabError, match="new-kernel: add Debian 12's security archive"):
        packages.unpack("new-kernel", scratch)
