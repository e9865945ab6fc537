"""What routes take from a request besides its body."""

from typing import Annotated, Any, Literal
from urllib.parse import unquote

from fastapi import Depends, Path, Query, Request

from app.access import Access
from app.alerts.dispatcher import Dispatcher
from app.errors import Invalid
from app.formats.series import check_name
from app.streams.service import Streams

REFUSAL = "walkwatch.refusal"
"""A key of the scope: what to raise in place of giving the name, once the caller's key has been checked."""


def decode_name(encoded: str) -> str:
    """A stream's name from its segment of a path. Raises `Invalid` if no stream may be called that."""
    try:
        return check_name(unquote(encoded, errors="strict"))
    except UnicodeDecodeError:
        raise Invalid("a stream's name must be percent-encoded UTF-8", "name") from None


async def _name(
    request: Request,
    name: Annotated[str, Path(description="Any printable text of up to 512 bytes.", examples=["queue_depth"])],
) -> str:
    if refusal := request.scope.get(REFUSAL):
        raise refusal
    return decode_name(name)


def _from_state(name: str) -> Any:
    """A dependency on a part of the running service. It is async, or FastAPI would call it in a thread."""

    async def get(request: Request) -> Any:
        return getattr(request.app.state, name)

    return Depends(get)


Alerts = Annotated[Dispatcher, _from_state("alerts")]
Keys = Annotated[Access, _from_state("access")]
Id = Annotated[str, Path(alias="id", max_length=64)]
StreamFilter = Annotated[str | None, Query(max_length=512, description="Only this stream's.")]
Order = Annotated[Literal["oldest", "newest"], Query(description="Which come first.")]
Notify = Annotated[bool, Query(description="With false, as for loading history, new incidents notify nobody.")]
Name = Annotated[str, Depends(_name)]
Service = Annotated[Streams, _from_state("streams")]
After = Annotated[str | None, Query(max_length=1024, description="The `next` of the page before.")]
PageSize = Annotated[int, Query(ge=1, le=1_000, description="The most items to give.")]
