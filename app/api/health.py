"""Routes for whoever runs the service."""

import asyncio
from collections.abc import Awaitable, Sequence
from contextlib import suppress

from fastapi import APIRouter, Response
from fastapi.responses import PlainTextResponse

from app import metrics
from app.alerts import delivery
from app.alerts.dispatcher import Dispatcher
from app.api import shapes
from app.api.guard import READ
from app.api.parameters import Alerts, Keys, Service
from app.api.problems import documented
from app.errors import Unavailable
from app.streams.service import Streams

# A Redis that hangs must be reported before a health check or a scrape gives up.
_SECONDS_TO_ANSWER = 3

router = APIRouter(tags=["health"])


class Readiness(shapes.Health):
    """The service is ready for observations."""

    warnings: Sequence[str] = ()
    """Faults that leave the rest of the service working. Absent if there are none."""


async def _in_time(work: Awaitable[object]) -> None:
    try:
        async with asyncio.timeout(_SECONDS_TO_ANSWER):
            await work
    except TimeoutError:
        raise Unavailable(f"Redis has not answered for {_SECONDS_TO_ANSWER} seconds") from None


def _stalled(streams: Streams, alerts: Dispatcher) -> dict[str, bool]:
    return {loop.name: loop.has_stalled() for loop in (alerts.running, streams.watching_for_absence)}


@router.get("/healthz")
async def alive() -> shapes.Health:
    """The process is alive, whether or not Redis is."""
    return shapes.Health(status="ok")


@router.get("/readyz", responses=documented(503), response_model_exclude_defaults=True)
async def ready(streams: Service, alerts: Alerts) -> Readiness:
    """A commit would succeed on every shard, and alerting is at work."""
    await _in_time(streams.store.check_ready())
    await _in_time(alerts.prepare())
    if stalled := [name for name, has_stalled in _stalled(streams, alerts).items() if has_stalled]:
        raise Unavailable(f"background work has stalled ({', '.join(stalled)}); the service's log says why")
    warnings = []
    if skipped := sum(streams.store.skipped.counts().values()):
        warnings.append(f"stored records that cannot be read: {skipped}; see GET /v1/unreadable")
    if failing := alerts.stalled_workers():
        warnings.append(f"webhooks whose queues keep failing: {failing}; the service's log says why")
    return Readiness(status="ok", warnings=tuple(warnings))


@router.get("/metrics", response_class=PlainTextResponse, responses=documented(503), dependencies=READ)
async def prometheus_metrics(streams: Service, alerts: Alerts, keys: Keys) -> Response:
    """In Prometheus's text format. A gauge that Redis cannot give is left out."""
    store, gauges = streams.store, metrics.GaugeValues(store_up=0, max_streams=streams.settings.max_streams)

    async def read_readiness() -> None:
        await store.check_ready()
        gauges["store_up"] = 1

    async def read_streams() -> None:
        gauges["streams"] = await store.count_streams()
        await store.check_once()
        gauges["streams_to_migrate"] = await streams.migration.remaining()

    async def read_outbox() -> None:
        gauges["outbox_depth"], gauges["outbox_oldest_age_seconds"] = await alerts.outbox_backlog()

    async def read_queues() -> None:
        gauges["queue_depth"], gauges["queue_oldest_age_seconds"] = await alerts.queue_backlog()

    async def attempt(work: Awaitable[object]) -> None:
        with suppress(Unavailable):
            await _in_time(work)

    # Reading a registry counts its unreadable records.
    registries = (alerts.silences.all(), streams.rules.stored.all(), keys.unreadable())
    await asyncio.gather(*map(attempt, (read_readiness(), read_streams(), read_outbox(), read_queues(), *registries)))
    gauges["unreadable_records"] = {str(kind): count for kind, count in store.skipped.counts().items()}
    gauges["background_stalled"] = {**_stalled(streams, alerts), delivery.METRIC_LABEL: alerts.stalled_workers()}
    return Response(metrics.exposition(gauges), media_type="text/plain; version=0.0.4")
