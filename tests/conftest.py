import itertools
import os
import sys
import uuid
from types import SimpleNamespace

import hypothesis
import pytest

from app.cli.main import main
from app.settings import Settings
from tests.clusters import Cluster
from tests.nginx import LOCATIONS, NGINX, Nginx
from tests.receivers import Receiver
from tests.servers import RedisServer, ServiceProcess, ServiceThread

hypothesis.settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
hypothesis.settings.load_profile("seeded")
for variable in [name for name in os.environ if name.startswith("WALKWATCH_")]:
    del os.environ[variable]


@pytest.fixture(scope="session")
def shared_redis(tmp_path_factory):
    server = (Cluster if os.environ.get("TEST_CLUSTER") else RedisServer)(tmp_path_factory.mktemp("redis"))
    yield server
    server.kill()


@pytest.fixture
def own_redis(tmp_path):
    """A durable server that a test may kill."""
    server = RedisServer(tmp_path, "--appendonly", "yes", "--appendfsync", "always")
    yield server
    server.kill()


@pytest.fixture
def prefix():
    return f"test-{uuid.uuid4().hex[:8]}"


@pytest.fixture
def start_service(shared_redis, prefix):
    """Starts services that share one store, and gives a client of each."""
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
