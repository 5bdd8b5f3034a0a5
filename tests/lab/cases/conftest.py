import pytest

from lab import BUILD
from lab.controllers import Aerostat
from lab.host import Host

# A file runs on one worker, so these would otherwise be left running alone at the end.
SLOWEST = ["test_working_set", "test_nested", "test_rebalancing", "test_agent", "test_ordeal",
           "test_systemd", "test_field_cases", "test_placement", "test_elastic"]


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """On the older kernel, make check asks only whether the agent's probes load and record."""
    for item in items:
        if item.path.stem in ("test_agent", "test_refill") and "6.1]" in item.name and not any(
                words in item.name for words in ("uses_its_probes", "a_recording")):
            item.add_marker(pytest.mark.slow)
    items.sort(key=lambda item: item.path.stem not in SLOWEST)


@pytest.fixture
def host():
    with Host() as host:
        yield host


@pytest.fixture
def start_daemon():
    """Starts daemons built with the sanitizers. Those still running must then end cleanly."""
    daemons = []

    def start(host, pool, *flags, config=""):
        daemons.append(Aerostat(*flags, program=BUILD / "sanitized/aerostatd", config=config))
        daemons[-1].start(host, pool, [])
        return daemons[-1]

    yield start
    for daemon in daemons:
        was_running = daemon.process.exit_code() is None
        code = daemon.process.stop()
        print(daemon.process.output())
        assert "Sanitizer" not in daemon.process.output()
        assert code == 0 or not was_running
