"""The agent's configuration and its commands, as people type them."""

import re

import pytest
from running import ROOT, refusal, run

PLAIN = """[memnice]
reclaim = yes
[action purge]
user = root
below = 5 min
run = /usr/bin/purge --older-than "1 day"
"""


def agent(*arguments):
    return run(*arguments, program="aerostat-agent")


def understood(path, text, encoding="utf-8"):
    path.write_bytes(text.encode(encoding))
    result = agent("--config", path, "--check-config")
    assert result.returncode == 0, result.stderr
    return result.stdout


@pytest.mark.parametrize("text, encoding", [
    (PLAIN.replace("\n", "\r\n"), "utf-16"),
    (PLAIN.replace("\n", "  # a note\n  "), "utf-8-sig"),
    (PLAIN.replace("reclaim = yes", "Reclaim: On").replace("5 min", "'300s'"), "utf-8"),
    (PLAIN.replace("[action purge]", '[ Action "purge" ]').replace('"1 day"', "'1 day'"), "utf-8"),
    (PLAIN.replace("= /usr", "= '/usr").replace('day"', "day\"'"), "utf-8"),
])
def test_other_spellings_mean_the_same(tmp_path, text, encoding):
    plain = understood(tmp_path / "plain", PLAIN)
    assert 'run = /usr/bin/purge --older-than "1 day"\n' in plain
    assert understood(tmp_path / "other", text, encoding) == plain
    assert understood(tmp_path / "again", plain) == plain


def test_a_later_file_changes_a_key(tmp_path):
    (tmp_path / "conf.d").mkdir()
    (tmp_path / "conf.d/local.conf").write_text("[action purge]\nbelow = 30 s\n")
    assert "below = 30 s\n" in understood(tmp_path / "conf", PLAIN)


def test_the_shipped_file_changes_nothing_and_its_examples_are_sound(tmp_path):
    text = (ROOT / "conf/aerostat-agent.conf").read_text()
    assert understood(tmp_path / "shipped", text) == (
        "[memnice]\nreclaim = no\n\n[cache]\nread_back = yes\n")
    examples = re.sub(r"^user = .*", "user = root", re.sub(r"^#(?=\S)", "", text, flags=re.M),
                      flags=re.M)
    assert understood(tmp_path / "examples", examples).count("[action ") == 3


@pytest.mark.parametrize("old, new, words", [
    ("reclaim", "reclam", ":2: there is no key 'reclam': did you mean reclaim?"),
    ("= yes", "= maybe", ":2: reclaim: 'maybe' is neither yes nor no"),
    ("reclaim", "read-back", ":2: read_back belongs under [cache]"),
    ("[memnice]", "[cache x]", ":1: [cache] takes no name"),
    ("[memnice]", "[host]", ":1: [host] belongs in aerostat.conf"),
    ("action purge", "action ../x", ":3: [action] needs a name"),
    ("user = root\n", "", ":3: [action purge] needs a user"),
    ("= root", "= no-such-user", ":4: user: 'no-such-user' is not in /etc/passwd"),
    ("5 min", "5 h", ":5: below: '5 h' is not from 2 s to 1 h"),
    ("below = 5 min", "port = 1", ":3: [action purge] is of type command, which has no port"),
    ("/usr/bin/purge", "purge", "does not begin with a program's whole path"),
    ('day"', 'day" | tee log', "shell"),
    ('day"', "day", "quote"),
])
def test_an_error_names_its_line_and_its_cause(tmp_path, old, new, words):
    (tmp_path / "conf").write_text(PLAIN.replace(old, new))
    assert words in refusal("--config", tmp_path / "conf", "actions", program="aerostat-agent")


@pytest.mark.parametrize("arguments, code, words", [
    ("memnice", 2, "use memnice NICE COMMAND"),
    ("memnice 20 true", 2, "'20' is not a nice"),
    ("memnice 5 -p x", 2, "'x' is not the id of a process"),
    ("memnice 5 -p 1", 1, "aerostat-agent is not running"),
    ("severity", 1, "aerostat-agent is not running"),
    ("--config /nonexistent --check-config", 1, "cannot read /nonexistent"),
])
def test_a_command_that_cannot_work_says_why(tmp_path, monkeypatch, arguments, code, words):
    monkeypatch.setenv("AEROSTAT_RUNTIME_DIR", str(tmp_path))
    assert words in refusal(*arguments.split(), code=code, program="aerostat-agent")


def test_memnice_runs_its_command_without_an_agent_too(tmp_path, monkeypatch):
    monkeypatch.setenv("AEROSTAT_RUNTIME_DIR", str(tmp_path))
    result = agent("memnice", 14, "sh", "-c", "exit 7")
    assert result.returncode == 7 and "not running" in result.stderr
