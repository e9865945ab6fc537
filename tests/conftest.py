import gc
import itertools
import os
import sys
import time
import uuid
from functools import cache
from types import SimpleNamespace

import hypothesis
import pytest
from hypothesis.internal.conjecture import providers

from app import times
from app.cli.main import main
from app.settings import Settings
from monitors.engine import precompiling
from tests.clusters import Cluster
from tests.nginx import LOCATIONS, NGINX, Nginx
from tests.receivers import Receiver
from tests.servers import RedisServer, ServiceProcess, ServiceThread, eventually

hypothesis.settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    max_examples=40,
    database=None,
    suppress_health_check=[hypothesis.HealthCheck.too_slow],
)
hypothesis.settings.load_profile("seeded")
# Hypothesis also draws constants from whichever of our modules are imported, so that despite the seed its examples
# would depend on the tests that ran before. It has no setting for this.
providers._get_local_constants = lambda: providers._local_constants
for variable in [name for name in os.environ if name.startswith("WALKWATCH_")]:
    del os.environ[variable]


def pytest_collection_finish():
    """As in the product, the garbage collector is spared looking through all that has been imported."""
    gc.freeze()
    gc.set_threshold(50_000, 20, 100)


@pytest.fixture(scope="session", autouse=True)
def _charts_load_once():
    """Each service runs every chart as it starts, only to load its code, which this process then has."""
    run_once = cache(precompiling.run_once)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(precompiling, "run_once", lambda kinds: run_once(tuple(kinds)))
        yield


@pytest.fixture(scope="session")
def shared_redis(tmp_path_factory):
    server = (Cluster if os.environ.get("TEST_CLUSTER") else RedisServer)(tmp_path_factory.mktemp("redis"))
    yield server
    server.kill()


@pytest.fixture
def own_redis(tmp_path):
    """A server that a test may kill. What it has written outlives its process, so it need not wait for the disk."""
    server = RedisServer(tmp_path, "--appendonly", "yes", "--appendfsync", "no")
    yield server
    server.kill()


@pytest.fixture
def prefix():
    return f"test-{uuid.uuid4().hex[:8]}"


@pytest.fixture
def start_service(shared_redis, prefix, monkeypatch):
    """Starts services that share one store, and gives a client of each."""
    # However slow the machine is, a reply then means that derived streams have had its values.
    monkeypatch.setattr("app.streams.derived.worker._SECONDS_TO_WAIT", 120)
    started = []

    def start(**settings):
        started.append(ServiceThread(Settings(**{"redis_url": shared_redis.url, "key_prefix": prefix} | settings)))
        return started[-1].client

    yield start
    for service in started:
        service.stop()


@pytest.fixture
def api(start_service):
    return start_service()


@pytest.fixture
def move_clock(monkeypatch):
    """Moves the clock of the services in this process on by so many seconds. Redis keeps the real time."""
    ahead = 0
    monkeypatch.setattr(times, "time", SimpleNamespace(time_ns=lambda: time.time_ns() + ahead))

    def move(seconds):
        nonlocal ahead
        ahead += seconds * 10**9

    return move


@pytest.fixture
def wait(move_clock, shared_redis, prefix):
    """Moves the clock on, and lets a running service make all the checks for absence that are then due."""
    redis = shared_redis.client

    def is_any_due():
        return any(redis.zcount(key, 0, times.now()) for key in redis.keys(f"{prefix}:*:deadlines"))

    def wait(seconds):
        move_clock(seconds)
        eventually(lambda: not is_any_due())

    return wait


@pytest.fixture
def behind_nginx(start_service, tmp_path):
    """Starts a service with nginx in front, set up in one of the ways of `LOCATIONS`, and gives a client of nginx."""
    if not NGINX:
        pytest.skip("nginx is not installed")
    nginx = Nginx(tmp_path)

    def start(way, **settings):
        service = start_service(**{"public_url": nginx.url} | settings)
        return nginx.start(LOCATIONS[way], service.base_url.port)

    yield start
    nginx.stop()


@pytest.fixture
def launch(tmp_path):
    started, numbers = [], itertools.count()

    def start(*arguments, **environment):
        service = ServiceProcess.__new__(ServiceProcess)
        started.append(service)
        service.__init__(tmp_path / f"service-{next(numbers)}.log", *arguments, **environment)
        return service

    yield start
    for service in started:
        service.kill()


@pytest.fixture
def walkwatch(monkeypatch, capsys):
    """Runs the command in this process."""

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["walkwatch", *map(str, arguments)])
        with pytest.raises(SystemExit) as leaving:
            main()
        out, err = capsys.readouterr()
        return SimpleNamespace(status=leaving.value.code, out=out, err=err)

    return run


@pytest.fixture
def receive():
    started = []

    def start(*arguments, **options):
        started.append(Receiver(*arguments, **options))
        return started[-1]

    yield start
    for receiver in started:
        receiver.stop()
