import signal

import pytest

from harness import Process
from stations import Cable, Station


@pytest.fixture(autouse=True)
def _own_state_folder(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path / "state"))


@pytest.fixture
def start(tmp_path):
    """Starts `fats` commands, and ends those that still run when the test is over."""
    started = []

    def start(*args, **options):
        started.append(Process(tmp_path, *args, **options))
        return started[-1]

    yield start
    for process in started:
        process.stop(signal.SIGKILL)


@pytest.fixture
def data_dir(tmp_path):
    return tmp_path / "data"


@pytest.fixture
def receive(start, data_dir):
    """Starts a receiver on `data_dir`, and waits until it listens."""

    def receive(*args, listen="127.0.0.1:0", **options):
        flags = ["--listen", listen, "--data-dir", data_dir, "--json"]
        process = start("receive", *flags, *args, **options)
        process.port()
        return process

    return receive


@pytest.fixture
def station(start, tmp_path):
    """Configures a receiver in a folder of its own."""
    return lambda name="rct", **settings: Station(start, tmp_path / name, **settings)


@pytest.fixture
def cables():
    """Lays a cable to each of a station's listeners."""
    laid = []

    def cables(station):
        new = {path: Cable(port) for path, port in station.ports.items()}
        laid.extend(new.values())
        return new

    yield cables
    for cable in laid:
        cable.close()
