"""The Python client of a walkwatch service. It needs only httpx."""

from walkwatch.batch import Batch
from walkwatch.client import Client
from walkwatch.replies import Alarm, Reply, Skipped, Stream
from walkwatch.requests import Refused, Unreachable, WalkwatchError

__all__ = ["Alarm", "Batch", "Client", "Refused", "Reply", "Skipped", "Stream", "Unreachable", "WalkwatchError"]
