import pytest

KEY = "a-long-master-key-for-tests"


@pytest.fixture
def locked(start_service, monkeypatch):
    """A service that needs `KEY`, and a client that sends it."""
    monkeypatch.setenv("NO_PROXY", "127.0.0.1")
    api = start_service(api_key=KEY)
    api.headers["Authorization"] = f"Bearer {KEY}"
    return api
