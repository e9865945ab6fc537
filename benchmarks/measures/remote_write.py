"""The service under remote write: against Prometheus, and as two replicas against one."""

import random
import time
from collections.abc import Callable, Iterator, Sequence
from functools import partial

from benchmarks.measures.comparing import Figures, Run, medians
from benchmarks.scrapes import ACCEPTED, Request, Targets, check_all_accepted, cluster, send
from benchmarks.servers import Server, Service, prometheus, service, serving

# Prometheus refuses a sample an hour behind its newest, so the series advance together, in steps far below that.
_WARMING_STEPS, _SCRAPES_IN_A_STEP = 6, 50
# Five rounds take each stream past its next snapshot, and each round takes the journal through a compaction.
_SCRAPES_IN_A_ROUND = 64


def _workload(run: Run, series: int) -> tuple[list[Request], Iterator[list[Request]]]:
    """The requests that warm the series, and those of each round. They are packed before the clock starts."""
    in_a_round = run.scaled(_SCRAPES_IN_A_ROUND)
    every: list[Targets] = list(cluster(series, 1, _WARMING_STEPS * _SCRAPES_IN_A_STEP + run.rounds * in_a_round))

    def requests(steps: int, scrapes: int) -> list[Request]:
        return [request for _ in range(steps) for targets in every for request in targets.scraped(scrapes)]

    return requests(_WARMING_STEPS, _SCRAPES_IN_A_STEP), (requests(in_a_round, 1) for _ in range(run.rounds))


def _rate(requests: Sequence[Request], server: Server) -> float:
    started = time.perf_counter()
    return send(requests, lambda: server) / (time.perf_counter() - started)


def remote_write(run: Run) -> Figures:
    """Samples a second, against Prometheus receiving the same requests."""
    (warming, rounds), rates = _workload(run, run.scaled(10_000)), []
    with service(run.profile) as ours, prometheus() as peer:
        sent = send(warming, lambda: ours)
        send(warming, lambda: peer)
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
    (warming, rounds), costs = _workload(run, run.scaled(4_000)), []
    with (
        service(run.profile) as alone,
        service(run.profile) as first,
        serving("app", "serve", "--redis-url", first.redis_url, "--rules", first.folder / "rules.json") as second,
    ):
        either = partial(random.Random(1).choice, [first, second])
        sent = send(warming, lambda: alone)
        send(warming, either)
        for requests in rounds:
            costs.append((_cost(requests, either, first, second), _cost(requests, lambda: alone, alone)))
            sent += sum(request.samples for request in requests)
        check_all_accepted(alone.total(ACCEPTED), sent, "one replica")
        check_all_accepted(first.total(ACCEPTED) + second.total(ACCEPTED), sent, "two replicas")
    return {"replicas": medians(*zip(*costs, strict=True))}
