"""Routes for silences."""

from fastapi import APIRouter, Request, Response

from app.alerts.webhooks import NewSilence, Silence
from app.api import shapes
from app.api.bodies import documented_body, read_model
from app.api.guard import READ, WRITE
from app.api.parameters import Alerts, Id
from app.api.problems import documented

router = APIRouter(prefix="/v1/silences", tags=["silences"])


@router.post(
    "",
    status_code=201,
    responses=documented(400, 409, 413, 422, 503),
    dependencies=WRITE,
    openapi_extra=documented_body(
        NewSilence, for_two_hours={"match": {"stream": "db*"}, "duration": "2h", "comment": "moving the database"}
    ),
)
async def create_silence(request: Request, alerts: Alerts) -> Silence:
    """Hold back word of new incidents for a time. One still open when the silence ends is announced then."""
    silence = Silence.new(await read_model(request, NewSilence))
    await alerts.silences.add(silence)
    return silence


@router.get("", responses=documented(503), dependencies=READ)
async def list_silences(alerts: Alerts) -> shapes.Page[Silence]:
    """The silences in force or to come."""
    return shapes.Page(items=await alerts.silences.all(), next=None)


@router.delete("/{id}", status_code=204, responses=documented(404, 422, 503), dependencies=WRITE)
async def delete_silence(silence_id: Id, alerts: Alerts) -> Response:
    """End a silence now."""
    await alerts.silences.delete(silence_id)
    alerts.running.wake()
    return Response(status_code=204)
