"""Limits for the service: simulated one job at a time, away from the event loop, and cached in Redis."""

import asyncio
import json
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import asdict
from functools import partial
from typing import TypeVar

from app.errors import Unavailable
from app.settings import Settings
from app.store.store import Store
from app.streams.config import StreamConfig
from app.streams.plans import check_is_ready, shared
from monitors import (
    ChartConfig,
    Config,
    Design,
    Floats,
    Limit,
    Plan,
    Progress,
    Question,
    known_limit,
    of_detector,
    resolve_limit,
    simulation_key,
    study_design,
)

Outcome = TypeVar("Outcome")


class Planner:
    """Turns configs into plans, which hold their limits. Requests that need the same simulation share it."""

    def __init__(self, store: Store, settings: Settings) -> None:
        self._store, self._settings = store, settings
        # Each job already takes every core.
        self._worker = ThreadPoolExecutor(1, thread_name_prefix="simulation")
        self._jobs = 0
        self._under_way: dict[str, asyncio.Future[Limit]] = {}
        self._closed = False

    def close(self) -> None:
        """Stop the simulations that are running or waiting."""
        self._closed = True
        self._worker.shutdown(wait=False)

    def deadline(self) -> float:
        """The monotonic time at which simulations for a request that begins now are stopped."""
        return time.monotonic() + self._settings.simulation_seconds

    async def plan(self, config: Config, sample: Floats | None, standing: Plan | None = None) -> Plan:
        """Resolve a config's limits, with `sample` for a bootstrap.

        Detectors that a `standing` plan has in the same place keep their limits, unless those are pending.
        """
        check_is_ready(config)
        deadline, limits = self.deadline(), []
        charts = config.for_charts() if isinstance(config, StreamConfig) else config
        for position, detector in enumerate(config.detectors):
            with of_detector(position):
                if standing and not standing.pending[position] and standing.config.detectors[position] == detector:
                    limits.append(standing.limits[detector.id])
                else:
                    limits.append(await self._limit(detector, sample, deadline))
        return await asyncio.to_thread(shared, charts, limits)

    async def design(self, question: Question) -> Design:
        """Work out what a config costs in false alarms, and how soon it finds a change."""
        check_is_ready(question.config)
        study = partial(study_design, question)
        if not question.tune:
            plan = await self.plan(question.config, question.config.sample())
            study = partial(study, limit_of=lambda chart, *_: plan.limits[chart.id])
        return await self._run(study, self.deadline())

    async def _limit(self, detector: ChartConfig, sample: Floats | None, deadline: float) -> Limit:
        limit = known_limit(detector, sample)
        if limit and limit.source in ("given", "table", "pending", "adaptive"):
            return limit
        key = simulation_key(detector, sample)
        if key not in self._under_way:
            job = self._under_way[key] = asyncio.ensure_future(self._fetch_or_simulate(key, detector, sample, deadline))
            job.add_done_callback(lambda _: self._under_way.pop(key).cancelled() or job.exception())
        return await asyncio.shield(self._under_way[key])

    async def _fetch_or_simulate(
        self, key: str, detector: ChartConfig, sample: Floats | None, deadline: float
    ) -> Limit:
        if cached := await self._store.cached_limit(key):
            # One that cannot be read is simulated again.
            with suppress(ValueError, KeyError, TypeError):
                return Limit.from_fields(json.loads(cached))
        limit = await self._run(partial(resolve_limit, detector, sample), deadline)
        await self._store.cache_limit(key, json.dumps(asdict(limit)))
        return limit

    async def _run(self, work: Callable[[Progress], Outcome], deadline: float) -> Outcome:
        if self._jobs >= self._settings.max_simulations:
            raise Unavailable(f"{self._jobs} simulations are already running or waiting; send this again shortly")

        def check_the_time(_: float) -> None:
            if self._closed or time.monotonic() > deadline:
                raise Unavailable(
                    f"the simulation was stopped after {self._settings.simulation_seconds:g} seconds; send this "
                    "again, which keeps the limits that are done, or raise WALKWATCH_SIMULATION_SECONDS"
                )

        def job() -> Outcome:
            check_the_time(0)
            return work(check_the_time)

        self._jobs += 1
        try:
            return await asyncio.get_running_loop().run_in_executor(self._worker, job)
        finally:
            self._jobs -= 1
