"""Real guests under a private libvirt. docs/lab.md is the manual."""

from pathlib import Path

SOURCE = Path(__file__).resolve().parent
BUILD = SOURCE.parent.parent / "build"
MIB = 1 << 20


class LabError(Exception):
    """A failure that one line explains."""
