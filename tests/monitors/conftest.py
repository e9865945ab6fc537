import pytest

from monitors.limits import budget, resolve


@pytest.fixture
def quick_limits(monkeypatch):
    """Limits are simulated from 600 alarms, about 4% off in their rate, for a test that does not need better."""
    monkeypatch.setattr(budget, "WANTED_ALARMS", 600)
    # No other test may get them.
    monkeypatch.setattr(resolve, "_simulated", {})
