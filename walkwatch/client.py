"""The client's calls, each a request or a few to the service's HTTP API."""

import contextlib
import math
import os
import time as clock
from collections.abc import Iterable, Iterator, Mapping
from itertools import repeat
from typing import Any, Self, SupportsFloat
from urllib.parse import quote

import httpx

from walkwatch.batch import Batch, Observation, Time
from walkwatch.replies import Alarm, Reply, Stream
from walkwatch.requests import Refused, Unreachable, WalkwatchError, request

DEFAULT_URL = "http://127.0.0.1:8000"


def _path(stream: str, action: str = "", **params: str | bool) -> str:
    """A name with a slash goes in the query, since proxies decode, merge or refuse the slashes of a path."""
    if "/" in stream:
        path, params = "v1/stream", {"name": stream} | params
    else:
        path = f"v1/streams/{quote(stream, safe='')}"
    return f"{path}{action}?{httpx.QueryParams(params)}".rstrip("?")


class Client:
    """A connection to a walkwatch service. `url` and `key` default to WALKWATCH_URL and WALKWATCH_API_KEY.

    A request is sent again for up to `patience` seconds. Observations count once however often they are sent.
    """

    def __init__(
        self, url: str | None = None, key: str | None = None, patience: float = 30, timeout: float = 60
    ) -> None:
        url, key = url or os.environ.get("WALKWATCH_URL") or DEFAULT_URL, key or os.environ.get("WALKWATCH_API_KEY")
        try:
            address = httpx.URL(url if "://" in url else f"http://{url}")
            if address.scheme not in ("http", "https") or not address.host:
                raise ValueError
            headers = httpx.Headers({"Authorization": f"Bearer {key.strip()}"} if key else {})
        except (httpx.InvalidURL, ValueError):
            raise WalkwatchError(f"write the address like {DEFAULT_URL}, and the key in ASCII") from None
        # A proxy from the environment could not reach this machine's loopback.
        is_local = address.host in ("localhost", "127.0.0.1", "::1")
        self._http = httpx.Client(base_url=address, headers=headers, timeout=timeout, trust_env=not is_local)
        self._patience = patience

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Closes its connections, as the end of `with` does."""
        self._http.close()

    def _json(self, method: str, path: str, **options: Any) -> dict[str, Any]:
        reply = request(self._http, self._patience, method, path, **options)
        try:
            return dict(reply.json())
        except (ValueError, TypeError):
            raise Refused(reply.status_code, "the reply was not JSON; is this walkwatch?") from None

    def batch(self, size: int = 5_000, seconds: float = 1.0, notify: bool = True) -> Batch:
        """A `Batch` that sends through this client. With `notify` false, new incidents notify nobody."""

        def send(observations: list[Observation], key: str) -> dict[str, Any]:
            # A request with no query is answered by the service's quickest way.
            headers, params = {"Idempotency-Key": key}, {} if notify else {"notify": False}
            return self._json("POST", "v1/observations", json=observations, params=params, headers=headers)

        return Batch(send, size, seconds)

    def observe(self, stream: str, value: SupportsFloat | None, time: Time | None = None) -> Reply:
        """Sends one value. A new name creates the stream. A datetime with no zone is taken as UTC."""
        return self.extend(stream, [value], [time])

    def extend(
        self,
        stream: str,
        values: Iterable[SupportsFloat | None],
        times: Iterable[Time | None] | None = None,
        notify: bool = True,
    ) -> Reply:
        """Sends many values of one stream, oldest first. With `notify` false, new incidents notify nobody."""
        pairs = list(zip(values, repeat(None) if times is None else times, strict=times is not None))
        with self.batch(seconds=math.inf, notify=notify) as batch:
            for value, time in pairs:
                batch.add(stream, value, time)
        return batch.reply

    def configure(self, stream: str, config: Mapping[str, Any], reset: bool = False) -> Stream:
        """Creates a stream with this config, or changes it. Other charts need `reset`, which discards its history."""
        # Off the shipped tables, limits are simulated before the reply.
        return Stream.of(self._json("PUT", _path(stream, reset=reset), json=dict(config), timeout=330))

    def stream(self, name: str) -> Stream:
        """One stream as it stands now. Raises `Refused`, with the status 404, if there is none."""
        return Stream.of(self._json("GET", _path(name)))

    def delete(self, name: str) -> None:
        """Deletes a stream with its history and alarms. It is no error if there is no such stream."""
        try:
            request(self._http, self._patience, "DELETE", _path(name))
        except Refused as refusal:
            if refusal.status != 404:
                raise

    def chart(self, name: str) -> dict[str, Any]:
        """The history that the service keeps, by column: `times`, `values`, `expected`, `lower`, `upper` and more."""
        return self._json("GET", _path(name, "/chart"))

    def export(self, name: str) -> str:
        """The history that the service keeps, as CSV."""
        return request(self._http, self._patience, "GET", _path(name, "/export")).text

    def _page(self, path: str, **params: object) -> dict[str, Any]:
        given = {name: value for name, value in params.items() if value is not None}
        return self._json("GET", path, params={"limit": 1_000} | given)

    def streams(self, prefix: str = "") -> Iterator[Stream]:
        """Every stream whose name starts with `prefix`, in order of name."""
        after: str | None = ""
        while after is not None:
            page = self._page("v1/streams", prefix=prefix, after=after)
            yield from map(Stream.of, page["items"])
            after = page["next"]

    def alarms(self, stream: str | None = None, after: str | None = None, follow: bool = False) -> Iterator[Alarm]:
        """Alarms, oldest first, from after the id `after`. With `follow` it waits for more, through any outage."""
        while True:
            page: dict[str, Any] = {"items": [], "next": None}
            with contextlib.suppress(*[Unreachable] * follow):
                page = self._page("v1/alarms", stream=stream, after=after)
            yield from map(Alarm.of, page["items"])
            if page["next"] is None and not follow:
                return
            if page["next"] is None:
                clock.sleep(0.5)
            after = page["next"] or after

    def latest_alarms(self, count: int, stream: str | None = None) -> list[Alarm]:
        """The last `count` alarms, up to 1,000, oldest first."""
        page = self._page("v1/alarms", stream=stream, order="newest", limit=count)
        return [Alarm.of(one) for one in reversed(page["items"])]
