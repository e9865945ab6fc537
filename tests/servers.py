"""Real servers for tests, all on loopback."""

import collections
import contextlib
import errno
import os
import re
import secrets
import socket
import ssl
import subprocess
import sys
import threading
import time

import httpx
import psutil
import redis
import uvicorn

from app.api.factory import create_app
from app.api.protocol import HttpProtocol
from app.store.embedded import server_binary

REDIS_SERVER = os.environ.get("TEST_REDIS_SERVER") or server_binary()
# Loading the usual ones takes longer than most tests do.
_NO_CERTIFICATES = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
# Below the ports that systems give to outgoing connections, one of which could take a port while its server is down.
_PORTS = range(20_000, 32_000)
_claims = collections.deque(maxlen=64)
_included_routers = {}


def free_port():
    """A TCP port that no other test takes soon, in any process: its UDP twin is held as a claim."""
    while True:
        address = "127.0.0.1", secrets.choice(_PORTS)
        claim = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        try:
            claim.bind(address)
            socket.create_server(address).close()
        except OSError as error:
            claim.close()
            if error.errno != errno.EADDRINUSE:
                raise
            continue
        if len(_claims) == _claims.maxlen:
            _claims[0].close()
        _claims.append(claim)
        return address[1]


def eventually(check, seconds=60):
    deadline = time.monotonic() + seconds
    while True:
        with contextlib.suppress(httpx.TransportError, redis.ConnectionError):
            if result := check():
                return result
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.03)


def content_of(client, key):
    """What a key holds. A hash's dump would not do: its order changes as Redis rehashes it."""
    return client.hgetall(key) if client.type(key) == b"hash" else client.dump(key)


def contents_under(client, prefix):
    return {key: content_of(client, key) for key in client.keys(f"{prefix}*")}


def client_of(address, **options):
    return httpx.Client(base_url=address, trust_env=False, verify=_NO_CERTIFICATES, timeout=120, **options)


def clean_environment(**extra):
    return {name: value for name, value in os.environ.items() if not name.startswith("WALKWATCH_")} | extra


class RedisServer:
    def __init__(self, folder, *options, password=None, program=(REDIS_SERVER,)):
        self.port = free_port()
        self.url = f"redis://127.0.0.1:{self.port}"
        self.client = redis.Redis.from_url(self.url, protocol=2, password=password, retry=None, socket_timeout=120)
        self._command = [*program, "--bind", "127.0.0.1", "--port", str(self.port), "--dir", str(folder)]
        self._command += [*options] if "--sentinel" in program else ["--save", "", *options]
        self.start()

    def start(self):
        self.process = subprocess.Popen(self._command, stdout=subprocess.DEVNULL)
        eventually(lambda: self.process.poll() is not None or self.client.ping())
        if self.process.poll() is not None:
            raise ChildProcessError(self._command)

    def kill(self):
        self.process.kill()
        self.process.wait()


def _share_routes(app):
    """FastAPI analyses each route anew for each app, which would cost more than most tests do. They hold no state."""
    for place, route in enumerate(app.routes):
        if router := getattr(route, "original_router", None):
            app.routes[place] = _included_routers.setdefault(id(router), route)


class ServiceThread:
    """The service on a real socket, in this process."""

    def __init__(self, settings, until_ready=True):
        self.app = create_app(settings)
        _share_routes(self.app)
        listener = socket.socket(socket.AF_INET, socket.SOCK_STREAM, socket.IPPROTO_TCP)
        listener.bind(("127.0.0.1", 0))
        self._server = uvicorn.Server(uvicorn.Config(self.app, http=HttpProtocol, log_level="warning"))
        self._thread = threading.Thread(target=self._server.run, args=[[listener]], daemon=True)
        self._thread.start()
        eventually(lambda: self._server.started and (self.app.state.warm_up.is_ready or not until_ready), seconds=600)
        self.client = client_of(f"http://127.0.0.1:{listener.getsockname()[1]}")
        self.client.settings, self.client.stop = settings, self.stop

    def stop(self):
        self.client.close()
        self._server.should_exit = True
        self._thread.join()


class ServiceProcess:
    """`walkwatch serve` or `demo`, as a user starts it."""

    def __init__(self, log, *arguments, until="/readyz", **environment):
        self.log = log
        with log.open("w") as output:
            self.process = subprocess.Popen(
                [sys.executable, "-m", "app", *map(str, arguments), "--port", "0"],
                stdout=output,
                stderr=output,
                env=clean_environment(**environment),
            )
        self.client = client_of(eventually(self._address, seconds=240))
        eventually(lambda: self.client.get(until).is_success, seconds=600)

    def _address(self):
        assert self.process.poll() is None, self.log.read_text()
        assert "Traceback" not in self.log.read_text(), self.log.read_text()
        match = re.search(r"serving at (\S+)", self.log.read_text())
        return match and match[1]

    def children(self):
        return psutil.Process(self.process.pid).children(recursive=True)

    def store_process(self):
        return next(child for child in self.children() if "valkey" in child.name())

    def kill(self):
        """kill -9, of it and all that it started."""
        if self.process.poll() is None:
            for process in [*self.children(), self.process]:
                with contextlib.suppress(psutil.NoSuchProcess):
                    process.kill()
            self.process.wait()


def run_command(*arguments, stdin=None, **environment):
    return subprocess.run(
        [sys.executable, "-m", "app", *map(str, arguments)],
        input=stdin,
        capture_output=True,
        text=True,
        env=clean_environment(**environment),
        timeout=240,
    )
