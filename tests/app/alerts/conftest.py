import pytest

QUICK = {"webhook_allow_private": True, "webhook_retry_seconds": 0.02}


@pytest.fixture
def start_alerting(start_service):
    return lambda **settings: start_service(**QUICK | settings)


@pytest.fixture
def api(start_alerting):
    return start_alerting()
