"""Requests, sent again until they are answered."""

import math
import random
import time
from typing import Any

import httpx

_WORTH_ANOTHER_TRY = (429, 502, 503, 504)
_NEVER_SENT = (httpx.ConnectError, httpx.ConnectTimeout, httpx.PoolTimeout)


class WalkwatchError(Exception):
    """The base of the errors that the client raises about a service or its address."""


class Unreachable(WalkwatchError):
    """The service did not answer, or stayed unavailable. The request may have been committed."""


class Refused(WalkwatchError):
    """The service answered with an error. The message is its reason."""

    def __init__(self, status: int, detail: str, field: str | None = None) -> None:
        super().__init__(detail)
        self.status = status
        """The HTTP status."""
        self.field = field
        """What was at fault, if it was one field."""


def _refusal(reply: httpx.Response) -> Refused:
    try:
        problem = reply.json()
        return Refused(reply.status_code, problem["detail"], problem.get("field"))
    except (ValueError, KeyError, TypeError):
        return Refused(
            reply.status_code, f"the reply was {reply.status_code} {reply.reason_phrase}; is this walkwatch?"
        )


def request(
    http: httpx.Client, patience: float, method: str, path: str, *, repeatable: bool = True, **options: Any
) -> httpx.Response:
    """Sends a request until it is answered, for up to `patience` seconds.

    One that is not `repeatable`, since it would be done twice, is sent again only while it cannot have been done.
    """
    deadline, pause = time.monotonic() + patience, 0.1
    while True:
        try:
            reply = http.request(method, path, **options)
        except httpx.RequestError as error:
            cause, wait = str(error) or type(error).__name__, 0.0
            may_be_done = not isinstance(error, _NEVER_SENT)
        else:
            if reply.is_success:
                return reply
            if reply.status_code not in _WORTH_ANOTHER_TRY:
                raise _refusal(reply)
            asked = reply.headers.get("retry-after", "")
            cause, wait = str(_refusal(reply)), float(asked) if asked.isdecimal() else 0.0
            may_be_done = reply.status_code != 429
        wait = max(wait, pause) * random.uniform(1, 1.5)
        if may_be_done and not repeatable:
            cause, wait = f"{cause}; it may have been done, so look before you ask again", math.inf
        if time.monotonic() + wait >= deadline:
            raise Unreachable(f"no answer from {http.base_url.copy_with(userinfo=b'')}: {cause}")
        time.sleep(wait)
        pause = min(2 * pause, 5.0)
