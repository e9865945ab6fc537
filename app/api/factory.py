"""Puts the service together."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from typing import Any

from fastapi import FastAPI
from fastapi.responses import RedirectResponse

from app import __version__
from app.api import alarms, design, health, observations, problems, replay, streams
from app.api.front import Front
from app.errors import Invalid
from app.settings import Settings
from app.store.store import Store
from app.streams.service import Streams
from monitors.warm_up import warm_up


class _Service(FastAPI):
    def openapi(self) -> dict[str, Any]:
        if self.openapi_schema:
            return self.openapi_schema
        document = super().openapi()
        schemas = document["components"]["schemas"]
        schemas["Problem"] = problems.Problem.model_json_schema()
        for path in document["paths"].values():
            for operation in path.values():
                for content in operation.get("requestBody", {}).get("content", {}).values():
                    schemas |= content["schema"].pop("$defs", {}) | schemas
        return document


@asynccontextmanager
async def _running(app: FastAPI) -> AsyncIterator[None]:
    settings = app.state.settings
    warm_up()
    store = Store(settings.redis_url, settings.key_prefix)
    app.state.streams = Streams(store, settings)
    try:
        yield
    finally:
        app.state.streams.planner.close()
        await store.connection.close()


def create_app(settings: Settings | None = None) -> FastAPI:
    settings = settings or Settings()
    if not settings.redis_url:
        raise Invalid("set WALKWATCH_REDIS_URL, or use `walkwatch serve`, which brings its own store")
    app = _Service(
        title="walkwatch",
        version=__version__,
        summary="Tells you when a stream of numbers has changed, at a false-alarm rate that you choose.",
        lifespan=_running,
        redoc_url=None,
        redirect_slashes=False,
        generate_unique_id_function=lambda route: route.name,
    )
    app.state.settings = settings
    for resource in (observations, streams, alarms, replay, design, health):
        app.include_router(resource.router)
    app.add_api_route("/", lambda: RedirectResponse("docs"), include_in_schema=False, name="home")
    problems.install(app)
    app.add_middleware(Front)
    return app
