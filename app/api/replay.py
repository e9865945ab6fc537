"""Trying a config on a series."""

import asyncio
from typing import Annotated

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
from app.streams.plain_views import column
from monitors import Deriver, Floats, StrictModel

router = APIRouter(prefix="/v1/replay", tags=["replay"], dependencies=READ)


class ReplayRequest(StrictModel):
    """A config, and the values to try it on, oldest first."""

    config: StreamConfig = Field(default_factory=StreamConfig)
    values: list[float] = Field(fail_fast=True)
    times: list[str | float] | None = Field(None, fail_fast=True)
    """One for each value: RFC 3339, a date, or Unix seconds. Without them, the charts go by count."""
    second_values: list[float] | None = Field(None, fail_fast=True)
    """With `derive`: the second source's, one for each of `values`. Without these, `values` are the derived ones."""
    counters: Annotated[list[bool], Field(min_length=2, max_length=2)] = Field(default_factory=lambda: [False, False])
    """With `second_values`: which of the two sources are counters."""


def _derived(asked: ReplayRequest, moments: list[int] | None) -> Floats | None:
    """The series that two sources make, if they are given. NaN is a pair that gives no value."""
    if asked.second_values is None:
        if any(asked.counters):
            raise Invalid('it is for two sources; for one series give "transform": "counter"', "counters")
        return None
    if not asked.config.derive:
        raise Invalid("the config has no derive, to say how the two make one series", "second_values")
    if len(asked.second_values) != len(asked.values):
        reason = f"there are {len(asked.second_values):,} for {len(asked.values):,} values; give one for each"
        raise Invalid(reason, "second_values")
    deriver = Deriver(asked.config.derive, (asked.counters[0], asked.counters[1]))
    return deriver.take(asked.values, asked.second_values, None if moments is None else times.seconds(moments))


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
    """The alarms, band, statistics, limits and forecast that a stream of these values would have. Stores nothing."""
    asked = await read_model(request, ReplayRequest)
    check_length(len(asked.values), streams.settings.max_batch, "values")
    moments = await asyncio.to_thread(_moments, asked)
    if (derived := await asyncio.to_thread(_derived, asked, moments)) is None:
        return json_reply(await streams.replay(asked.config, asked.values, moments))
    return json_reply(await streams.replay(asked.config, derived.tolist(), moments) | {"values": column(derived)})
