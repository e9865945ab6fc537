import re
from datetime import UTC, date, datetime

import numpy as np
import pytest

from tests.app.api.test_senders import RECIPES
from tests.proxies import LossyProxy
from tests.series import with_jump
from walkwatch import Client, Refused, Unreachable


@pytest.fixture
def client(api):
    with Client(str(api.base_url)) as client:
        yield client


@pytest.fixture
def proxy(api):
    proxy = LossyProxy(api.base_url.port)
    yield proxy
    proxy.stop()


def test_the_recipe_in_the_docs_runs(api, client, capsys):
    recipe = re.search(r"```python\n(from walkwatch.*?)```", RECIPES, re.DOTALL)[1]
    exec(recipe.replace("http://localhost:8000", str(api.base_url)))
    assert "rose to 190" in capsys.readouterr().out
    assert [stream.name for stream in client.streams()] == ["latency", "price"]


def test_any_name_time_and_kind_of_number_goes_through(client):
    name, moments = 'a/b?{c="d"}', [date(2020, 1, 1), 1_600_000_000, "2021-01-01", datetime(2022, 1, 1, tzinfo=UTC)]
    reply = client.extend(name, np.array([1, np.nan, 2, 3], np.float32), moments)
    assert (reply.accepted, reply.skipped[0].position) == (3, 1)
    assert (client.stream(name).last_time, client.stream(name).last_value) == (moments[-1], 3)
    client.delete(name)
    with pytest.raises(Refused, match="no stream"):
        client.stream(name)


def test_lost_replies_count_nothing_twice(client, proxy):
    proxy.replies_to_lose = 2
    with Client(f"127.0.0.1:{proxy.port}") as lossy:
        reply = lossy.extend("s", with_jump())
    assert (proxy.lost, reply.accepted, len(reply.alarms), client.stream("s").count) == (2, 120, 1, 120)


def test_a_batch_that_gave_up_loses_nothing(client, proxy):
    proxy.replies_to_lose = 1
    with Client(f"127.0.0.1:{proxy.port}", patience=0) as lossy, lossy.batch(size=2) as batch:
        batch.add("s", 1)
        with pytest.raises(Unreachable):
            batch.add("s", 2)
        batch.add("s", 3)
    assert batch.reply.accepted == client.stream("s").count == 3


def test_a_batch_too_large_for_the_service_is_halved(start_service):
    with Client(str(start_service(max_batch=7).base_url)) as client:
        reply = client.extend("s", [*range(29), None])
    assert (reply.accepted, reply.skipped[0].position) == (29, 29)


def test_following_gives_each_later_alarm(client):
    [first] = client.extend("a", with_jump()).alarms
    following = client.alarms(follow=True)
    assert next(following) == first
    [second] = client.extend("b", with_jump()).alarms
    assert next(following) == second
    assert list(client.alarms(after=first.id)) == client.latest_alarms(1) == [second]
