"""aerostat ranks --dmi, on tables that are made here, and on what dmidecode prints of them."""

import gzip
import os
import re
import struct
import subprocess
from pathlib import Path

import pytest

from running import ROOT, ask, refusal, run

GIB = 1 << 30
SERVERS = Path(os.environ.get("DMI", ROOT.parent / "shared/dmi"))
PAIRS = {0: [(4, 68)], 1: [(4, 68)], 3: [(68, 132)], 4: [(68, 132)]}
SIZES = [32, 32, 0, 32, 32]


def record(kind, handle, fields, *strings):
    return (struct.pack("<BBH", kind, 4 + len(fields), handle) + fields
            + ("\0".join(strings) + "\0\0").encode())


def slot(index, gib, kind):
    size = 0x7fff if gib >= 32 else int(gib * 1024)
    return record(17, 0x100 + index, struct.pack(
        "<HHHHHBBBBBHHBBBBBI", 0x10, 0xfffe, 72, 64, size, 9, 0, 1, 0, kind, 0x80, 2400, 0, 0, 0, 0,
        2, int(gib * 1024)), f"DIMM {index}")


def table(sizes=SIZES, ranges=PAIRS, kind=0x1a, promised=None):
    """As dmidecode --dump-bin writes it. Sizes and addresses are in GiB."""
    body = b"".join([
        record(16, 0x10, struct.pack("<BBBIHH", 3, 3, 6, 1 << 30, 0xfffe, promised or len(sizes))),
        *(slot(index, gib, kind) for index, gib in enumerate(sizes)),
        *(record(20, 0x200 + 16 * index + i, struct.pack(
            "<IIHHBBB", first << 20, (end << 20) - 1, 0x100 + index, 0, 1, 0, 0))
          for index, own in ranges.items() for i, (first, end) in enumerate(own)),
        record(127, 0xfeff, b"")])
    entry = bytearray(struct.pack("<5sBBBBBBBIQ", b"_SM3_", 0, 24, 3, 2, 0, 1, 0, len(body), 32))
    entry[5] = -sum(entry) % 256
    return bytes(entry).ljust(32, b"\0") + body


@pytest.fixture
def decode(tmp_path):
    def decode(dump, *flags):
        (tmp_path / "dump").write_bytes(dump)
        return subprocess.check_output(["/usr/sbin/dmidecode", "--from-dump", tmp_path / "dump",
                                        *flags], text=True)
    return decode


def ranks(dmi):
    return ask("ranks", "--dmi", "-", stdin=dmi.encode() if isinstance(dmi, str) else dmi)


def test_a_table_and_its_text_read_alike_however_it_was_saved(decode):
    answer, text = ranks(table()), decode(table())
    assert [(dimm["locator"], dimm["size_bytes"], dimm["ranks"]) for dimm in answer["dimms"]] == [
        (f"DIMM {index}", 32 * GIB, 2) for index in PAIRS]
    assert [(domain["size_bytes"], domain["ranks"]) for domain in answer["domains"]] == [
        (64 * GIB, 4)] * 2
    assert answer["address_map_usable"] and answer["empty_slots"] == 1

    for saved in [
        table()[32:], text, text.replace("\n", "\r\n").encode("utf-16"), text.replace("\t", "  "),
        text.replace("\t", "").replace("\n\n", "\n"), re.sub("(?m)^", "> ", text), text.upper(),
        gzip.compress(text.encode()), "$ sudo dmidecode\n" + text.rstrip(),
        *(text.replace("32 GB", size) for size in ("32768 MB", "32 GiB", "33554432 kB",
                                                   f"{32 * GIB} bytes")),
    ]:
        assert ranks(saved) == answer, saved[:300]


@pytest.mark.parametrize("changes, words", [
    ({"ranges": {}}, "no records of type 20"),
    ({"ranges": {**PAIRS, 1: [(36, 100)]}}, "'DIMM 0' and 'DIMM 1' overlap in part"),
    ({"ranges": {0: [(4, 36)], 1: [(36, 68)], 3: [(4, 36)], 4: [(36, 68)]}}, "collide"),
    ({"ranges": {i: [(32 * n, 32 * n + 32)] for n, i in enumerate(PAIRS)}}, "APIC"),
    ({"ranges": {**PAIRS, 2: [(200, 232)]}}, "'DIMM 2', which is empty"),
    ({"ranges": {**PAIRS, 9: [(200, 232)]}}, "0x0109, which is not listed"),
    ({"ranges": {0: [(4, 68)], 1: [(4, 68)]}}, "0 B of addresses to 'DIMM 3'"),
    ({"sizes": [32, 32, 0, 32, 8]}, "which holds 40.0 GiB"),
    ({"promised": 8}, "it lists 5 of its 8 slots"),
])
def test_a_false_map_is_refused_and_the_dimms_are_kept(decode, changes, words):
    for dmi in table(**changes), decode(table(**changes)):
        answer = ranks(dmi)
        assert not answer["address_map_usable"] and words in answer["reason"]
        assert len(answer["dimms"]) == 4 and answer["domains_from"] == "sockets"


def test_a_file_that_is_cut_anywhere_is_never_believed(decode):
    text = decode(table()).encode()
    for dmi, end in (table(), len(table()) - 6), (text, text.rindex(b"Physical Device Handle")):
        for length in range(end // 3, end, end // 25):
            answer = ranks(dmi[:length])
            assert not answer["address_map_usable"]
            assert {dimm["size_bytes"] for dimm in answer["dimms"]} == {32 * GIB}


def test_what_lacks_the_map_or_everything(decode, tmp_path):
    assert "type 20" in ranks(decode(table(), "--type", "memory"))["reason"]
    assert len(ranks(decode(table(), "--quiet"))["dimms"]) == 4
    assert "no memory device" in refusal("ranks", "--dmi", "-", stdin=b"Permission denied\n")
    assert "No such file" in refusal("ranks", "--dmi", tmp_path / "absent")


def test_it_says_when_the_saving_is_not_worth_having():
    singles = {"sizes": [32] * 8, "ranges": {i: [(4 + 32 * i, 36 + 32 * i)] for i in range(8)}}
    ddr4, ddr5 = ranks(table(**singles)), ranks(table(**singles, kind=0x22))
    assert ddr4["worth_having"] and not ddr5["worth_having"]
    assert ddr4["most_saved_watts"] / ddr4["awake_watts"] == pytest.approx(7 / 8 * 0.31, abs=0.01)
    assert ddr5["most_saved_watts"] / ddr5["awake_watts"] == pytest.approx(7 / 8 * 0.04, abs=0.01)


def test_the_firmwares_words_stay_text():
    dmi = table().replace(b"DIMM 0", b"\x1b[2J\xff!")
    assert "\x1b" not in run("ranks", "--dmi", "-", stdin=dmi).stdout
    assert ranks(dmi)["dimms"][0]["locator"].startswith("\x1b[2J")


@pytest.mark.skipif(not SERVERS.exists(), reason="DMI names no folder of real servers' output")
@pytest.mark.parametrize("name, n, gib, words", [
    ("supermicro-x11dpi-n", 12, 32, "only together"), ("asus-rs720a-e12", 24, 96, "collide"),
    ("dell-r640", 8, 32, "type 20")])
def test_real_servers(name, n, gib, words):
    answer = ask("ranks", "--dmi", SERVERS / f"{name}.txt")
    assert [(dimm["size_bytes"], dimm["ranks"]) for dimm in answer["dimms"]] == [(gib * GIB, 2)] * n
    assert words in answer["reason"] and len(answer["domains"]) == 2
    assert answer["address_map_usable"] == name.startswith("supermicro")
