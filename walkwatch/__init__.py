"""The Python client of a walkwatch service. It needs only httpx."""

from walkwatch.alerting import literal
from walkwatch.batch import Batch
from walkwatch.client import Client
from walkwatch.replies import (
    Alarm,
    Attempt,
    Delivery,
    Forecast,
    Group,
    Incident,
    Reply,
    Rollup,
    Silence,
    Skipped,
    Source,
    Stream,
    Webhook,
)
from walkwatch.requests import Refused, Unreachable, WalkwatchError

__all__ = [  # noqa: RUF022
    # The client.
    "Client", "Batch", "literal",
    # Its replies.
    "Alarm", "Attempt", "Delivery", "Group", "Incident", "Reply", "Rollup", "Silence", "Skipped", "Stream", "Webhook",
    "Forecast", "Source",
    # Its errors.
    "Refused", "Unreachable", "WalkwatchError",
]  # fmt: skip
