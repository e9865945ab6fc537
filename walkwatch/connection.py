"""What all the client's calls share: JSON both ways, and lists that come in pages."""

from collections.abc import Iterator, Mapping
from datetime import date, timedelta
from typing import Any

import httpx

from walkwatch.requests import Refused, request

_LARGEST_PAGE = 1_000


def as_json(given: Any) -> Any:
    """Settings as the API takes them: moments as text, and lengths of time as seconds."""
    if isinstance(given, Mapping):
        return {name: as_json(part) for name, part in given.items()}
    if isinstance(given, timedelta):
        return given.total_seconds()
    return given.isoformat() if isinstance(given, date) else given


def stated(**settings: object) -> dict[str, Any]:
    """Those that are not None, as the API takes them."""
    return {name: as_json(value) for name, value in settings.items() if value is not None}


class Connection:
    """Sends requests, each for up to `patience` seconds."""

    def __init__(self, http: httpx.Client, patience: float) -> None:
        self._http, self._patience = http, patience

    def _json(self, method: str, path: str, **options: Any) -> dict[str, Any]:
        reply = request(self._http, self._patience, method, path, **options)
        try:
            return dict(reply.json())
        except (ValueError, TypeError):
            raise Refused(reply.status_code, "the reply was not JSON; is this walkwatch?") from None

    def _delete(self, path: str) -> None:
        """What is not there may have been deleted by this very request, in a try whose reply was lost."""
        try:
            request(self._http, self._patience, "DELETE", path)
        except Refused as refusal:
            if refusal.status != 404:
                raise

    def _page(self, path: str, **params: object) -> dict[str, Any]:
        return self._json("GET", path, params={"limit": _LARGEST_PAGE} | stated(**params))

    def _items(self, path: str, **params: object) -> Iterator[dict[str, Any]]:
        """All of a list. A page is fetched when it is reached."""
        after = None
        while True:
            page = self._page(path, after=after, **params)
            yield from page["items"]
            if (after := page["next"]) is None:
                return
