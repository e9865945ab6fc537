"""Puts the service together."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from functools import cached_property
from typing import Any

from fastapi import FastAPI
from starlette.types import Receive, Scope, Send

from app import __version__
from app.access import Access
from app.alerts.dispatcher import Dispatcher
from app.alerts.transport import Transport
from app.api import (
    alarms,
    bands,
    dashboard,
    design,
    files,
    groups,
    health,
    incidents,
    influxdb,
    keys,
    observations,
    otlp,
    problems,
    replay,
    rules,
    senders,
    silences,
    streams,
    unreadable,
    webhooks,
)
from app.api.middleware import Middleware
from app.api.paths import Paths
from app.api.warming import WarmUp
from app.deployment.applying import Applier
from app.deployment.reading import Deployment, read_deployment
from app.errors import Invalid
from app.settings import Settings
from app.store.store import Store
from app.streams.fleet import Fleet
from app.streams.service import Streams

_RESOURCES = (
    observations,
    senders,
    otlp,
    influxdb,
    streams,
    bands,
    dashboard,
    alarms,
    incidents,
    groups,
    webhooks,
    silences,
    rules,
    replay,
    files,
    design,
    keys,
    unreadable,
    health,
)


class _Service(FastAPI):
    @cached_property
    def _middleware(self) -> Middleware:
        return Middleware(super().__call__, self.state, Paths(self.state.settings, self._fit))

    def _fit(self, method: str, path: str) -> int:
        scope = {"type": "http", "method": method, "path": path, "root_path": "", "headers": []}
        return max(route.matches(dict(scope))[0].value for route in self.routes)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        await self._middleware(scope, receive, send)

    def openapi(self) -> dict[str, Any]:
        if self.openapi_schema:
            return self.openapi_schema
        document = super().openapi()
        schemas = document["components"]["schemas"]
        schemas["Problem"] = problems.Problem.model_json_schema()
        for path in document["paths"].values():
            for operation in path.values():
                if "security" in operation:
                    for status, entry in problems.documented(401, 403).items():
                        operation["responses"].setdefault(str(status), entry)
                for content in operation.get("requestBody", {}).get("content", {}).values():
                    schemas |= content["schema"].pop("$defs", {}) | schemas
        return document


@asynccontextmanager
async def _running(app: FastAPI) -> AsyncIterator[None]:
    settings, deployment = app.state.settings, app.state.deployment
    store = Store(settings.redis_url, settings.key_prefix)
    app.state.streams = Streams(store, settings, deployment and deployment.rules)
    app.state.fleet = Fleet(store)
    alerts = app.state.alerts = Dispatcher(store, settings, Transport(settings))
    if deployment:
        alerts.prepare = Applier(deployment, store, alerts).apply
    app.state.access = Access(store, settings)
    warm_up = app.state.warm_up = WarmUp(when_ready=app.state.streams.watching_for_absence.start)
    store.may_take_over = lambda: warm_up.has_every_chart
    alerts.running.start()
    try:
        await warm_up.start()
        yield
    finally:
        await warm_up.stop()
        app.state.streams.planner.close()
        await app.state.streams.watching_for_absence.stop()
        await alerts.stop()
        await store.connection.close()


def create_app(settings: Settings | None = None) -> FastAPI:
    """The service as an ASGI application. By default, its settings come from the environment."""
    settings = settings or Settings()
    return assemble(settings, read_deployment(settings))


def assemble(settings: Settings, deployment: Deployment | None) -> FastAPI:
    """`create_app`, for a config file that has been read already."""
    if not settings.redis_url:
        raise Invalid("set WALKWATCH_REDIS_URL, or use `walkwatch serve`, which brings its own store")
    app = _Service(
        title="walkwatch",
        version=__version__,
        summary="Tells you when a stream of numbers has changed, at a false-alarm rate that you choose.",
        # With no prefix stated, the folder that the document was fetched from is right under any.
        servers=[{"url": settings.path_prefix or "."}],
        lifespan=_running,
        docs_url=None,
        redoc_url=None,
        redirect_slashes=False,
        generate_unique_id_function=lambda route: route.name,
    )
    app.state.settings, app.state.deployment = settings, deployment
    for resource in _RESOURCES:
        app.include_router(resource.router)
    dashboard.install(app)
    problems.install(app)
    return app
