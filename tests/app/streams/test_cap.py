import asyncio
import re

from app.store.store import Store
from app.streams import cap


def standing(api, count):
    async def read():
        store = Store(api.settings.redis_url, api.settings.key_prefix)
        try:
            return await cap.standing(store, api.settings, count)
        finally:
            await store.connection.close()

    return asyncio.run(read())


def metric(api, name):
    return float(re.search(rf"^walkwatch_{name} (\S+)$", api.get("/metrics").text, re.MULTILINE)[1])


def test_refusals_by_every_way_in_and_every_process_are_counted(start_service):
    one, other = start_service(max_streams=2), start_service(max_streams=2)
    before = metric(one, "streams_refused_total")
    one.post("/api/v2/write", content="a value=1\nb value=1").raise_for_status()
    assert standing(one, 2) == {"limit": 2, "is_reached": True, "refused": 0, "last_refused": None}

    assert one.post("/api/v2/write", content="a value=2\nc value=1\nd value=1").status_code == 400
    assert other.put("/v1/streams/c", json={}).status_code == 409
    assert other.post("/v1/streams/e/observations", json=[1, 2]).status_code == 409
    found = standing(one, 2)
    assert (found["refused"], found["last_refused"]["stream"]) == (4, "e")
    assert [metric(one, name) for name in ("streams", "max_streams", "streams_refused_total")] == [2, 2, before + 4]
    assert standing(one, 1) == {"limit": 2, "is_reached": False, "refused": 0, "last_refused": None}
