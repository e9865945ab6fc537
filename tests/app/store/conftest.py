import pytest


@pytest.fixture
def running():
    """Takes a server, and kills it after the test."""
    started = []
    yield lambda server: started.append(server) or server
    for server in started:
        server.kill()
