"""Creating, configuring and deleting a stream."""

from dataclasses import dataclass

from app.errors import Conflict
from app.streams.stream import Stream
from app.streams.transaction import Operation, Transaction
from monitors import Config, Plan, transforms
from monitors.chart import LONGEST_HISTORY, SHORTEST_HISTORY
from monitors.compiling import Floats
from monitors.limits.bootstrap import digest


def check_unchanged(stream: Stream, config: Config) -> None:
    plan, sample = stream.monitor.plan, config.sample()
    same_history = sample is None or digest(sample) in [limit.sample for limit in plan.limits.values()]
    if not (plan.config.watches_like(config) and same_history):
        cure = "add ?reset=true to start it again with this one, which discards its state and history"
        raise Conflict(f"the stream exists with another config; {cure}", "reset")


def gathered_sample(values: Floats, config: Config) -> Floats | None:
    """A stream's own history for a bootstrap, if there is enough that this config could have watched."""
    values = values[values > 0] if config.transform == "log" else values
    return transforms.watched(values[-LONGEST_HISTORY:], config.transform) if len(values) >= SHORTEST_HISTORY else None


@dataclass
class Configure(Operation[bool]):
    """Gives whether it created the stream."""

    name: str
    config: Config
    plan: Plan
    reset: bool

    creates = True

    def __post_init__(self) -> None:
        self.names = [self.name]

    async def apply(self, transaction: Transaction) -> bool:
        stream = transaction.find(self.name)
        if stream is None or self.reset:
            transaction.start(self.name, self.plan)
        else:
            check_unchanged(stream, self.config)
        return stream is None


@dataclass
class Delete(Operation[None]):
    name: str

    alone = True

    def __post_init__(self) -> None:
        self.names = [self.name]

    async def apply(self, transaction: Transaction) -> None:
        transaction.delete(self.name)
