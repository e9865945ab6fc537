"""The service under POSTs of JSON."""

import json
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from statistics import median

import numpy as np

from benchmarks.measures.comparing import Figures, Run, compare, medians, timed
from benchmarks.servers import Service, service, serving
from benchmarks.walks import Walks

PAST_WARM_UP, PAST_EVERY_WINDOW = 60, 1_300
POLLS = {
    "poll": "/v1/overview",
    # With any number of streams that is measured, this search fills a page.
    "search": "/v1/overview?search=s9",
    "fold": "/v1/overview?fold=true",
    "groups": "/v1/groups",
}
_AS_SERVE_RUNS_IT = ("--no-access-log", "--log-level", "warning", "--no-proxy-headers", "--no-server-header")
# Enough for 100,000 streams of either profile.
_CACHE_MEGABYTES = 4_096
_SECONDS_A_ROUND = 2


@contextmanager
def walking(run: Run, streams: int, age: int, cache: int = _CACHE_MEGABYTES) -> Iterator[tuple[Service, Walks]]:
    """A service with so many random walks, of so many observations each."""
    with service(run.profile, cache_megabytes=cache) as started:
        (walks := Walks(started.http, started.folder, "s")).grow(streams, age)
        yield started, walks


def poll_time(polled: Service, path: str) -> Callable[[], float]:
    """A function that gives the milliseconds of one GET."""
    return timed(lambda: polled.http.get(path).raise_for_status())


def posts(run: Run) -> Figures:
    """Single values, wide batches and deep ones, against a route that does nothing."""
    streams, seconds = run.scaled(1_000), run.scaled(_SECONDS_A_ROUND)
    rates: dict[str, list[float]] = {"single": [], "empty": [], "wide": [], "deep": []}
    singles, costs = [], []
    with (
        walking(run, streams, PAST_EVERY_WINDOW) as (ours, walks),
        serving("uvicorn", "benchmarks.empty:app", *_AS_SERVE_RUNS_IT) as empty,
    ):
        (deep := Walks(ours.http, ours.folder, "deep")).grow(1, PAST_EVERY_WINDOW)
        for _ in range(run.rounds):
            singles.append(walks.drive(streams, 1, 1, 64, seconds))
            rates["single"].append(singles[-1]["rate"])
            rates["empty"].append(walks.drive(streams, 1, 1, 64, seconds, empty.http)["rate"])
            before, wide = ours.redis_seconds(), walks.drive(streams, streams, 1, 2, seconds)
            costs.append(1e6 * (ours.redis_seconds() - before) / (streams * wide["requests"]))
            rates["wide"].append(wide["rate"])
            rates["deep"].append(deep.drive(1, 1, 10_000, 1, seconds)["rate"])
    latencies = {name: median(one[name] for one in singles) for name in ("p50_ms", "p99_ms")}
    ratios = {kind: medians(rates[kind], rates["empty"]) for kind in ("single", "wide", "deep")}
    return {**ratios, **latencies, "redis_microseconds": median(costs)}


def age(run: Run) -> Figures:
    """An old stream against a young one."""
    old = run.scaled(1_000_000)
    walk = np.random.default_rng(2).standard_normal(old + 12_500).cumsum().round(4)
    with service(run.profile) as ours:

        def posts_from(age: int) -> Callable[[], float]:
            post = partial(ours.http.post, f"/v1/streams/age{age}/observations")
            for start in range(old - age, old, 10_000):
                post(json=walk[start : min(start + 10_000, old)].tolist()).raise_for_status()
            bodies = iter([json.dumps(part) for part in walk[old:].reshape(-1, 500).tolist()])
            return timed(lambda: post(content=next(bodies)).raise_for_status())

        return {"age": compare(posts_from(old), posts_from(old // 100), 25)}


def many_streams(run: Run) -> Figures:
    """Rates, polls and the process's memory with 100,000 streams, against fewer."""
    many, some, few, seconds = map(run.scaled, (100_000, 10_000, 1_000, 2 * _SECONDS_A_ROUND))
    with (
        walking(run, many, PAST_WARM_UP) as (large, many_walks),
        walking(run, some, PAST_WARM_UP) as (middling, some_walks),
        walking(run, few, PAST_EVERY_WINDOW) as (small, _),
    ):
        further_bytes = large.process.memory_info().rss - middling.process.memory_info().rss
        rates = compare(
            lambda: many_walks.drive(many, few, 1, 2, seconds)["rate"],
            lambda: some_walks.drive(some, few, 1, 2, seconds)["rate"],
            run.rounds,
        )
        polled = {name: compare(poll_time(large, path), poll_time(small, path), 41) for name, path in POLLS.items()}
    return {"many_streams": rates, "process_kb": further_bytes / (many - some) / 1_000, **polled}


def uncached(run: Run) -> Figures:
    """A process that must restore every stream on every visit, against one that keeps them."""
    streams, seconds, age = run.scaled(1_000), run.scaled(_SECONDS_A_ROUND), PAST_EVERY_WINDOW // 4
    with walking(run, streams, age, cache=0) as (_, restored), walking(run, streams, age) as (_, kept):
        return {
            "uncached": compare(
                lambda: restored.drive(streams, streams, 1, 1, seconds)["rate"],
                lambda: kept.drive(streams, streams, 1, 1, seconds)["rate"],
                run.rounds,
            )
        }
