"""walkwatch with its default settings, and the messages of its one webhook."""

import json
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import Any

import httpx

from app import times
from app.alerts import grouping
from app.alerts.destinations.base import AnnouncedGroup, GroupEvent
from app.alerts.destinations.slack import Slack
from app.alerts.incidents import Incident
from app.settings import Settings
from benchmarks.servers import serving

BUDGET_DAYS = 7
# Slack takes one message a second, so a flood is counted and not waited for.
_SECONDS_TO_DRAIN = 60
Items = list[dict[str, Any]]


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


@contextmanager
def fresh_service() -> Iterator[httpx.Client]:
    """A client of a service that is ready and has no data."""
    with (
        tempfile.TemporaryDirectory(prefix="walkwatch-host-") as folder,
        # The one exception to the defaults, since the receiver is on loopback.
        serving("app", "serve", "--data-dir", folder, webhook_allow_private=True) as server,
    ):
        yield server.http


def all_items(http: httpx.Client, route: str) -> Items:
    """Those of every page of a list."""
    items: Items = []
    after: dict[str, str] = {}
    while True:
        page = http.get(route, params={"limit": 1_000, **after}).raise_for_status().json()
        items += page["items"]
        if not (page["next"] and page["items"]):
            return items
        after = {"after": page["next"]}


class SlackChannel:
    """What a webhook in Slack's format delivers."""

    def __init__(self, http: httpx.Client) -> None:
        self._http = http
        self._received: dict[str, tuple[float, str]] = {}

    def take(self, message_id: str, body: bytes) -> None:
        """For `receiving`. A repeated message counts once."""
        self._received.setdefault(message_id, (time.time(), json.loads(body)["text"]))

    def subscribe(self, url: str) -> None:
        """Makes the webhook."""
        wanted = {"url": url, "format": "slack", "false_alarm_every": f"{BUDGET_DAYS}d"}
        self._webhook = self._http.post("/v1/webhooks", json=wanted).raise_for_status().json()

    def messages(self) -> tuple[Items, int]:
        """Waits for those that are still being gathered or sent. Gives them all, and how many are left in the queue."""
        route, gathered = f"/v1/webhooks/{self._webhook['id']}", time.monotonic() + self._webhook["group_wait"] + 2
        while True:
            time.sleep(1)
            pending = self._http.get(route).raise_for_status().json()["pending"]
            if time.monotonic() > gathered + (_SECONDS_TO_DRAIN if pending else 0):
                break
        received = dict(self._received)
        # Slack's format does not say what kind of message it is.
        types = {delivery["id"]: delivery["event"]["type"] for delivery in all_items(self._http, f"{route}/deliveries")}
        return [
            {"time": moment, "type": types.get(message_id, "unknown"), "text": text}
            for message_id, (moment, text) in received.items()
        ], pending


def replayed_messages(incidents: Items, streams: int, end: float) -> Items:
    """What that webhook is sent in a run with this end. A real one goes by Redis's clock, which cannot be hurried."""
    policy = grouping.Policy(false_alarm_every=BUDGET_DAYS * 86_400, streams=streams)
    slack, messages = Slack(Settings()), []
    reports = (report for one in incidents for report in grouping.reports_of(Incident.model_validate(one)))
    for told in grouping.replay(reports, policy):
        for news in told.messages:
            group = AnnouncedGroup(**vars(news.summary), id=news.group, key=news.key, added=news.added)
            event = GroupEvent(type=news.type, timestamp=times.text(news.at), group=group, incidents=told.incidents)
            messages.append({"time": news.at / times.SECOND, "type": news.type, "text": slack.body([event])["text"]})
    in_time = (message for message in messages if message["time"] <= end + policy.group_wait)
    return sorted(in_time, key=lambda message: message["time"])
