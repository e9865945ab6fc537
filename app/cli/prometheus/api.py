"""A client of Prometheus's HTTP API, which Mimir, Thanos and VictoriaMetrics speak too.

See https://prometheus.io/docs/prometheus/latest/querying/api/.
"""

import json
import random
import re
import ssl
import time
from collections.abc import Callable
from contextlib import suppress
from email.utils import parsedate_to_datetime
from typing import Any, NamedTuple

import httpx
import numpy as np

from app import __version__, times
from app.cli.prometheus.access import Access, without_secrets
from app.errors import Invalid, Refusal, Unavailable
from app.formats.files.contents import Integers
from monitors import LARGEST_VALUE, Floats

# Prometheus gives up on a query after two minutes, and its own message is the better one.
_TIMEOUT = httpx.Timeout(130, connect=10)
# Seconds. An address that has never answered is more likely wrong than down.
_PATIENCE, _PATIENCE_AT_FIRST = 30, 8
_FIRST_PAUSE, _LONGEST_PAUSE, _LONGEST_RETRY_AFTER = 0.25, 8, 300
_LARGEST_REPLY = 64 * 2**20
# Proxies refuse long URLs, and some allow only GET. So only a long query goes in a POST.
_LONGEST_QUERY_STRING = 2_000
_LONGEST_MESSAGE = 1_000
# Each server has its own words for its limits. A wrong match costs only a few shorter queries.
_ABOUT_A_LIMIT = re.compile(
    r"too (many|large|long|big)|exceed|limit|more than|enough memory|timed? ?out", re.IGNORECASE
)
_CURES = {
    401: "give --token, or --user and --password, and any tenant's --header",
    403: "check that these credentials may run queries",
    404: "check the URL's path, which is all that comes before /api/v1",
}


class TooMuch(Exception):
    """The server could not answer for so long a range. `refusal` is what to raise if it cannot be shortened."""

    def __init__(self, refusal: Refusal) -> None:
        self.refusal = refusal


class _TryAgain(Exception):
    def __init__(self, cause: str, wait: float = 0) -> None:
        super().__init__(cause)
        self.wait = wait


class RangeSeries(NamedTuple):
    """One series of a range query's result."""

    labels: dict[str, str]
    """With `__name__`, if it has one."""
    times: Integers
    values: Floats
    """NaN for any that no stream could take."""
    has_histograms: bool


def _seconds(microseconds: int) -> str:
    return f"{microseconds / times.SECOND:.3f}".removesuffix(".000")


def _read_series(item: dict[str, Any], start: int, end: int) -> RangeSeries:
    pairs = item.get("values") or ()
    moments = np.rint(np.array([moment for moment, _ in pairs], np.float64) * 1_000).astype(np.int64) * 1_000
    values = np.array([float(value) for _, value in pairs], np.float64)
    values[np.abs(values) > LARGEST_VALUE] = np.nan
    # A cache in front of the server may widen the range, to steps that are not complete yet.
    asked_for = (moments >= start) & (moments <= end)
    labels = {str(name): str(value) for name, value in item["metric"].items()}
    return RangeSeries(labels, moments[asked_for], values[asked_for], bool(item.get("histograms")))


def _header_time(text: str) -> float | None:
    try:
        return parsedate_to_datetime(text).timestamp()
    except (ValueError, OverflowError):
        return None


def _retry_after(reply: httpx.Response) -> float:
    asked = reply.headers.get("retry-after", "")
    seconds = float(asked) if asked.isdecimal() else (_header_time(asked) or 0) - time.time()
    return min(max(seconds, 0), _LONGEST_RETRY_AFTER)


def _is_about_a_certificate(error: BaseException | None) -> bool:
    while error and not isinstance(error, ssl.SSLCertVerificationError):
        error = error.__cause__ or error.__context__
    return error is not None


class Api:
    """One server. `warn` is given its warnings, and the causes of retries."""

    def __init__(self, access: Access, warn: Callable[[str], None]) -> None:
        self._access, self._warn = access, warn
        self._http = access.client(_TIMEOUT)
        self._http.headers["User-Agent"] = f"walkwatch/{__version__}"
        self._has_answered = False
        self._clock_ahead = 0.0

    def close(self) -> None:
        """Closes its connections."""
        self._http.close()

    def now(self) -> int:
        """The present, by this machine's clock or the server's, whichever is earlier.

        Asked about its future, Prometheus repeats the last sample, and a stream would keep that for good.
        """
        return times.now() - round(self._clock_ahead * times.SECOND)

    def query_range(self, query: str, start: int, end: int, step: int, limit: int) -> list[RangeSeries]:
        """The query's series from `start` to `end`, inclusive. Servers that know `limit` give no more than that."""
        span = {"start": _seconds(start), "end": _seconds(end), "step": _seconds(step)}
        document = self._ask_patiently("query_range", {"query": query, "limit": str(limit)} | span)
        try:
            for key, word in (("warnings", "warns"), ("infos", "remarks")):
                for text in document.get(key) or ():
                    self._warn(f"Prometheus {word}: {self._shown(text)}")
            if document.get("isPartial"):
                self._warn("The server says that its answer is partial, so values may be too low.")
            return [_read_series(item, start, end) for item in document["data"]["result"] or ()]
        except (KeyError, TypeError, ValueError, AttributeError, OverflowError):
            raise Invalid(f"the reply of {self._access.address} is not a range query's result") from None

    def metric_types(self, family: str) -> set[str]:
        """The types that targets declare for a metric family, such as `counter`. Many servers do not keep them."""
        with suppress(_TryAgain, TooMuch, Refusal, KeyError, TypeError):
            return {entry["type"] for entry in self._ask("metadata", {"metric": family})["data"][family]}
        return set()

    def _shown(self, text: object) -> str:
        return " ".join(self._access.redacted(str(text)).split())[:_LONGEST_MESSAGE]

    def _ask_patiently(self, endpoint: str, parameters: dict[str, str]) -> dict[str, Any]:
        deadline, pause = None, _FIRST_PAUSE
        while True:
            try:
                return self._ask(endpoint, parameters)
            except _TryAgain as failure:
                deadline = deadline or time.monotonic() + (_PATIENCE if self._has_answered else _PATIENCE_AT_FIRST)
                if time.monotonic() >= deadline:
                    raise Unavailable(f"no answer from {self._access.address}: {failure}") from None
                self._warn(f"Trying {self._access.address} again: {failure}")
                time.sleep(max(failure.wait, pause * random.uniform(1, 1.5)))
                pause = min(2 * pause, _LONGEST_PAUSE)

    def _fetch(self, endpoint: str, parameters: dict[str, str]) -> tuple[httpx.Response, bytes]:
        url, own = f"{self._access.address}/api/v1/{endpoint}", self._access.parameters
        whole, headers = own.merge(parameters), self._access.headers()
        if len(str(whole)) <= _LONGEST_QUERY_STRING:
            exchange = self._http.stream("GET", url, params=whole, headers=headers)
        else:
            exchange = self._http.stream("POST", url, params=own, data=parameters, headers=headers)
        with exchange as reply:
            if date := _header_time(reply.headers.get("date", "")):
                # The header is cut down to whole seconds.
                self._clock_ahead = max(time.time() - date - 1, 0)
            body = bytearray()
            for piece in reply.iter_bytes():
                body += piece
                if len(body) > _LARGEST_REPLY:
                    raise TooMuch(Invalid(f"its result for one step has over {_LARGEST_REPLY >> 20} MiB", "--query"))
        return reply, bytes(body)

    def _ask(self, endpoint: str, parameters: dict[str, str]) -> dict[str, Any]:
        try:
            reply, body = self._fetch(endpoint, parameters)
        except httpx.RequestError as error:
            cause = self._shown(error) or type(error).__name__
            if _is_about_a_certificate(error):
                cure = "if a private authority signed it, give --ca-file"
                raise Invalid(f"the certificate of {self._access.address} is not trusted: {cause}; {cure}") from None
            raise _TryAgain(cause) from None
        document: dict[str, Any] = {}
        with suppress(ValueError, TypeError, RecursionError):
            document = {**json.loads(body)}
        if reply.is_success and document.get("status") == "success":
            self._has_answered = True
            return document
        is_text = reply.is_error and reply.headers.get("content-type", "").startswith("text/plain")
        words = document.get("error") or document.get("message") or (body.decode(errors="replace") if is_text else "")
        raise self._failure(reply, self._shown(words))

    def _failure(self, reply: httpx.Response, words: str) -> Exception:
        status, address = reply.status_code, self._access.address
        answer = f"{status} {httpx.codes.get_reason_phrase(status)}" + (f": {words}" if words else "")
        if status == 504 or (status >= 500 and _ABOUT_A_LIMIT.search(words)):
            return TooMuch(Unavailable(f"{address} answered {answer}"))
        if status in (408, 429, 499) or status >= 500:
            return _TryAgain(answer, _retry_after(reply))
        if status in (400, 413, 422) or (reply.is_success and words):
            refusal = Invalid(f"the server refused it: {words or answer}", "--query")
            return TooMuch(refusal) if status == 413 or _ABOUT_A_LIMIT.search(words) else refusal
        cure = _CURES.get(status, "is this Prometheus's query API?")
        if reply.next_request:
            elsewhere = self._shown(without_secrets(reply.next_request.url))
            cure = f"it redirects to {elsewhere}, which is not followed; give the final address, or credentials"
        # Once it has worked, a proxy is more likely restarting, or a token about to be renewed.
        return _TryAgain(f"{answer}; {cure}") if self._has_answered else Invalid(f"{address} answered {answer}; {cure}")
