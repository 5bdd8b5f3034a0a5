"""Each format, as people save it, and what is wrong with it."""

import bz2
import gzip
import io
import lzma
import random
import re
import struct
import subprocess
import tarfile
import zipfile

import pytest

from running import (PAGE, as_blocks, as_oracle_general, ask, counts, refusal, run, seeded_pages,
                     true_counts)

PAGES = seeded_pages()
BLOCKS = as_blocks(PAGES).encode()

# An offset and a size, in whole sectors.
EXTENTS = [(page * PAGE + 512 * (i % 8), 512 * (1 + i * i % 20)) for i, page in enumerate(PAGES)]


def touched(extents):
    return [page for at, size in extents for page in range(at // PAGE, (at + size - 1) // PAGE + 1)]


def rows(line):
    return [line(i, at, size) for i, (at, size) in enumerate(EXTENTS)]


TABLES = {
    "blocks": (["block"], [[page] for page in PAGES], PAGES),
    "addresses": (["address"], [[hex(page * PAGE + 8)] for page in PAGES], PAGES),
    "ucsd": (["op", "address", "gap"], [["l", hex(page * PAGE), 3] for page in PAGES], PAGES),
    "arc": (["block", "count", "ignored", "request"],
            [[page, 1 + i % 3, 0, i] for i, page in enumerate(PAGES)],
            [page + j for i, page in enumerate(PAGES) for j in range(1 + i % 3)]),
    "cloudphysics": (["version", "time", "op", "size", "lbn"],
                     rows(lambda i, at, size: [1, 5633898 + i, "2a", size, at // 512]),
                     touched(EXTENTS)),
    "msr": (["timestamp", "hostname", "disknumber", "type", "offset", "size", "responsetime"],
            rows(lambda i, at, size: [128166372003061629 + i, "hm", 1, "Read", at, size, 41286]),
            touched(EXTENTS)),
}


def saved(table, separator=",", end="\n", header=None, quote="", above="", encoding="utf-8"):
    names, lines, _ = TABLES[table]
    lines = [[header(name) for name in names], *lines] if header else lines
    return (above + end.join(separator.join(f"{quote}{cell}{quote}" for cell in line)
                             for line in lines) + end).encode(encoding)


@pytest.mark.parametrize("table", TABLES)
def test_a_table_is_recognised_however_it_was_saved(table):
    assert ask("mrc", "-", stdin=saved(table))["format"] == table
    for trace in [
        *(saved(table, separator) for separator in (",", ";", "\t", " ", ", ")),
        *(saved(table, end=end) for end in ("\r\n", "\r", "\n\n", " \n")),
        *(saved(table, header=case) for case in (str.lower, str.upper, str.title)),
        *(saved(table, encoding=name) for name in ("utf-8-sig", "utf-16", "utf-16-be")),
        saved(table).rstrip(),
        saved(table, quote='"'),
        saved(table, ";", "\r\n", str.upper, '"', "Disk trace für Mai 2026\r\n\r\n", "utf-16"),
    ]:
        assert counts(trace) == true_counts(TABLES[table][2]), trace[:200]


def test_other_layouts_are_read_by_their_header_or_by_columns():
    text = "".join(rows(lambda i, at, size: f"{size};x;{at}\n"))
    assert counts("Size (bytes);Note;Offset\n" + text) == true_counts(touched(EXTENTS))
    assert counts(text, "--columns", "size,-,offset") == true_counts(touched(EXTENTS))
    assert "--columns" in refusal("mrc", "-", stdin=text.encode())


def test_each_disk_has_its_own_pages_and_a_page_can_be_any_size():
    text = "disk,offset\n" + "".join(f"sd{'ab'[i % 2]},{page * PAGE}\n"
                                     for i, page in enumerate(PAGES))
    assert counts(text, "--page-size", "16K") == true_counts(
        [(i % 2, page // 4) for i, page in enumerate(PAGES)])


def test_a_title_is_named_and_a_long_number_is_whole():
    assert "input:1: passing over 'My trace'" in run("mrc", "-", stdin=b"My trace\n5\n").stderr

    pages = [page * 10 ** (i % 17) for i, page in enumerate(PAGES)] + [2 ** 64 - 1, 0]
    assert counts(as_blocks(pages)) == true_counts(pages)


@pytest.mark.parametrize("name, trace", [
    ("le32", struct.pack(f"<{len(PAGES)}I", *PAGES)),
    ("le64", struct.pack(f"<{len(PAGES)}Q", *PAGES)),
    ("oracleGeneral", as_oracle_general(PAGES)),
], ids=["le32", "le64", "oracleGeneral"])
def test_binary_formats(name, trace):
    assert ask("mrc", "-", stdin=trace)["format"] == name
    assert counts(trace) == counts(trace, "--format", name) == true_counts(PAGES)
    assert "truncated" in refusal("mrc", "-", stdin=trace[:-1])


def test_what_valgrind_prints(tmp_path):
    log = tmp_path / "lackey"
    subprocess.run(["valgrind", "--tool=lackey", "--trace-mem=yes", f"--log-file={log}",
                    "/bin/true"], check=True)
    accesses = re.findall(r"^ ?[ILSM] +([0-9a-f]+),(\d+)$", log.read_text(), re.M)
    assert len(accesses) > 10000
    assert counts(log.read_bytes()) == true_counts(
        touched([(int(at, 16), int(size)) for at, size in accesses]))


def test_what_blkparse_prints():
    """The real one, from events in the kernel's binary format."""
    queue, issue, complete, fs = 1, 7, 8, 1 << 23
    read, write, discard = 1 << 16, 1 << 17, 1 << 29
    events = []
    for i, (at, size) in enumerate(EXTENTS + [(0, 1 << 20)]):
        kind = discard | write if i == len(EXTENTS) else write if i % 3 else read
        for action in queue, issue, complete:
            events.append(struct.pack("<IIQQIIIIIHH", 0x65617407, len(events) + 1,
                                      1000 * len(events), at // 512, size, action | kind | fs,
                                      42, 8 << 20, 0, 0, 0))
    text = subprocess.run(["blkparse", "-i", "-"], input=b"".join(events), check=True,
                          capture_output=True).stdout
    assert b"Throughput" in text
    assert counts(text) == true_counts(touched(EXTENTS))


def tarred(*contents):
    archive = io.BytesIO()
    with tarfile.open(fileobj=archive, mode="w:gz") as tar:
        for i, content in enumerate(contents):
            entry = tarfile.TarInfo(f"trace-{i}")
            entry.size = len(content)
            tar.addfile(entry, io.BytesIO(content))
    return archive.getvalue()


def zipped(content):
    archive = io.BytesIO()
    with zipfile.ZipFile(archive, "w", zipfile.ZIP_DEFLATED) as file:
        file.writestr("trace", content)
    return archive.getvalue()


def zstd(content):
    return subprocess.run(["zstd"], input=content, capture_output=True, check=True).stdout


@pytest.mark.parametrize("pack", [gzip.compress, lzma.compress, bz2.compress, zstd, tarred, zipped])
def test_an_archive_is_read_whole_or_not_at_all(pack):
    pages = seeded_pages(60000, 5000)
    archive = pack(as_blocks(pages).encode())
    assert counts(archive) == true_counts(pages)

    # A zip file's last bytes only list what has been read and checked.
    for length in 20, len(archive) // 2, len(archive) - (100 if pack is zipped else 1):
        assert "truncated" in refusal("mrc", "-", stdin=archive[:length])

    damaged = bytearray(archive)
    damaged[len(archive) // 2] ^= 0x10
    refusal("mrc", "-", stdin=damaged)


def test_archives_that_were_joined_are_one_trace_and_two_files_are_not():
    for pack in gzip.compress, lzma.compress, zstd:
        assert counts(pack(BLOCKS) * 2) == true_counts(PAGES * 2)
    assert "more than one file" in refusal("mrc", "-", stdin=tarred(BLOCKS, BLOCKS))


@pytest.mark.parametrize("table, line, cause", [
    ("blocks", "12x", "'12x', is not a number"),
    ("blocks", "-5", "is negative"),
    ("blocks", "1.5", "not a whole number"),
    ("blocks", "1,23E+11", "2 columns"),
    ("blocks", str(2 ** 64), "does not fit in 64 bits"),
    ("blocks", "7" * 5000, "longer than 4096 bytes"),
    ("blocks", "\0\0\0", "is not a number"),
    ("blocks", "#N/A", "is not a number"),
    ("cloudphysics", "Total,5,28,4096,8", "a row of totals"),
    ("arc", f"1,{2 ** 40},0,0", "more than one request can have"),
    ("cloudphysics", "1,5,28,4096", "4 columns, and the trace has 5"),
    ("cloudphysics", "1,5,28,4096,1.23E+11", "rounded, as a spreadsheet does"),
    ("cloudphysics", f"1,5,28,{2 ** 50},0", "more than one request can have"),
    ("cloudphysics", f"1,5,28,512,{2 ** 60}", "past the last byte"),
    ("msr", "1,hm,1,Read,,4096,1", "offset, '', is empty"),
], ids=lambda value: ascii(value[:24]))
def test_a_bad_line_is_named_with_its_cause(table, line, cause):
    message = refusal("mrc", "-", stdin=saved(table) + line.encode() + b"\n" + saved(table))
    assert f"standard input:{len(PAGES) + 1}: " in message and cause in message


def test_a_bad_first_line_is_no_title():
    assert "input:1: " in refusal("mrc", "-", stdin=b"12x\n" + BLOCKS)
    assert "input:1: " in refusal("mrc", "-", stdin=b"NaN,hm,1,Read,0,4096,1\n" + saved("msr"))
    assert "input:2: its offset, '65,536', is not a whole number" in refusal(
        "mrc", "-", stdin=b'size,offset\n512,"65,536"\n')


def test_what_is_no_trace(tmp_path):
    assert "no references" in refusal("mrc", "-", stdin=b"\n\n")
    assert "No such file" in refusal("mrc", tmp_path / "absent")
    assert "Is a directory" in refusal("mrc", tmp_path)
    assert "neither text nor" in refusal("mrc", "-", stdin=random.Random(1).randbytes(10000))
    assert "\x1b" not in refusal("mrc", "-", stdin=BLOCKS + b"\x1b[2J\n")
