"""The check that folders keep to the design."""

import shutil
import subprocess

import pytest
from running import ROOT


def check(folder, source, header, compiled="model/days.o"):
    (folder / "docs").mkdir()
    shutil.copy(ROOT / "docs/architecture.md", folder / "docs")
    (folder / source).parent.mkdir(parents=True)
    (folder / source).write_text(f'#include "{header}"\n')
    return subprocess.run([ROOT / "scripts/check-folders", ROOT / "build/obj" / compiled],
                          cwd=folder, text=True, capture_output=True)


@pytest.mark.parametrize("source, header, is_allowed", [
    ("policies/replacement/a.c", "model/b.h", True),
    ("cli/a.h", "balloon-driver/b.h", True),
    ("model/a.c", "policies/b.h", False),
    ("cli/report/a.c", "hostd/b.h", False),
    ("unlisted/a.c", "common/b.h", False),
])
def test_a_folder_uses_only_what_the_table_lets_it(tmp_path, source, header, is_allowed):
    result = check(tmp_path, source, header)
    assert (result.returncode == 0, source in result.stderr) == (is_allowed, not is_allowed)


def test_io_is_not_pure(tmp_path):
    result = check(tmp_path, "model/a.c", "model/b.h", "common/procfile.o")
    assert result.returncode == 1 and "procfile.o: calls open" in result.stderr
