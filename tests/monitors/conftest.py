import pytest

from monitors.limits import budget, resolve


@pytest.fixture
def quick_limits(monkeypatch):
    """Limits are simulated from 600 alarms, for a test whose own runs have far fewer. No other test gets them."""
    monkeypatch.setattr(budget, "WANTED_ALARMS", 600)
    monkeypatch.setattr(resolve, "_simulated", {})
