"""Routes that show the fleet's incidents as groups and on a timeline, and handle a whole group."""

from collections.abc import Awaitable, Callable
from contextlib import suppress
from typing import Annotated, Any, Literal

from fastapi import APIRouter, Depends, Query, Request, Response

from app import times
from app.alerts.incidents import Incident
from app.api import shapes
from app.api.bodies import UNCHANGED, tagged_reply
from app.api.guard import READ, WRITE
from app.api.parameters import Id, PageSize, Service
from app.api.problems import documented
from app.background import each_regardless
from app.errors import Conflict, Invalid, NotFound
from app.store.log import split_id
from app.streams.fleet import Window
from app.streams.service import Streams
from app.streams.timeline import Range, Span, timeline

router = APIRouter(prefix="/v1/groups", tags=["incidents"])

Older = Annotated[str | None, Query(max_length=64, description="The `cut.older` of a reply, for what it left out.")]
Fresh = Annotated[bool, Query(description="Read the log now, though a recent reading could be reused.")]
Offset = Annotated[int, Query(ge=0, description="The `next` of the page before.")]
Edge = Annotated[str | None, Query(max_length=64, description="A time of the data. It takes the place of `last`.")]
_OF_ONE = documented(404, 422, 503)
_HANDLED_AT_ONCE = 500


class Group(shapes.Shape):
    """Incidents that began together, whether or not any webhook was told."""

    id: str
    """That of its earliest incident. The id of any other serves as well."""
    time: shapes.Time
    """Of its earliest alarm."""
    last_time: shapes.Time
    """When the last of its incidents was found."""
    streams: int
    incidents: int
    open: int
    """How many of the incidents are open. Likewise the next."""
    acknowledged: int
    endings: dict[str, int]
    """How many ended in each way: by `outcome`, or else as `series_ended`, or else by `resolution`."""
    labels: dict[str, str]
    """Those that all share."""
    rarity: float | None
    """Once in how many seconds chance alone would give one stream its rarest alarm."""
    first: Incident
    """The one that moved first."""
    rarest: list[Incident]
    """Up to three."""


class Timeline(shapes.Shape):
    """How many incidents began in each bar, by the data's time."""

    last: Range | None
    """The range, with `auto` decided. Null with `since` or `until`."""
    since: shapes.Time
    """The start of the first bar."""
    until: shapes.Time
    step: int
    """A bar's width, in seconds."""
    active: list[int]
    resolved: list[int]


class Cut(shapes.Shape):
    """Where the reading of a long log stopped."""

    incidents: int
    """How many were read."""
    opened_at: shapes.Time
    """Of the incidents opened before this, only the newest active ones were read."""
    older: str
    """Pass it as `older` to read on."""


class Groups(shapes.Page[Group]):
    """A page of groups, and the timeline of their range."""

    groups: int
    """How many pass the filters."""
    timeline: Timeline
    cut: Cut | None
    """Null if no older incident is kept."""
    reused_for: int
    """For how many seconds this reading of the log is reused, unless `fresh` is set."""


class Handled(shapes.Shape):
    """How many of a group's incidents were changed."""

    incidents: int


async def _window(request: Request, older: Older = None, fresh: Fresh = False) -> Window:
    if older and not split_id(older):
        raise Invalid("this is no cursor; pass the `cut.older` of an earlier reply", "older")
    # What is to be changed is always read afresh.
    window: Window = await request.app.state.fleet.window(older or None, fresh or request.method != "GET")
    return window


Reading = Annotated[Window, Depends(_window)]


def _moment(given: str, field: str) -> int:
    try:
        return min(times.parse(given), times.LATEST)
    except ValueError as error:
        raise Invalid(str(error), field) from None


def _span(window: Window, last: Range | Literal["auto"], since: str | None, until: str | None) -> Span:
    if not (since or until):
        return Span.ending(times.now(), last, window.moments)
    start = _moment(since, "since") if since else None
    end = _moment(until, "until") if until else int(window.moments.max(initial=max(times.now(), start or 0))) + 1
    if start is None:
        start = int(window.moments.min(initial=end - 1))
    if start >= end:
        raise Invalid("it must be later than `since`", "until")
    return Span(start, end)


def _page(items: list[Any], after: int, limit: int) -> dict[str, Any]:
    return {"items": items[after : after + limit], "next": str(after + limit) if len(items) > after + limit else None}


async def _up_to_date(streams: Streams, views: list[dict[str, Any]]) -> list[dict[str, Any]]:
    named = [incident for view in views for incident in (view["first"], *view["rarest"])]
    now = {incident["id"]: incident for incident in await streams.reader.up_to_date(named)}
    return [
        view | {"first": now[view["first"]["id"]], "rarest": [now[one["id"]] for one in view["rarest"]]}
        for view in views
    ]


@router.get("", response_model=Groups, responses=UNCHANGED | documented(422, 503), dependencies=READ)
async def list_groups(
    request: Request,
    window: Reading,
    streams: Service,
    last: Annotated[
        Range | Literal["auto"],
        Query(description="How far back. Active groups are always listed. `auto` fits the past week's incidents."),
    ] = "all",
    since: Edge = None,
    until: Edge = None,
    status: Annotated[
        Literal["active", "resolved"] | None, Query(description="A group is active while any of its incidents is.")
    ] = None,
    order: Annotated[
        Literal["rarest", "newest"], Query(description="`rarest` weighs how many moved, how far and how lastingly.")
    ] = "rarest",
    after: Offset = 0,
    limit: Annotated[int, Query(ge=1, le=100)] = 25,
) -> Response:
    """The incidents of all streams, in groups that began together, with a timeline. It needs no webhook."""
    span = _span(window, last, since, until)
    groups = window.groups(span, status, order)
    page = _page(groups, after, limit)
    content = {
        "groups": len(groups),
        "timeline": timeline(span, window.moments, window.is_active),
        "cut": window.cut,
        "reused_for": window.reused_for,
        "items": await _up_to_date(streams, [group.view for group in page["items"]]),
    }
    return tagged_reply(request, page | content)


@router.get("/{id}/incidents", response_model=shapes.Page[Incident], responses=UNCHANGED | _OF_ONE, dependencies=READ)
async def list_group_incidents(
    request: Request, group_id: Id, window: Reading, streams: Service, after: Offset = 0, limit: PageSize = 100
) -> Response:
    """All of a group's incidents, in order of their data's time."""
    page = _page(window.group_of(group_id).incidents, after, limit)
    items = await streams.reader.up_to_date([incident.model_dump() for incident in page["items"]])
    return tagged_reply(request, page | {"items": items})


async def _handle(incidents: list[Incident], action: Callable[[str], Awaitable[Incident]]) -> Handled:
    async def handle(incident: Incident) -> bool:
        # One that has ended or been deleted meanwhile must not stop the rest.
        with suppress(Conflict, NotFound):
            return bool(await action(incident.id))
        return False

    handled = 0
    for start in range(0, len(incidents), _HANDLED_AT_ONCE):
        handled += sum(await each_regardless(map(handle, incidents[start : start + _HANDLED_AT_ONCE])))
    return Handled(incidents=handled)


@router.post("/{id}/acknowledge", responses=_OF_ONE, dependencies=WRITE)
async def acknowledge_group(group_id: Id, window: Reading, streams: Service) -> Handled:
    """Acknowledge each of its open incidents."""
    still_open = [incident for incident in window.group_of(group_id).incidents if incident.status == "open"]
    return await _handle(still_open, lambda incident_id: streams.handle_incident(incident_id, resolve=False))


@router.post("/{id}/accept", responses=_OF_ONE, dependencies=WRITE)
async def accept_group(group_id: Id, window: Reading, streams: Service) -> Handled:
    """Accept each of its active changes as the new normal. Incidents about missing data stay as they are."""
    changes = [one for one in window.group_of(group_id).incidents if one.status != "resolved" and one.kind == "change"]
    return await _handle(changes, streams.accept_incident)
