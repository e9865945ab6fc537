"""Where the service's time goes during ingest, from samples of its stack. Needs wrk, py-spy and the right to trace."""

import argparse
import signal
import subprocess
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from benchmarks import report
from benchmarks.measures import remote_write
from benchmarks.measures.comparing import Run
from benchmarks.measures.posts import PAST_EVERY_WINDOW, walking
from benchmarks.scrapes import send
from benchmarks.servers import DEFAULT_PROFILE, Failed, Service, compile_everything, service
from benchmarks.walks import Walks

# A sample belongs to the first stage that has any of these in its stack.
_STAGES = {
    "The detector's step": ("step_together (", "Monitor.extend ("),
    "Snapshots and sealing": ("_take_snapshot (",),
    "Alarms and incidents": ("log_alarms (",),
    "Admitting and recording rows": ("Lane.take (", "Ingest.apply (", "Stream.take ("),
    "Queues, commits and compaction": ("streams/shard_queue.py", "app/store/", "redis/"),
    "HTTP, parsing and the reply": ("uvicorn/protocols/", "app/api/", "app/formats/"),
    "The event loop and background work": ("",),
}
# Threads that only wait have neither, though py-spy may take them for busy.
_AT_WORK = ("_run_module_as_main (", "_WorkItem.run (")
_SECONDS, _SAMPLES_A_SECOND = 8, 200


@contextmanager
def _sampling(ours: Service) -> Iterator[Counter[str]]:
    """Gives the samples of each stage, once the block has ended."""
    file, samples = ours.folder / "stacks", Counter[str]()
    command = f"py-spy record --format raw --rate {_SAMPLES_A_SECOND} --pid {ours.process.pid} --output".split()
    with subprocess.Popen([*command, file], stdout=subprocess.DEVNULL) as spy:
        try:
            yield samples
        finally:
            spy.send_signal(signal.SIGINT)
    if spy.returncode:
        raise Failed("py-spy could not sample the service")
    for stack, _, count in (line.rpartition(" ") for line in file.read_text().splitlines()):
        if any(mark in stack for mark in _AT_WORK):
            samples[next(name for name, marks in _STAGES.items() if any(mark in stack for mark in marks))] += int(count)


def _column(ours: Service, load: Callable[[], float]) -> list[str]:
    """`load` gives how many observations it sent. Sampling slows the service, so the total is of a run without."""
    before, count = (ours.processor_seconds(), ours.redis_seconds()), load()
    own, of_redis = 1e6 * (ours.processor_seconds() - before[0]), 1e6 * (ours.redis_seconds() - before[1])
    with _sampling(ours) as samples:
        load()
    costs = [*(own * samples[name] / samples.total() for name in _STAGES), own, of_redis]
    return [f"{cost / count:.1f}" for cost in costs]


def _columns() -> dict[str, list[str]]:
    run, columns = Run(DEFAULT_PROFILE, rounds=2, scale=1), {}
    warming, rounds = remote_write.workload(run, 10_000)
    with service(run.profile) as ours:
        for step in warming:
            send(step, lambda: ours)
        packed = iter(list(rounds))
        columns["remote write"] = _column(ours, lambda: send(next(packed), lambda: ours))
    with walking(run, 1_000, PAST_EVERY_WINDOW) as (ours, walks):
        (deep := Walks(ours.http, ours.folder, "deep")).grow(1, PAST_EVERY_WINDOW)

        def column(sender: Walks, streams: int, width: int, depth: int, connections: int) -> list[str]:
            arguments = streams, width, depth, connections, _SECONDS
            return _column(ours, lambda: sender.drive(*arguments)["requests"] * width * depth)

        columns["1,000 streams × 1"] = column(walks, 1_000, 1_000, 1, 2)
        columns["single POST"] = column(walks, 1_000, 1, 1, 64)
        columns["1 stream × 10,000"] = column(deep, 1, 1, 10_000, 1)
    return columns


def main() -> None:
    """Prints the table. With `--write`, also puts it into docs/speed.md."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--write", action="store_true", help="update docs/speed.md")
    write = parser.parse_args().write
    compile_everything()
    columns = _columns()
    rows = zip([*_STAGES, "In all", "Redis, besides"], *columns.values(), strict=True)
    report.publish("speed.md", "stages", report.table(["µs for an observation", *columns], rows), write)


if __name__ == "__main__":
    main()
