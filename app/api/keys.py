"""Routes for keys."""

from fastapi import APIRouter, Request, Response

from app.access import KeyView, KeyWithSecret, NewKey
from app.api import shapes
from app.api.bodies import documented_body, json_reply, read_model
from app.api.guard import ADMIN
from app.api.parameters import Id, Keys
from app.api.problems import documented

router = APIRouter(prefix="/v1/keys", tags=["keys"], dependencies=ADMIN)


@router.post(
    "",
    status_code=201,
    responses=documented(400, 409, 413, 422, 503),
    openapi_extra=documented_body(NewKey, an_admin={"name": "operations", "scopes": ["admin"]}),
)
async def create_key(request: Request, keys: Keys) -> KeyWithSecret:
    """Make a key. From the first one on, every route but the health checks needs one."""
    return await keys.create(await read_model(request, NewKey))


@router.get("", response_model=shapes.Page[KeyView], responses=documented(503))
async def list_keys(keys: Keys) -> Response:
    """The keys' names and scopes."""
    return json_reply({"items": await keys.views(), "next": None})


@router.delete("/{id}", status_code=204, responses=documented(404, 409, 422, 503))
async def revoke_key(key_id: Id, keys: Keys) -> Response:
    """Revoke a key. Other processes refuse it within a second."""
    await keys.revoke(key_id)
    return Response(status_code=204)
