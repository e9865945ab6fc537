"""Trying a config on a series."""

from fastapi import APIRouter, Request, Response
from pydantic import Field

from app.api import shapes
from app.api.bodies import documented_body, json_reply, read_model
from app.api.guard import READ
from app.api.parameters import Service
from app.api.problems import documented
from app.formats.json_body import check_length
from app.streams.config import StreamConfig
from monitors import StrictModel

router = APIRouter(prefix="/v1/replay", tags=["replay"], dependencies=READ)


class ReplayRequest(StrictModel):
    """A config, and the values to try it on, oldest first."""

    config: StreamConfig = Field(default_factory=StreamConfig)
    values: list[float] = Field(fail_fast=True)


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
    """The alarms, statistics and limits that a stream of these values would have had. Stores nothing."""
    asked = await read_model(request, ReplayRequest)
    check_length(len(asked.values), streams.settings.max_batch, "values")
    return json_reply(await streams.replay(asked.config, asked.values))
