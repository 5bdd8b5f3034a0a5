import pytest

from lab import BUILD
from lab.controllers import Aerostat
from lab.host import Host

# A file runs on one worker, so these would otherwise be left running alone at the end.
SLOWEST = ["test_working_set", "test_nested", "test_rebalancing", "test_agent", "test_ordeal",
           "test_systemd", "test_field_cases", "test_placement"]


def pytest_collection_modifyitems(items):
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
