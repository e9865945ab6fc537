"""What a config costs and buys."""

from fastapi import APIRouter, Request, Response

from app.api.bodies import documented_body, json_reply, read_model
from app.api.guard import READ
from app.api.parameters import Service
from app.api.problems import documented
from monitors import Design, Question

router = APIRouter(prefix="/v1/design", tags=["design"], dependencies=READ)


@router.post(
    "",
    response_model=Design,
    responses=documented(400, 413, 422, 503),
    openapi_extra=documented_body(
        Question,
        a_jump={"config": {"profile": "stationary"}, "interval": "1m", "change": {"kind": "jump", "size": 2}},
    ),
)
async def design(request: Request, streams: Service) -> Response:
    """Each chart's limit and false alarms, and its chance and delay in finding a stated change."""
    return json_reply(await streams.planner.design(await read_model(request, Question)))
