import asyncio

import pytest

from app.alerts.fleet_size import FleetSize
from app.patterns import Selector
from app.store.store import Store


def test_the_streams_that_match_are_counted_or_estimated(api, shared_redis, prefix):
    for team, count in [("db", 40), ("web", 400)]:
        api.post("/v1/rules", json={"match": f"{team}*", "config": {"labels": {"team": team}}}).raise_for_status()
        api.post("/v1/observations", json=[{"stream": f"{team}{n}", "value": 1} for n in range(count)])
    selectors = [{}, {"stream": "db*"}, {"stream": "*7", "labels": {"team": "d?"}}, {"stream": "none"}]
    selectors.append({"labels": {"team": "web"}})

    async def sizes():
        size = FleetSize(store := Store(shared_redis.url, prefix))
        try:
            return [await size.of(Selector(**selector)) for selector in selectors]
        finally:
            await store.connection.close()

    assert asyncio.run(sizes()) == [440, 40, 4, 1, pytest.approx(400, rel=0.3)]
