"""Routes for whoever runs the service."""

from fastapi import APIRouter, Response
from fastapi.responses import PlainTextResponse

from app import metrics
from app.api import shapes
from app.api.guard import READ
from app.api.parameters import Service
from app.api.problems import documented
from app.errors import Unavailable

router = APIRouter(tags=["health"])


@router.get("/healthz")
async def alive() -> shapes.Health:
    """The process is alive, whether or not Redis is."""
    return shapes.Health(status="ok")


@router.get("/readyz", responses=documented(503))
async def ready(streams: Service) -> shapes.Health:
    """Redis answers, and holds data that this release reads."""
    await streams.store.check()
    return shapes.Health(status="ok")


@router.get("/metrics", response_class=PlainTextResponse, responses=documented(503), dependencies=READ)
async def prometheus_metrics(streams: Service) -> Response:
    """In Prometheus's text format."""
    try:
        count = await streams.store.count_streams()
    except Unavailable:
        count = None
    return Response(metrics.exposition(count), media_type="text/plain; version=0.0.4")
