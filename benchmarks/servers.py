"""The servers that are measured, each on a free port of loopback."""

import json
import os
import signal
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import httpx
import psutil
import redis

from app.settings import PREFIX
from app.store.embedded import EmbeddedServer

DEFAULT_PROFILE = "auto"
_HOST = "127.0.0.1"


class Failed(Exception):
    """A measurement that cannot be trusted or made. The message says why."""


def stop_servers_when_terminated() -> None:
    """Has SIGTERM leave by an exception, as Ctrl-C does, so that no server or data is left behind."""
    signal.signal(signal.SIGTERM, lambda *_: sys.exit("terminated"))


def compile_everything() -> None:
    """Compiles the charts if need be, so that no process does while it is measured."""
    # An installed package has its bytecode on disk, as the peers have.
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
    subprocess.run([sys.executable, "-m", "monitors.warm_up"], check=True)


@dataclass(frozen=True)
class Server:
    """A running server: a client for it, and its process."""

    http: httpx.Client
    process: psutil.Process

    def processor_seconds(self) -> float:
        """Its own so far, without its children's."""
        return float(sum(self.process.cpu_times()[:2]))

    def total(self, metric: str) -> float:
        """The sum of a metric's series at `/metrics`."""
        samples = (line.rpartition(" ") for line in self.http.get("/metrics").text.splitlines())
        return sum(float(value) for series, _, value in samples if series.partition("{")[0] == metric)


@contextmanager
def _running(command: Callable[[int], Sequence[object]], ready: str, variables: Mapping[str, str]) -> Iterator[Server]:
    """Runs the command for a free port, and waits until the path `ready` no longer answers 503."""
    with socket.create_server((_HOST, 0)) as probe:
        port = probe.getsockname()[1]
    full = list(map(str, command(port)))
    with subprocess.Popen(full, stdout=subprocess.DEVNULL, env=variables) as process:
        try:
            with httpx.Client(base_url=f"http://{_HOST}:{port}", trust_env=False, timeout=300) as http:
                while True:
                    if process.poll() is not None:
                        raise Failed(f"this did not start: {' '.join(full)}")
                    with suppress(httpx.TransportError):
                        if http.get(ready).status_code != httpx.codes.SERVICE_UNAVAILABLE:
                            break
                    time.sleep(0.1)
                yield Server(http, psutil.Process(process.pid))
        finally:
            process.terminate()


@contextmanager
def serving(*command: object, **settings: object) -> Iterator[Server]:
    """Runs `python -m COMMAND` for as long as the block lasts, with these of walkwatch's settings and no others."""
    variables = {name: text for name, text in os.environ.items() if not name.startswith(PREFIX)}
    variables |= {PREFIX + name.upper(): str(value) for name, value in settings.items()}
    program = [sys.executable, "-m", *command, "--host", _HOST]
    with _running(lambda port: [*program, "--port", port], "/readyz", variables) as server:
        yield server


@contextmanager
def prometheus() -> Iterator[Server]:
    """A Prometheus that scrapes nothing, and receives remote write."""
    with tempfile.TemporaryDirectory() as folder:
        (config := Path(folder) / "prometheus.yml").write_text("")
        command = ["prometheus", f"--config.file={config}", f"--storage.tsdb.path={folder}/data"]
        command += ["--web.enable-remote-write-receiver", "--log.level=error"]
        with _running(
            lambda port: [*command, f"--web.listen-address={_HOST}:{port}"], "/-/ready", os.environ
        ) as server:
            yield server


@dataclass(frozen=True)
class Service(Server):
    """A running walkwatch with one worker, on the embedded store, which syncs every commit to disk."""

    folder: Path

    @property
    def redis_url(self) -> str:
        return EmbeddedServer(self.folder).url

    @cached_property
    def store(self) -> Any:
        """A client of its Redis."""
        return redis.Redis.from_url(self.redis_url, socket_timeout=300)

    def redis_seconds(self) -> float:
        """Redis's processor time so far, with that of the children which have rewritten its log."""
        used = self.store.info("cpu")
        return float(sum(used[f"used_cpu_{kind}{whose}"] for kind in ("sys", "user") for whose in ("", "_children")))

    def redis_bytes(self) -> int:
        """Redis's `used_memory`, less the buffers of its connections and its log, which do not grow with the data."""
        memory = self.store.info("memory")
        return int(memory["used_memory"] - memory["mem_clients_normal"] - memory["mem_aof_buffer"])


@contextmanager
def service_in(folder: Path, profile: str, **settings: object) -> Iterator[Service]:
    """Serves the data in this folder. New streams get the profile."""
    rule = {"match": "*", "config": {"profile": profile}}
    (rules := folder / "rules.json").write_text(json.dumps([] if profile == DEFAULT_PROFILE else [rule]))
    with serving("app", "serve", "--data-dir", folder, "--rules", rules, **settings) as server:
        yield Service(server.http, server.process, folder)


@contextmanager
def service(profile: str, **settings: object) -> Iterator[Service]:
    """A service that starts with no data, and leaves none."""
    with tempfile.TemporaryDirectory() as folder, service_in(Path(folder), profile, **settings) as started:
        yield started
