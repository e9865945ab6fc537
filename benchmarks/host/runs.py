"""The two ways to run: live on this machine, and from a recording."""

import json
import os
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from benchmarks.host.recording import Findings, Recording, Timeline, Write
from benchmarks.host.watching import SlackChannel, all_items, fresh_service, receiving, replayed_messages

PROMETHEUS, EXPORTER = "prometheus", "prometheus-node-exporter"
# Long enough for some scrapes to fail, so that Prometheus marks the series stale.
_SECONDS_DOWN = 3
# It ends by itself, even if the benchmark is killed.
_SPIN = "import sys, time\nwhile time.time() < float(sys.argv[1]): pass"


def _free_address() -> str:
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return f"127.0.0.1:{probe.getsockname()[1]}"


@contextmanager
def _running(*command: object) -> Iterator[None]:
    with subprocess.Popen(list(map(str, command))) as process:
        try:
            yield
            if process.poll():
                raise ChildProcessError(f"{command[0]} ended early, with the status {process.returncode}")
        finally:
            process.terminate()


@contextmanager
def _scraping(target: str, receivers: list[str]) -> Iterator[None]:
    config = {
        "global": {"scrape_interval": "1s"},
        "scrape_configs": [{"job_name": "node", "static_configs": [{"targets": [target]}]}],
        "remote_write": [{"url": url} for url in receivers],
    }
    with tempfile.TemporaryDirectory(prefix="walkwatch-prometheus-") as folder:
        (file := Path(folder, "prometheus.yml")).write_text(json.dumps(config))
        files = (f"--config.file={file}", f"--storage.tsdb.path={folder}/data")
        with _running(PROMETHEUS, *files, f"--web.listen-address={_free_address()}", "--log.level=error"):
            yield


def _wait(until: float) -> None:
    time.sleep(max(until - time.time(), 0))


def live(seconds: float, burst_seconds: float) -> tuple[Recording, Findings]:
    """Watches this machine. The exporter restarts after a third of the time, and every core is busy after two."""
    target = _free_address()
    writes: list[Write] = []
    # The collector of systemd's units would need the system's bus, which a container lacks.
    exporter = (EXPORTER, f"--web.listen-address={target}", "--no-collector.systemd", "--log.level=error")
    with (
        fresh_service() as http,
        receiving((channel := SlackChannel(http)).take) as receiver,
        receiving(lambda _, body: writes.append(Write(time.time(), body))) as recorder,
        ExitStack() as exporting,
    ):
        channel.subscribe(receiver)
        exporting.enter_context(_running(*exporter))
        with _scraping(target, [str(http.base_url.join("/api/v1/write")), recorder]):
            start = time.time()
            burst = start + 2 * seconds / 3
            timeline = Timeline(start, start + seconds / 3, burst, burst + burst_seconds, start + seconds)
            _wait(timeline.restart)
            exporting.close()
            time.sleep(_SECONDS_DOWN)
            exporting.enter_context(_running(*exporter))
            _wait(timeline.burst)
            with ExitStack() as spinning:
                for _ in range(os.cpu_count() or 1):
                    spinning.enter_context(_running(sys.executable, "-c", _SPIN, timeline.burst_end))
                _wait(timeline.burst_end)
            _wait(timeline.end)
        messages, undelivered = channel.messages()
        findings = Findings(all_items(http, "/v1/streams"), all_items(http, "/v1/incidents"), messages, undelivered)
    if not writes:
        raise ChildProcessError("Prometheus sent nothing; a run needs about 15 seconds before it does")
    return Recording(timeline, writes), findings


def replay(recording: Recording) -> Findings:
    """Sends a recording to a fresh service as fast as it takes it, and groups the incidents in the data's time."""
    with fresh_service() as http:
        for write in recording.writes:
            http.post("/api/v1/write", content=write.body).raise_for_status()
        streams, incidents = all_items(http, "/v1/streams"), all_items(http, "/v1/incidents")
    return Findings(
        streams, incidents, replayed_messages(incidents, len(streams), recording.timeline.end), undelivered=0
    )
