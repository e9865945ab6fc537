"""The client, and its calls about streams, each a request or a few to the service's HTTP API."""

import contextlib
import math
import os
import time as clock
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, Self, SupportsFloat
from urllib.parse import quote

import httpx

from walkwatch.alerting import Alerting, Duration
from walkwatch.batch import Batch, Observation
from walkwatch.connection import as_json, stated
from walkwatch.replies import Alarm, Reply, Rollup, Stream
from walkwatch.requests import Unreachable, WalkwatchError, request
from walkwatch.series import Time, observations_of

DEFAULT_URL = "http://127.0.0.1:8000"


def _path(stream: str, action: str = "", **params: str | bool) -> str:
    """A name goes in the query if a path would not keep it: clients and proxies tidy slashes, `.` and `..` away."""
    if "/" in stream or not stream.strip("."):
        path, params = "v1/stream", {"name": stream} | params
    else:
        path = f"v1/streams/{quote(stream, safe='')}"
    return f"{path}{action}?{httpx.QueryParams(params)}".rstrip("?")


class Client(Alerting):
    """A connection to a walkwatch service. `url` and `key` default to WALKWATCH_URL and WALKWATCH_API_KEY.

    A request is sent again for up to `patience` seconds. Observations count once however often they are sent.
    Wherever a call takes an incident, a group, a silence, a webhook or a delivery, its id will do.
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
        http = httpx.Client(base_url=address, headers=headers, timeout=timeout, trust_env=not is_local)
        super().__init__(http, patience)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Closes its connections, as the end of `with` does."""
        self._http.close()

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
        """Sends many values of one stream, oldest first. With `notify` false, new incidents notify nobody.

        A frame of pandas or polars brings its own times. With a series, pass `times=series.index`. If any value or
        time is unfit, raises `ValueError` and sends none.
        """
        pairs = observations_of(values, times)
        with self.batch(seconds=math.inf, notify=notify) as batch:
            for value, time in pairs:
                batch.add(stream, value, time)
        return batch.reply

    def configure(self, stream: str, config: Mapping[str, Any], reset: bool = False) -> Stream:
        """Creates a stream with this config, or changes it. Other charts need `reset`, which discards its history."""
        # Off the shipped tables, limits are simulated before the reply.
        return Stream.of(self._json("PUT", _path(stream, reset=reset), json=as_json(config), timeout=330))

    def stream(self, name: str) -> Stream:
        """One stream as it stands now. Raises `Refused`, with the status 404, if there is none."""
        return Stream.of(self._json("GET", _path(name)))

    def delete(self, name: str) -> None:
        """Deletes a stream with its history and alarms. It is no error if there is no such stream."""
        self._delete(_path(name))

    def chart(self, name: str) -> dict[str, Any]:
        """The history that the service keeps, by column: `times`, `values`, `expected`, `lower`, `upper` and more."""
        return self._json("GET", _path(name, "/chart"))

    def export(self, name: str) -> str:
        """The history that the service keeps, as CSV."""
        return request(self._http, self._patience, "GET", _path(name, "/export")).text

    def rollups(self, name: str, last: Duration | None = None) -> list[Rollup]:
        """A summary of each hour that has data, oldest first: all that are kept, or those of the data's `last` time."""
        return Rollup.all_of(self._json("GET", _path(name, "/rollups", **stated(last=last))))

    def streams(self, prefix: str = "") -> Iterator[Stream]:
        """Every stream whose name starts with `prefix`, in order of name."""
        return map(Stream.of, self._items("v1/streams", prefix=prefix))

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
