import http.client
import select
from contextlib import closing


def test_an_idle_connection_is_closed_after_the_time_that_is_set(launch, shared_redis):
    service = launch("serve", "--redis-url", shared_redis.url, WALKWATCH_KEEP_ALIVE_SECONDS="1")
    with closing(http.client.HTTPConnection("127.0.0.1", service.client.base_url.port)) as connection:
        connection.request("GET", "/healthz")
        connection.getresponse().read()
        assert not select.select([connection.sock], [], [], 0)[0]
        # Uvicorn's own time is 5 seconds.
        assert select.select([connection.sock], [], [], 4)[0]
