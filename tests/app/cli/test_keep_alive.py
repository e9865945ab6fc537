import http.client
import select
import time
from contextlib import closing


def test_an_idle_connection_is_closed_after_the_time_that_is_set(launch, shared_redis):
    service = launch("serve", "--redis-url", shared_redis.url, WALKWATCH_KEEP_ALIVE_SECONDS="6")
    with closing(http.client.HTTPConnection("127.0.0.1", service.client.base_url.port)) as connection:
        began = time.monotonic()
        connection.request("GET", "/healthz")
        connection.getresponse().read()
        # Uvicorn's own time is 5 seconds, and the service's default over 600.
        assert select.select([connection.sock], [], [], 120)[0]
        assert time.monotonic() - began > 5.9
