"""Files as request bodies."""

import asyncio
from dataclasses import replace
from functools import lru_cache
from typing import Annotated, Any

from fastapi import APIRouter, Depends, Query, Request, Response
from pydantic import Field

from app import times
from app.api import shapes
from app.api.bodies import documented_bytes, json_reply, read_body
from app.api.guard import READ
from app.api.problems import documented
from app.formats.files import Contents, Hints, read_bytes
from app.formats.files.hints import HELP, DateOrder, Decimal
from app.settings import Settings

router = APIRouter(prefix="/v1/read", tags=["replay"], dependencies=READ)
EXAMPLE = "date,price\n2026-01-30,1.2\n2026-01-31,1.3\n"
_FILE_TYPES = (
    "csv",
    "tab-separated-values",
    "ndjson",
    "jsonl",
    "spreadsheetml",
    "vnd.ms-excel",
    "parquet",
    "arrow",
    "feather",
)


def _hint(name: str, longest: int = 256) -> Any:
    return Query(max_length=longest, description=f"For a file: {HELP[name][0].lower()}{HELP[name][1:]}")


async def _hints(
    column: Annotated[str | None, _hint("column")] = None,
    series: Annotated[str | None, _hint("series")] = None,
    time_column: Annotated[str | None, _hint("time_column")] = None,
    series_column: Annotated[str | None, _hint("series_column")] = None,
    date_order: Annotated[DateOrder | None, Query(description=HELP["date_order"])] = None,
    time_format: Annotated[str | None, _hint("time_format")] = None,
    timezone: Annotated[str | None, _hint("timezone")] = None,
    decimal: Annotated[Decimal | None, Query(description=HELP["decimal"])] = None,
    separator: Annotated[str | None, _hint("separator")] = None,
    encoding: Annotated[str | None, _hint("encoding")] = None,
    missing: Annotated[list[Annotated[str, Field(max_length=32)]], _hint("missing", 16)] = [],  # noqa: B006
    sheet: Annotated[str | None, _hint("sheet")] = None,
    json_path: Annotated[str | None, _hint("json_path")] = None,
) -> Hints:
    return Hints(**locals(), in_a_query=True)


FileHints = Annotated[Hints, Depends(_hints)]


@lru_cache(maxsize=64)
def is_a_file(content_type: str) -> bool:
    """Whether a body of this type goes to the reader of files, and not to that of JSON observations."""
    return any(kind in content_type.lower() for kind in _FILE_TYPES)


async def read_file(body: bytes, hints: Hints, settings: Settings, only_one: bool = False) -> Contents:
    """The series in an uploaded file, read in a thread and within the service's limits."""
    hints = replace(hints, only_one=only_one, most_bytes=settings.max_body_bytes, most_values=settings.max_batch)
    return await asyncio.to_thread(read_bytes, body, hints)


def with_report(reply: dict[str, Any], contents: Contents) -> dict[str, Any]:
    """Adds to a reply what the reader of the file skipped, found missing and assumed."""
    unread = [{"position": line, "reason": reason} for line, reason in contents.report.skipped]
    return reply | {
        "skipped": sorted([*unread, *reply.get("skipped", ())], key=lambda one: one["position"]),
        "missing": sum(series.missing for series in contents.series),
        "notes": contents.report.notes,
    }


@router.post(
    "",
    response_model=shapes.FileContents,
    responses=documented(400, 413, 422, 503),
    openapi_extra=documented_bytes("text/csv", EXAMPLE),
)
async def preview_file(request: Request, hints: FileHints) -> Response:
    """How a file of any supported format is read. Stores nothing."""
    contents = await read_file(await read_body(request), hints, request.app.state.settings)
    series = [
        {
            "name": part.name,
            "labels": part.labels,
            "values": part.values,
            "times": [times.text(min(time, times.LATEST)) for time in part.times if time is not None] or None,
        }
        for part in (one.part(one.name) for one in contents.series)
    ]
    return json_reply(with_report({"series": series}, contents))
