"""A large fleet on this machine: what it takes of memory and processor, and how it comes back after a restart."""

import argparse
import os
import tempfile
import time
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from pathlib import Path
from statistics import median

import httpx
import psutil

from benchmarks import report
from benchmarks.measures.posts import POLLS, poll_time
from benchmarks.scrapes import ACCEPTED, SCRAPE_SECONDS, Request, Targets, check_all_accepted, cluster, send
from benchmarks.servers import (
    DEFAULT_PROFILE,
    Failed,
    Service,
    compile_everything,
    service_in,
    stop_servers_when_terminated,
)
from monitors import Monitor

_MOVING_EVERY = 3
# Filling stops while there is still room for Redis to rewrite its log, and any later step before the kernel must kill.
_SPARE_TO_FILL, _SPARE_TO_GO_ON = 0.25, 0.06
_PROGRESS_EVERY = 50_000
# Those that are filled first wait for the rest, and must not be taken to have ended.
_END_AFTER_SECONDS = 3_600


def _spare_memory() -> float:
    memory = psutil.virtual_memory()
    return float(memory.available / memory.total)


def _gigabytes(size: float, streams: int) -> str:
    return f"{size / 1e9:.2f} GB ({size / streams / 1e3:.1f} KB a stream)"


class _Sizing:
    """The steps of a run. Each prints its rows of the table as soon as it has them, and with `write` saves them."""

    def __init__(self, write: bool) -> None:
        self._write = write
        self._rows: list[tuple[str, str]] = []
        self._fleet: list[Targets] = []
        self._sent = 0

    @property
    def streams(self) -> int:
        return sum(map(len, self._fleet))

    def record(self, what: str, figure: str) -> None:
        self._rows.append((what, figure))
        print(f"{what}: {figure}", flush=True)
        if self._write:
            report.replace("sizing.md", "sizing", report.table(("what", "measured"), self._rows))

    def _send(self, requests: Iterable[Request], to: Service) -> float:
        """Gives the seconds that it took."""
        started = time.perf_counter()
        self._sent += send(requests, lambda: to)
        seconds = time.perf_counter() - started
        check_all_accepted(to.total(ACCEPTED), self._sent, "walkwatch")
        return seconds

    def _scrapes(self, count: int) -> Iterator[Request]:
        for targets in self._fleet * count:
            if _spare_memory() < _SPARE_TO_GO_ON:
                raise Failed("memory is running out")
            yield from targets.scraped()

    def fill(self, fed: Service, wanted: Iterable[Targets], age: int) -> None:
        def requests() -> Iterator[Request]:
            started = time.perf_counter()
            for targets in wanted:
                if self._fleet and _spare_memory() < _SPARE_TO_FILL:
                    print("Memory is short, so no more streams are made.", flush=True)
                    return
                self._fleet.append(targets)
                yield from targets.scraped(age)
                if not self.streams % _PROGRESS_EVERY:
                    seconds = time.perf_counter() - started
                    print(f"  {self.streams:,} in {seconds:.0f} s, {_spare_memory():.0%} of memory spare", flush=True)

        seconds = self._send(requests(), fed)
        self.record("Streams", f"{self.streams:,}, of which one in {_MOVING_EVERY} moves")
        self.record(f"Making them, with {age} samples each", f"{seconds:.0f} s")

    def scrape(self, fed: Service, count: int) -> None:
        own, redis, samples = fed.processor_seconds(), fed.redis_seconds(), count * self.streams
        rate = samples / self._send(self._scrapes(count), fed)
        own, redis = fed.processor_seconds() - own, fed.redis_seconds() - redis
        self.record(f"Samples a second, over {count} scrapes", f"{rate:,.0f}")
        self.record("Time for one sample of every stream", f"{self.streams / rate:.1f} s")
        self.record(
            "Processor time per sample: worker; Redis", f"{1e6 * own / samples:.1f} µs; {1e6 * redis / samples:.1f} µs"
        )

    def weigh(self, fed: Service) -> None:
        self.record("Redis's `used_memory`", _gigabytes(fed.redis_bytes(), self.streams))
        self.record("Redis's resident memory", _gigabytes(fed.store.info("memory")["used_memory_rss"], self.streams))
        self.record("The worker's resident memory", _gigabytes(fed.process.memory_info().rss, self.streams))
        self.record("Redis's log on disk", _gigabytes(fed.store.info("persistence")["aof_current_size"], self.streams))

    def poll(self, fed: Service) -> None:
        counts = fed.http.get(POLLS["poll"]).raise_for_status().json()["conditions"]
        self.record("Their conditions", ", ".join(f"{count:,} `{name}`" for name, count in counts.items() if count))
        for path in (POLLS["poll"], POLLS["fold"], "/v1/overview?search=service-7", POLLS["groups"]):
            first, *later = (poll_time(fed, path)() for _ in range(10))
            self.record(f"`GET {path}`: first; median of the next nine", f"{first:,.0f} ms; {median(later):,.0f} ms")

    def recover(self, fed: Service) -> None:
        # The new process counts from nothing.
        self._sent = 0
        seconds = [self._send(self._scrapes(1), fed) for _ in range(2)]
        self.record("Then one sample of every stream: the first; the second", f"{seconds[0]:.1f} s; {seconds[1]:.1f} s")


def measure(sizing: _Sizing, streams: int, scrapes: int) -> None:
    """Takes the steps in their order, on a store that is removed afterwards."""
    # A counter's first value gives no increase.
    age = max(reading.needed or 0 for reading in Monitor({"transform": "counter"}).detectors.values())
    memory = psutil.virtual_memory().total
    settings = {"max_streams": streams, "cache_megabytes": memory // 2**21, "end_after_seconds": _END_AFTER_SECONDS}
    sizing.record("The machine", f"{os.cpu_count()} cores, {memory / 2**30:.0f} GiB")
    with tempfile.TemporaryDirectory() as folder, ExitStack() as running:
        fed = running.enter_context(service_in(Path(folder), DEFAULT_PROFILE, **settings))
        sizing.fill(fed, cluster(streams, _MOVING_EVERY, age + scrapes + 2), age)
        sizing.scrape(fed, scrapes)
        sizing.weigh(fed)
        sizing.poll(fed)
        started = time.perf_counter()
        running.close()
        stopped = time.perf_counter()
        fed = running.enter_context(service_in(Path(folder), DEFAULT_PROFILE, **settings))
        seconds = f"{stopped - started:.0f} s; {time.perf_counter() - stopped:.0f} s"
        sizing.record("A restart of worker and Redis: to stop; to be ready", seconds)
        sizing.recover(fed)


def main() -> None:
    """Measures, and prints each row as it comes. With `--write`, it also puts the table into the docs."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--streams", type=int, default=500_000, help="it makes fewer if memory gets short")
    parser.add_argument(
        "--scrapes", type=int, default=4, help=f"how many are timed, {SCRAPE_SECONDS} s apart in the data"
    )
    parser.add_argument("--write", action="store_true", help="update docs/sizing.md")
    options = parser.parse_args()
    sizing = _Sizing(options.write)
    stop_servers_when_terminated()
    compile_everything()
    try:
        measure(sizing, options.streams, options.scrapes)
    except (Failed, OSError, httpx.HTTPError) as error:
        sizing.record("The run stopped here", str(error))
        raise SystemExit(1) from None


if __name__ == "__main__":
    main()
