"""libaerostat and the preload, as a program's author and an operator meet them."""

import math
import re
import subprocess

import pytest
from running import ROOT

from bench import resident_bytes
from lab import MIB
from lab.waiting import wait_for

BUILD = ROOT / "build"

READER = """#include <aerostat.h>
#include <stdio.h>
#include <unistd.h>
int main(void) {
    double sum = aerostat_severity();
    access("begin", F_OK);
    for (int i = 0; i < 1000; i++)
        sum += aerostat_severity();
    access("end", F_OK);
    printf("%g %d %d\\n", sum / 1001, aerostat_offer(1, 1, 1, 1), aerostat_memnice(0, 5));
}
"""


def output_of(*argv, **more):
    return subprocess.run(argv, check=True, text=True, capture_output=True, **more).stdout


def build(guest, source):
    flags = output_of("env", f"PKG_CONFIG_PATH={BUILD}", "pkg-config", "--cflags", "--libs",
                      "aerostat").split()
    output_of("cc", "-Wall", "-Werror", "-x", "c", "-", *flags, f"-Wl,-rpath,{BUILD}", "-o",
              guest.folder / "program", input=source)
    return guest.folder / "program"


def exports(name):
    return [line.split()[-1] for line in output_of("nm", "-D", "--defined-only", BUILD / name)
            .splitlines() if " A " not in line]


def test_it_exports_what_its_header_and_its_manual_have_and_each_has_a_version():
    header = (ROOT / "guest-agent/lib/aerostat.h").read_text()
    names = sorted(re.findall(r"^\w+ (aerostat_\w+)\(", header, re.M))
    assert exports("libaerostat.so") == [f"{name}@@AEROSTAT_1" for name in names]
    assert exports("libaerostat-trim.so") == []
    manual = (ROOT / "docs/man/aerostat.3.scd").read_text().replace("\\", "")
    assert [name for name in names if f"{name}(" not in manual] == []


def test_severity_is_read_without_a_system_call(guest):
    guest.post(7, 0)
    log = guest.folder / "calls"
    assert output_of("strace", "-o", log, build(guest, READER), env=guest.env).split()[0] == "7"
    assert re.search(r'"begin".*\n.*"end"', log.read_text())


@pytest.mark.parametrize("board", [None, b"", b"\0" * 16384])
def test_without_an_agent_there_is_plenty(guest, board):
    (guest.folder / "board").unlink()
    if board is not None:
        (guest.folder / "board").write_bytes(board)
    assert output_of(build(guest, READER), env=guest.env) == "inf 0 -1\n"


def test_the_example_releases_under_pressure_and_fills_again(guest):
    example = guest.start(build(guest, (ROOT / "docs/example.c").read_text()))
    for severity_s, room, words in [(math.inf, 1 << 40, "inf s, 1024 buffers"),
                                    (2, -1 << 30, "2 s, 0 buffers"),
                                    (math.inf, 1 << 40, "inf s, 1024 buffers")]:
        guest.post(severity_s, room)
        wait_for(words, lambda: example.output().endswith(words + "\n"), 60)


def test_the_preload_returns_a_fragmented_heap_only_under_pressure(guest):
    program = guest.start(BUILD / "fragments", 128, LD_PRELOAD=str(BUILD / "libaerostat-trim.so"))
    wait_for("the heap", lambda: program.output().count("tick") > 3)
    assert resident_bytes(program.pid) > 120 * MIB

    guest.post(100, 0)
    wait_for("the trim", lambda: resident_bytes(program.pid) < 20 * MIB, 60)
    ticks = program.output().count("tick")
    wait_for("its checks of what it kept", lambda: program.output().count("tick") > ticks + 1, 60)


def test_the_preload_lets_a_program_end_by_its_last_thread(guest):
    source = """#include <pthread.h>
    #include <stdio.h>
    #include <unistd.h>
    int main(void) { sleep(2); printf("buffered"); pthread_exit(NULL); }"""
    assert output_of(build(guest, source), timeout=60, env={
        **guest.env, "LD_PRELOAD": str(BUILD / "libaerostat-trim.so")}) == "buffered"
