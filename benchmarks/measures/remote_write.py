"""The service under remote write: against Prometheus, and as two replicas against one."""

import random
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial

from benchmarks.measures.comparing import Figures, Run, medians
from benchmarks.scrapes import ACCEPTED, Request, Targets, check_all_accepted, cluster, send
from benchmarks.servers import Server, Service, prometheus, service, serving

# Prometheus refuses a sample an hour behind its newest, so the series advance together, in steps below that.
_WARMING_STEPS, _SCRAPES_IN_A_STEP = 2, 150
# Snapshots are staggered, so any round has its share of them. This many also take the journal through compactions.
_SCRAPES_IN_A_ROUND = 48


def workload(run: Run, series: int) -> tuple[list[list[Request]], Iterator[list[Request]]]:
    """The requests of each step that warms the series, and of each round. They are packed before the clock starts."""
    scrapes = _WARMING_STEPS * _SCRAPES_IN_A_STEP + run.rounds * _SCRAPES_IN_A_ROUND
    every: list[Targets] = list(cluster(series, 1, scrapes))

    def requests(count: int, depth: int) -> list[Request]:
        return [request for _ in range(count) for targets in every for request in targets.scraped(depth)]

    warming = [requests(1, _SCRAPES_IN_A_STEP) for _ in range(_WARMING_STEPS)]
    return warming, (requests(_SCRAPES_IN_A_ROUND, 1) for _ in range(run.rounds))


def _warm(steps: list[list[Request]], *servers: Callable[[], Server]) -> int:
    """Warms each of these at the same time. Gives the samples that each has then had."""
    with ThreadPoolExecutor() as pool:
        return max(pool.map(lambda choose: sum(send(step, choose) for step in steps), servers))


def _rate(requests: Sequence[Request], server: Server) -> float:
    started = time.perf_counter()
    return send(requests, lambda: server) / (time.perf_counter() - started)


def remote_write(run: Run) -> Figures:
    """Samples a second, against Prometheus receiving the same requests."""
    (warming, rounds), rates = workload(run, run.scaled(10_000)), []
    with service(run.profile) as ours, prometheus() as peer:
        sent = _warm(warming, lambda: ours, lambda: peer)
        for requests in rounds:
            rates.append((_rate(requests, ours), _rate(requests, peer)))
            sent += sum(request.samples for request in requests)
        check_all_accepted(ours.total(ACCEPTED), sent, "walkwatch")
        check_all_accepted(peer.total("prometheus_tsdb_head_samples_appended_total"), sent, "Prometheus")
    return {"remote_write": medians(*zip(*rates, strict=True))}


def _cost(requests: Sequence[Request], choose: Callable[[], Server], first: Service, *others: Server) -> float:
    """Microseconds of the processor for each sample, in all the replicas and their Redis."""

    def used() -> float:
        return first.redis_seconds() + sum(replica.processor_seconds() for replica in (first, *others))

    before, samples = used(), send(requests, choose)
    return 1e6 * (used() - before) / samples


def replicas(run: Run) -> Figures:
    """Processor time for each sample with requests spread at random over two replicas, against one replica."""
    (warming, rounds), costs = workload(run, run.scaled(4_000)), []
    with (
        service(run.profile) as alone,
        service(run.profile) as first,
        serving("app", "serve", "--redis-url", first.redis_url, "--rules", first.folder / "rules.json") as second,
    ):
        either = partial(random.Random(1).choice, [first, second])
        sent = _warm(warming, lambda: alone, either)
        for requests in rounds:
            costs.append((_cost(requests, either, first, second), _cost(requests, lambda: alone, alone)))
            sent += sum(request.samples for request in requests)
        check_all_accepted(alone.total(ACCEPTED), sent, "one replica")
        check_all_accepted(first.total(ACCEPTED) + second.total(ACCEPTED), sent, "two replicas")
    return {"replicas": medians(*zip(*costs, strict=True))}
