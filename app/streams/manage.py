"""Creating, configuring and deleting a stream."""

from dataclasses import dataclass

from app.errors import Conflict
from app.streams.transaction import Operation, Transaction
from monitors import Plan


@dataclass
class Configure(Operation[bool]):
    """Gives whether it created the stream."""

    name: str
    plan: Plan
    reset: bool

    creates = True

    def __post_init__(self) -> None:
        self.names = [self.name]

    async def apply(self, transaction: Transaction) -> bool:
        stream = transaction.find(self.name)
        if stream is None or self.reset:
            transaction.start(self.name, self.plan)
        elif not stream.monitor.config.watches_like(self.plan.config):
            cure = "add ?reset=true to start it again with this one, which discards its state and history"
            raise Conflict(f"the stream exists with another config; {cure}", "reset")
        return stream is None


@dataclass
class Delete(Operation[None]):
    name: str

    alone = True

    def __post_init__(self) -> None:
        self.names = [self.name]

    async def apply(self, transaction: Transaction) -> None:
        transaction.delete(self.name)
