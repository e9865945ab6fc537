"""Speed and memory, as ratios to peers in the same run. Needs wrk, and an otherwise idle machine."""

import argparse
import json
import os
import platform
import shutil
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from statistics import median
from typing import Any, NamedTuple

import numpy as np
import psutil
import redis

import monitors
from app.store.embedded import EmbeddedServer
from benchmarks import report
from benchmarks.load import Server, Walks, serving

PROFILES = ("random_walk", "auto")
_AS_SERVE_RUNS_IT = ("--no-access-log", "--log-level", "warning", "--no-proxy-headers", "--no-server-header")
_PAST_WARM_UP, _PAST_EVERY_WINDOW = 60, 1_300
# Enough for 100,000 streams of either profile.
_CACHE_MEGABYTES = {"random_walk": 1_024, "auto": 4_096}
_ROWS = (
    (
        "`replay`, time per observation, over one `PageHinkley.update`",
        "at most 1× (`auto`: 3×)",
        "{replay[ratio]:.2f}× ({replay[ours]:.2f} µs)",
    ),
    ("Single POSTs a second, over the empty route's", "at least 1×", "{single[ratio]:.2f}× ({single[ours]:,.0f})"),
    ("Their latency, p50 and p99", "", "{p50_ms:.0f} ms, {p99_ms:.0f} ms"),
    (
        "Observations a second in batches of 1,000 streams × 1, over the same",
        "at least 8×",
        "{wide[ratio]:.1f}× ({wide[ours]:,.0f})",
    ),
    ("In batches of 1 stream × 10,000", "at least 50×", "{deep[ratio]:.0f}× ({deep[ours]:,.0f})"),
    (
        "Time per observation at age 1,000,000 over 10,000: service; library",
        "at most 1.1×",
        "{age[ratio]:.2f}×; {age_in_the_library[ratio]:.2f}×",
    ),
    ("Batch rate with 100,000 streams over 10,000", "at least 0.7×", "{many_streams[ratio]:.2f}×"),
    (
        "Time to poll the overview with 100,000 streams over 1,000: plain; searching",
        "at most 2×",
        "{poll[ratio]:.2f}× ({poll[ours]:.0f} ms); {search[ratio]:.2f}×",
    ),
    ("Batch rate with no cache, over that with one", "", "{uncached[ratio]:.2f}× ({uncached[ours]:,.0f})"),
    ("Redis memory per stream, history aside", "at most 8 KB", "{state_kb:.1f} KB"),
    ("Of that, its logs of alarms and incidents", "", "{logs_kb:.1f} KB"),
    ("Redis memory per row of history", "", "{history_bytes_per_row:.0f} bytes"),
    ("The process's memory per cached stream", "", "{process_kb:.1f} KB"),
    ("Redis's processor time per observation, in the wide batches", "", "{redis_microseconds:.0f} µs"),
)


class Service(NamedTuple):
    """A running walkwatch, the streams that feed it, and its data folder."""

    server: Server
    walks: Walks
    folder: Path


@contextmanager
def _service(profile: str, caches: bool = True) -> Iterator[Service]:
    """On the embedded store, which syncs every commit to disk."""
    with tempfile.TemporaryDirectory() as name:
        (rules := Path(name) / "rules.json").write_text(json.dumps([{"match": "*", "config": {"profile": profile}}]))
        os.environ["WALKWATCH_CACHE_MEGABYTES"] = str(_CACHE_MEGABYTES[profile] * caches)
        with serving("app", "serve", "--data-dir", name, "--rules", rules) as server:
            yield Service(server, Walks(server.http, Path(name), "s"), Path(name))


def _compare(ours: Callable[[], float], peer: Callable[[], float], rounds: int) -> dict[str, float]:
    """They take turns, so that a slow spell of the machine falls on both."""
    pairs = [(ours(), peer()) for _ in range(rounds)]
    medians = {"ours": median(one for one, _ in pairs), "peer": median(other for _, other in pairs)}
    return medians | {"ratio": median(one / other for one, other in pairs)}


def _timed(work: Callable[[], object], unit: float = 1e-3) -> Callable[[], float]:
    def measure() -> float:
        started = time.perf_counter()
        work()
        return (time.perf_counter() - started) / unit

    return measure


def _library(profile: str, rounds: int) -> dict[str, Any]:
    from river.drift import PageHinkley

    steps = np.random.default_rng(1).standard_normal(1_020_000)
    walk, noise, config = steps.cumsum(), steps[:200_000].tolist(), {"profile": profile}

    def page_hinkley() -> None:
        update = PageHinkley().update
        for value in noise:
            update(value)

    def updates_from(age: int) -> Callable[[], float]:
        (monitor := monitors.Monitor(config)).extend(walk[1_000_000 - age : 1_000_000])
        parts = iter(walk[1_000_000:].reshape(-1, 200).tolist())
        return _timed(lambda: list(map(monitor.update, next(parts))))

    age = _compare(updates_from(1_000_000), updates_from(10_000), 25)
    replay = _timed(lambda: monitors.replay(walk[:200_000], config), 0.2)
    return {"replay": _compare(replay, _timed(page_hinkley, 0.2), rounds), "age_in_the_library": age}


def _memory(service: Service, streams: int) -> dict[str, float]:
    store: Any = redis.Redis.from_url(EmbeddedServer(service.folder).url)
    sizes = {key: store.memory_usage(key, samples=0) for key in store.scan_iter(count=1_000)}
    histories = [key for key in sizes if b"}:history:" in key]
    history = sum(sizes.pop(key) for key in histories)
    logs = sum(size for key, size in sizes.items() if b"alarms" in key or b"incidents" in key)
    per_stream = {"state_kb": sum(sizes.values()) / streams / 1_000, "logs_kb": logs / streams / 1_000}
    return per_stream | {"history_bytes_per_row": history / sum(map(store.llen, histories))}


def _age(service: Service) -> dict[str, float]:
    walk = np.random.default_rng(2).standard_normal(1_012_500).cumsum().round(4)

    def posts_from(age: int) -> Callable[[], float]:
        post = partial(service.server.http.post, f"/v1/streams/age{age}/observations")
        for part in walk[1_000_000 - age : 1_000_000].reshape(-1, 10_000):
            post(json=part.tolist()).raise_for_status()
        bodies = iter([json.dumps(part) for part in walk[1_000_000:].reshape(-1, 500).tolist()])
        return _timed(lambda: post(content=next(bodies)).raise_for_status())

    return _compare(posts_from(1_000_000), posts_from(10_000), 25)


def _throughput(service: Service, rounds: int) -> dict[str, Any]:
    walks, deep, singles, costs = service.walks, Walks(service.server.http, service.folder, "deep"), [], []
    deep.grow(1, _PAST_EVERY_WINDOW)
    [store] = psutil.Process(service.server.pid).children()

    def single() -> float:
        singles.append(walks.drive(1_000, 1, 1, connections=64, seconds=3))
        return singles[-1]["rate"]

    def wide() -> float:
        before, result = sum(store.cpu_times()[:2]), walks.drive(1_000, 1_000, 1, connections=2, seconds=3)
        costs.append(1e6 * (sum(store.cpu_times()[:2]) - before) / (1_000 * result["requests"]))
        return result["rate"]

    with serving("uvicorn", "benchmarks.empty:app", *_AS_SERVE_RUNS_IT) as empty:
        kinds = {"single": single, "wide": wide, "deep": lambda: deep.drive(1, 1, 10_000, 1, 3)["rate"]}
        results: dict[str, Any] = {
            kind: _compare(ours, lambda: walks.drive(1_000, 1, 1, 64, 3, empty.http)["rate"], rounds)
            for kind, ours in kinds.items()
        }
    latencies = {name: median(one[name] for one in singles) for name in ("p50_ms", "p99_ms")}
    return results | latencies | {"redis_microseconds": median(costs)}


def _scale(profile: str, few: Service, rounds: int) -> dict[str, Any]:
    with _service(profile) as some, _service(profile) as many:
        some.walks.grow(10_000, _PAST_WARM_UP)
        many.walks.grow(100_000, _PAST_WARM_UP)
        memory = [psutil.Process(one.server.pid).memory_info().rss for one in (many, some)]
        rates = _compare(
            lambda: many.walks.drive(100_000, 1_000, 1, 2, 8)["rate"],
            lambda: some.walks.drive(10_000, 1_000, 1, 2, 8)["rate"],
            rounds,
        )

        def polls(**query: str) -> dict[str, float]:
            ours, peer = (_timed(partial(one.server.http.get, "/v1/overview", params=query)) for one in (many, few))
            return _compare(ours, peer, 41)

        # With either number of streams, this search fills a page.
        polled = {"poll": polls(), "search": polls(search="s9")}
        return {"many_streams": rates, "process_kb": (memory[0] - memory[1]) / 90_000 / 1_000} | polled


def _uncached(profile: str, cached: Service, rounds: int) -> dict[str, Any]:
    with _service(profile, caches=False) as uncached:
        uncached.walks.grow(1_000, _PAST_EVERY_WINDOW // 4)
        return {
            "uncached": _compare(
                lambda: uncached.walks.drive(1_000, 1_000, 1, 1, 3)["rate"],
                lambda: cached.walks.drive(1_000, 1_000, 1, 1, 3)["rate"],
                rounds,
            )
        }


def measure(profile: str, rounds: int) -> dict[str, Any]:
    """All the figures for one profile, each the median of so many rounds."""
    results = _library(profile, rounds)
    with _service(profile) as service:
        service.walks.grow(1_000, _PAST_EVERY_WINDOW)
        results |= _memory(service, 1_000) | _throughput(service, rounds) | {"age": _age(service)}
        return results | _scale(profile, service, rounds) | _uncached(profile, service, rounds)


def main() -> None:
    """Measures and prints the tables. With `--write`, it also puts them into the docs."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=5, help="each figure is the median of so many")
    parser.add_argument("--json", type=Path, default=Path("speed.json"), help="where the figures go")
    parser.add_argument("--write", action="store_true", help="update docs/speed.md")
    options = parser.parse_args()
    if not shutil.which("wrk"):
        raise SystemExit("install wrk first")
    results = {profile: measure(profile, options.rounds) for profile in PROFILES}
    machine = {"cores": os.cpu_count(), "system": platform.platform(), "python": platform.python_version()}
    options.json.write_text(json.dumps(results | {"machine": machine}, indent=1))
    rows = [[what, target, *(cell.format(**results[name]) for name in PROFILES)] for what, target, cell in _ROWS]
    table = report.table(["what", "target", *(f"`{name}`" for name in PROFILES)], rows)
    report.publish("speed.md", "speed", table, options.write)


if __name__ == "__main__":
    main()
