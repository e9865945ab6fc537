"""The dashboard's pages and files, and the route that its overview polls."""

from collections.abc import Awaitable, Callable
from contextlib import suppress
from importlib.resources import files
from typing import Annotated, Any

from fastapi import APIRouter, FastAPI, Query, Request, Response
from fastapi.responses import HTMLResponse
from fastapi.staticfiles import StaticFiles

from app.api import shapes
from app.api.bodies import UNCHANGED, json_reply, tagged_reply
from app.api.guard import READ, authorize
from app.api.parameters import After, Service
from app.api.problems import documented
from app.dashboard import FOLDER
from app.errors import Forbidden, Unauthorized
from app.streams import cap
from app.streams.conditions import Condition
from app.streams.overview import Filters

router = APIRouter()
_POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self' data:; connect-src 'self'; "
    "base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
)
_HEADERS = {"Cache-Control": "no-cache", "X-Content-Type-Options": "nosniff", "Referrer-Policy": "same-origin"}
# A proxy may decode the slashes in a name. The browser still sees one segment, and the page reads the name from that.
_PAGES = {"/": "overview", "/alerts": "alerts", "/streams/{name:path}": "stream"}


@router.get(
    "/v1/overview",
    tags=["streams"],
    response_model=shapes.Overview,
    responses=UNCHANGED | documented(422, 503),
    dependencies=READ,
)
async def overview(
    request: Request,
    streams: Service,
    search: Annotated[str, Query(max_length=512, description="Only names that hold this, in any case.")] = "",
    label: Annotated[str, Query(max_length=641, description="Only streams with this `name=value`.")] = "",
    condition: Condition | None = None,
    after: After = None,
    limit: Annotated[int, Query(ge=1, le=200)] = 25,
    fold: Annotated[
        bool, Query(description="Leave out `flat` and `ended` streams, unless `condition` is given.")
    ] = False,
) -> Response:
    """The newest open incidents, counts of streams, and a page of them with their recent values."""
    filters = Filters(search.strip(), label.strip(), condition, after or "", limit, fold)
    page = await streams.overview.page(filters)
    return tagged_reply(request, page | {"cap": await cap.standing(streams.store, streams.settings, page["streams"])})


@router.get("/whoami", include_in_schema=False)
async def whoami(request: Request) -> Response:
    """What the caller's key allows. It is no error to have none, so that a page can ask for one."""
    access, settings, scopes = request.app.state.access, request.app.state.settings, []
    locked = await access.is_locked()
    for scope in ("read", "write", "admin"):
        with suppress(*(Unauthorized, Forbidden) if locked else ()):
            await authorize(access, settings, request.headers, scope)
            scopes.append(scope)
    return json_reply({"locked": locked, "scopes": scopes}, headers={"Cache-Control": "no-store"})


class _Files(StaticFiles):
    def file_response(self, *arguments: Any, **options: Any) -> Response:
        response = super().file_response(*arguments, **options)
        response.headers.update(_HEADERS)
        return response


def _serving(html: str, policy: str) -> Callable[[], Awaitable[Response]]:
    async def page() -> Response:
        return HTMLResponse(html, headers=_HEADERS | {"Content-Security-Policy": policy})

    return page


def install(app: FastAPI) -> None:
    """Adds the pages and their files. Their addresses are relative, so a proxy may put the service under a path."""
    frame, strictest = (FOLDER / "page.html").read_text("utf-8"), _POLICY + "; require-trusted-types-for 'script'"
    for path, name in _PAGES.items():
        html = frame.format(page=name, root="../" * (path.count("/") - 1))
        app.add_api_route(path, _serving(html, strictest), include_in_schema=False)
    app.add_api_route("/docs", _serving((FOLDER / "docs.html").read_text("utf-8"), _POLICY), include_in_schema=False)
    app.mount("/static", _Files(directory=FOLDER / "static"), "static")
    app.mount("/swagger", _Files(directory=str(files("fastapi_offline") / "static")), "swagger")
