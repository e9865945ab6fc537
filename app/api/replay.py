"""Trying a config on a series."""

import asyncio

from fastapi import APIRouter, Request, Response
from pydantic import Field

from app import times
from app.api import shapes
from app.api.bodies import documented_body, json_reply, read_model
from app.api.guard import READ
from app.api.parameters import Service
from app.api.problems import documented
from app.errors import Invalid
from app.formats.json_body import check_length
from app.streams.config import StreamConfig
from monitors import StrictModel

router = APIRouter(prefix="/v1/replay", tags=["replay"], dependencies=READ)


class ReplayRequest(StrictModel):
    """A config, and the values to try it on, oldest first."""

    config: StreamConfig = Field(default_factory=StreamConfig)
    values: list[float] = Field(fail_fast=True)
    times: list[str | float] | None = Field(None, fail_fast=True)
    """One for each value: RFC 3339, a date, or Unix seconds. Without them, the charts go by count."""


def _moments(asked: ReplayRequest) -> list[int] | None:
    if asked.times is None:
        return None
    if len(asked.times) != len(asked.values):
        raise Invalid(f"there are {len(asked.times):,} for {len(asked.values):,} values; give one for each", "times")
    moments = []
    for position, given in enumerate(asked.times):
        try:
            moments.append(times.parse(given))
        except ValueError as error:
            raise Invalid(str(error), f"times[{position}]") from None
        if moments[-1] > times.LATEST:
            raise Invalid("it lies past the year 9999; give Unix seconds, not milliseconds", f"times[{position}]")
    return moments


@router.post(
    "",
    response_model=shapes.Replayed,
    responses=documented(400, 413, 422, 503),
    openapi_extra=documented_body(
        ReplayRequest,
        a_jump={"config": {"profile": "stationary"}, "values": [10, 11, 9, 10.5, 9.5] * 8 + [20, 21, 20]},
    ),
)
async def replay(request: Request, streams: Service) -> Response:
    """The alarms, band, statistics and limits that a stream of these values would have had. Stores nothing."""
    asked = await read_model(request, ReplayRequest)
    check_length(len(asked.values), streams.settings.max_batch, "values")
    return json_reply(await streams.replay(asked.config, asked.values, await asyncio.to_thread(_moments, asked)))
