"""walkwatch with its default settings, and the receiver of its one webhook."""

import json
import os
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import Any

import httpx

from app.settings import PREFIX
from benchmarks.host.recording import Findings
from benchmarks.load import serving

BUDGET = "7d"
# Slack takes one message a second, so a flood is counted and not waited for.
_SECONDS_TO_DRAIN = 60


@contextmanager
def receiving(take: Callable[[str, bytes], None]) -> Iterator[str]:
    """A server on loopback that gives `take` each POST's `webhook-id` and body. Yields its URL."""

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self) -> None:
            take(self.headers.get("webhook-id", ""), self.rfile.read(int(self.headers["content-length"])))
            self.send_response(200)
            self.end_headers()
            self.wfile.write(b"ok")

        def log_message(self, *_: object) -> None:
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}/"
        finally:
            server.shutdown()


class Watcher:
    """A running service, and the messages that its webhook has sent."""

    def __init__(self, http: httpx.Client, receiver: str, received: dict[str, tuple[float, str]], speed: float) -> None:
        self.http, self._received = http, received
        wanted = {"url": receiver, "format": "slack", "false_alarm_every": BUDGET}
        webhook = http.post("/v1/webhooks", json=wanted).raise_for_status().json()
        self._webhook, self._group_wait = f"/v1/webhooks/{webhook['id']}", webhook["group_wait"] / speed
        if speed != 1:
            http.patch(self._webhook, json={"group_wait": self._group_wait}).raise_for_status()

    def _all(self, route: str) -> list[dict[str, Any]]:
        items: list[dict[str, Any]] = []
        after: dict[str, str] = {}
        while True:
            page = self.http.get(route, params={"limit": 1_000, **after}).raise_for_status().json()
            items += page["items"]
            if not (page["next"] and page["items"]):
                return items
            after = {"after": page["next"]}

    def findings(self) -> Findings:
        """Waits for the messages that are still being gathered or sent, and gives all that the service found."""
        gathered = time.monotonic() + self._group_wait + 2
        while True:
            time.sleep(1)
            pending = self.http.get(self._webhook).raise_for_status().json()["pending"]
            if time.monotonic() > gathered + (_SECONDS_TO_DRAIN if pending else 0):
                break
        received = dict(self._received)
        # Slack's format does not say what kind of message it is.
        types = {delivery["id"]: delivery["event"]["type"] for delivery in self._all(f"{self._webhook}/deliveries")}
        messages = [
            {"time": moment, "type": types.get(message_id, "unknown"), "text": text}
            for message_id, (moment, text) in received.items()
        ]
        return Findings(self._all("/v1/streams"), self._all("/v1/incidents"), messages, pending)


@contextmanager
def watching(clock: Callable[[], float] = time.time, speed: float = 1) -> Iterator[Watcher]:
    """A fresh service. Messages are dated by `clock`, and the webhook's wait is divided by `speed`."""
    for name in [name for name in os.environ if name.startswith(PREFIX)]:
        del os.environ[name]
    # The one exception to the defaults, since the receiver is on loopback.
    os.environ[f"{PREFIX}WEBHOOK_ALLOW_PRIVATE"] = "true"
    received: dict[str, tuple[float, str]] = {}

    def take(message_id: str, body: bytes) -> None:
        received.setdefault(message_id, (clock(), json.loads(body)["text"]))

    with (
        tempfile.TemporaryDirectory(prefix="walkwatch-host-") as folder,
        receiving(take) as receiver,
        serving("app", "serve", "--data-dir", folder) as server,
    ):
        while not server.http.get("/readyz").is_success:
            time.sleep(0.5)
        yield Watcher(server.http, receiver, received, speed)
