"""Series named like those of a Kubernetes cluster, as Prometheus would send them by remote write."""

import http.client
import math
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import cramjam
import numpy as np
from numpy.typing import NDArray

from benchmarks.servers import Failed, Server
from monitors import Floats

SERIES_IN_A_REQUEST = 2_000
"""Prometheus's `max_samples_per_send`."""
SCRAPE_SECONDS = 15
ACCEPTED = "walkwatch_observations_total"
_MOST_SAMPLES_IN_A_REQUEST = 100_000
_HEADERS = {
    "Content-Type": "application/x-protobuf",
    "Content-Encoding": "snappy",
    "X-Prometheus-Remote-Write-Version": "0.1.0",
}
# Gauges and counters take turns.
_METRICS = (
    "container_memory_working_set_bytes", "container_cpu_usage_seconds_total",
    "container_memory_rss", "container_network_receive_bytes_total",
    "container_fs_usage_bytes", "container_network_transmit_bytes_total",
    "go_memstats_heap_inuse_bytes", "http_requests_total",
    "process_resident_memory_bytes", "container_fs_writes_bytes_total",
)  # fmt: skip
# A time in milliseconds is a varint of six bytes from 1971 to 2109, so all samples have one size.
_SAMPLE = np.dtype([("before", "S3"), ("value", "<d"), ("between", "S1"), ("time", "u1", 6)])


class Request(NamedTuple):
    """A body, and the first of its series. Requests for the same series must arrive in their order."""

    first: int
    samples: int
    body: bytes


def _start_of_field(number: int, length: int) -> bytes:
    start = [number << 3 | 2]
    while length > 127:
        start, length = [*start, length & 127 | 128], length >> 7
    return bytes([*start, length])


def _field(number: int, content: bytes) -> bytes:
    return _start_of_field(number, len(content)) + content


@lru_cache(maxsize=4_096)
def _label(name: str, value: str) -> bytes:
    return _field(1, _field(1, name.encode()) + _field(2, value.encode()))


def _labels(number: int) -> bytes:
    pod, metric = divmod(number, len(_METRICS))
    labels = {
        "__name__": _METRICS[metric],
        "container": f"service-{pod // 20}",
        "instance": f"10.42.{pod // 50 // 250}.{pod // 50 % 250 + 1}:10250",
        "job": "kubelet",
        "namespace": f"team-{pod // 1_000}",
        "pod": f"service-{pod // 20}-7d9c6b5f48-{pod:05x}",
    }
    return b"".join(_label(*pair) for pair in labels.items())


class Sender:
    """Packs the samples of some series, each given by its number, into requests."""

    def __init__(self, numbers: range, has_labels: bool = True) -> None:
        self.numbers = numbers
        self._labels = [_labels(number) if has_labels else _label("__name__", f"gauge_{number}") for number in numbers]
        self._starts: dict[int, list[bytes]] = {}

    def requests(self, values: Floats, seconds: NDArray[np.int64]) -> Iterator[Request]:
        """As few as hold the values, which have a row for each series and a column for each time.

        A series' samples stay together, since the service takes a snapshot for each deep batch.
        """
        parts = math.ceil(len(values) / (_MOST_SAMPLES_IN_A_REQUEST // len(seconds)))
        for first, end in pairwise(len(values) * part // parts for part in range(parts + 1)):
            yield self._request(first, values[first:end], seconds)

    def _request(self, first: int, values: Floats, seconds: NDArray[np.int64]) -> Request:
        samples = np.empty(values.shape, _SAMPLE)
        samples["before"], samples["between"] = _start_of_field(2, _SAMPLE.itemsize - 2) + b"\x09", b"\x10"
        samples["value"] = values
        samples["time"] = (1_000 * seconds[:, None] >> 7 * np.arange(6)) & 127 | np.array([128] * 5 + [0])
        size, packed = samples[0].nbytes, samples.tobytes()
        if size not in self._starts:
            self._starts = {size: [_start_of_field(1, len(labels) + size) + labels for labels in self._labels]}
        starts = self._starts[size][first : first + len(values)]
        body = b"".join([start + packed[at * size : (at + 1) * size] for at, start in enumerate(starts)])
        return Request(self.numbers[first], values.size, bytes(cramjam.snappy.compress_raw(body)))


def gauge_numbers(count: int) -> range:
    """The numbers of so many series that are named like gauges."""
    return range(0, 2 * count, 2)


class Targets:
    """As many series as fill a request: noisy gauges and counters, of which one in `moving_every` is not constant."""

    def __init__(self, numbers: range, moving_every: int, start: int) -> None:
        self._sender, self._time = Sender(numbers), start
        self._generator = np.random.default_rng(numbers[0])
        self._moves = np.array(numbers) % moving_every == 0
        self._is_counter = (np.array(numbers) % 2 == 1)[self._moves, None]
        self._levels = self._generator.integers(1_000, 10**9, (len(numbers), 1)).astype(float)

    def __len__(self) -> int:
        return len(self._levels)

    def scraped(self, times: int = 1) -> Iterator[Request]:
        """Their next samples, so many of each."""
        values, levels = np.repeat(self._levels, times, axis=1), self._levels[self._moves]
        noise = self._generator.standard_normal((len(levels), times))
        counted = levels + (500 + 20 * noise).cumsum(axis=1)
        values[self._moves] = np.where(self._is_counter, counted, levels * (1 + 0.01 * noise))
        self._levels[self._moves] = np.where(self._is_counter, counted[:, -1:], levels)
        seconds = self._time + SCRAPE_SECONDS * np.arange(times)
        self._time += SCRAPE_SECONDS * times
        return self._sender.requests(values, seconds)


def cluster(series: int, moving_every: int, scrapes: int) -> Iterator[Targets]:
    """So many series, whose times begin early enough for so many scrapes to lie in the past."""
    start = int(time.time()) - SCRAPE_SECONDS * scrapes
    for first in range(0, series, SERIES_IN_A_REQUEST):
        yield Targets(range(first, min(first + SERIES_IN_A_REQUEST, series)), moving_every, start)


def send(requests: Iterable[Request], choose: Callable[[], Server], connections: int = 2) -> int:
    """Sends each request to the server that is chosen for it, so many at a time. Gives the number of samples."""
    waiting, turn, is_over = iter(requests), threading.Lock(), threading.Event()
    in_flight: dict[int, threading.Lock] = {}

    def work() -> int:
        # The standard library's client takes less of the processor, which the servers share, than httpx does.
        links: dict[str, http.client.HTTPConnection] = {}
        samples = 0
        with ExitStack() as stack:
            stack.push(lambda kind, *_: is_over.set() if kind else None)
            while not is_over.is_set():
                with turn:
                    if (request := next(waiting, None)) is None:
                        break
                    address = choose().http.base_url.netloc.decode()
                    (same_series := in_flight.setdefault(request.first, threading.Lock())).acquire()
                try:
                    if address not in links:
                        links[address] = stack.enter_context(closing(http.client.HTTPConnection(address, timeout=300)))
                    _post(links[address], request.body)
                finally:
                    same_series.release()
                samples += request.samples
        return samples

    with ThreadPoolExecutor(connections) as pool:
        try:
            return sum(worker.result() for worker in [pool.submit(work) for _ in range(connections)])
        finally:
            is_over.set()


def _post(link: http.client.HTTPConnection, body: bytes) -> None:
    link.request("POST", "/api/v1/write", body, _HEADERS)
    reply = link.getresponse()
    if (text := reply.read()) or reply.status != http.client.NO_CONTENT:
        raise Failed(f"remote write was answered with {reply.status}: {text[:1_000].decode(errors='replace')}")


def check_all_accepted(accepted: float, sent: int, by: str) -> None:
    """A server that drops samples would seem quick."""
    if accepted != sent:
        raise Failed(f"{by} accepted {accepted:,.0f} of {sent:,} samples")
