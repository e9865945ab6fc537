import pytest

from app import times
from app.streams.derived import worker


@pytest.fixture(autouse=True)
def requests_do_all_their_own_work(monkeypatch):
    """However slow the machine is, so that a test can look as soon as it has a reply."""
    monkeypatch.setattr(worker, "_SECONDS_TO_WAIT", 120)
    monkeypatch.setattr(worker, "_HEAD_START", times.HOUR)


@pytest.fixture
def start_sweeping(monkeypatch):
    return lambda: monkeypatch.setattr(worker, "_HEAD_START", 0)


@pytest.fixture
def nothing_is_left(shared_redis, prefix):
    """Whether the store holds nothing of any subscription."""
    kinds = ("queue:*", "due", "subscribers")
    return lambda: not any(shared_redis.client.keys(f"{prefix}:*}}:{kind}") for kind in kinds)
