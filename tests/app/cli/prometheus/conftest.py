import shutil
from types import SimpleNamespace

import pytest

from app import times
from tests.app.cli.prometheus.servers import DAY, MONDAY, Prometheus, StandIn, level


@pytest.fixture(scope="session")
def prometheus(tmp_path_factory):
    if not (shutil.which("prometheus") and shutil.which("promtool")):
        pytest.skip("prometheus or promtool is not installed")
    server = Prometheus(tmp_path_factory.mktemp("prometheus"))
    try:
        server.wait()
        yield server
    finally:
        server.stop()


@pytest.fixture
def stand_in(monkeypatch):
    monkeypatch.setattr("app.cli.prometheus.api._FIRST_PAUSE", 0.001)
    server = StandIn()
    server.series = [({"__name__": "load"}, level)]
    yield server
    server.stop()


@pytest.fixture
def clock(monkeypatch):
    """The command's present, in seconds, which moves only when a test moves it. The service keeps the real time."""
    clock = SimpleNamespace(now=MONDAY + 10 * DAY + 30)
    monkeypatch.setattr("app.cli.prometheus.api.Api.now", lambda _: clock.now * times.SECOND)
    return clock


@pytest.fixture
def scan(walkwatch, stand_in):
    """Scans a day of the stand-in."""
    day = ("--since", MONDAY, "--until", "2024-01-08T23:59:00Z")
    return lambda *more, url=None: walkwatch(
        "scan", "--prometheus", url or stand_in.url, "--query", "load", *day, *more
    )
