"""A derived stream's beginning and end. Its commit only lists the subscription, and the worker does the rest."""

from app.store.commit import Commit
from app.store.subscriptions import Subscription, as_text
from app.streams.derived.pairing import Pairing
from app.streams.stream import Stream


def subscription_of(stream: Stream) -> Subscription | None:
    """None unless the stream is derived."""
    return Subscription(*pairing["subscription"]) if (pairing := stream.metadata.pairing) else None


def review(commit: Commit, stream: Stream, now: int) -> None:
    """Have its subscription, if it has one, begun or ended to fit what this commit leaves under its name."""
    if subscription := subscription_of(stream):
        commit.list_as_due(as_text(subscription), now)


def begin(commit: Commit, stream: Stream, now: int, history_notifies: bool = False) -> None:
    """Give a new stream a subscription, if its config derives it."""
    if derive := stream.plan.config.derive:
        subscription = Subscription(stream.name, stream.metadata.created, *derive.of)
        pairing = Pairing(subscription=subscription, history_notifies=history_notifies)
        stream.metadata = stream.metadata._replace(pairing=pairing.model_dump(exclude_defaults=True))
        review(commit, stream, now)
