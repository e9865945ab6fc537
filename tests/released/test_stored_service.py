"""What a release's service stored opens whole and goes on: its data folder, its backup, and its keys in a Redis.

Only routes and commands are used to look, so these hold through any migration.
"""

import shutil
import tarfile

import pytest
from standardwebhooks import Webhook

from tests.released.allowances import (
    assert_finds_the_jump,
    autos_in,
    from_history,
    made_anew,
    stored_chart,
    stored_standing,
    without,
)
from tests.released.conversation import Conversation, run
from tests.released.recordings import DATA, RELEASES, load
from tests.released.replies import ANYTHING, assert_holds, exactly, relaxed
from tests.released.serving import SETTINGS, serving
from tests.servers import REDIS_SERVER, RedisServer, eventually

pytestmark = pytest.mark.parametrize("release", RELEASES)


def unpacked(release, folder):
    with tarfile.open(DATA / release / "data_folder.tar.xz") as archive:
        for entry in archive:
            (file := folder / entry.name).parent.mkdir(parents=True, exist_ok=True)
            file.write_bytes(archive.extractfile(entry).read())
    return folder


def test_a_data_folder(release, tmp_path, receive):
    with serving(unpacked(release, tmp_path / "data")) as api:
        assert_is_whole_and_goes_on(api, load(release, "service"), receive())


def test_a_backup(release, start_service, shared_redis, prefix, monkeypatch, receive):
    monkeypatch.setenv("WALKWATCH_KEY_PREFIX", prefix)
    assert run("restore", DATA / release / "backup.gz", "--redis-url", shared_redis.url)[0] == 0
    assert_is_whole_and_goes_on(start_service(**SETTINGS), load(release, "service"), receive())


@pytest.fixture
def filled_redis(release, tmp_path):
    """The system's Redis if there is one, since the data folder covers Valkey. Its log of commands suits both."""
    [commands] = unpacked(release, tmp_path / "data").rglob("*.incr.aof")
    shutil.copyfile(commands, tmp_path / "appendonly.aof")
    server = RedisServer(tmp_path, "--appendonly", "yes", program=[shutil.which("redis-server") or REDIS_SERVER])
    yield server
    server.kill()


def test_a_redis_of_the_users_own(release, filled_redis, start_service, receive):
    api = start_service(redis_url=filled_redis.url, key_prefix="walkwatch", **SETTINGS)
    assert_is_whole_and_goes_on(api, load(release, "service"), receive())


def assert_is_whole_and_goes_on(api, stored, receiver):
    eventually(lambda: api.get("/readyz").is_success)
    _keys_open_what_they_did(api, stored)
    _lists_are_whole(api, stored["queues"])
    # Before any stream is touched, so that a message about the past would be seen.
    _switch_webhooks_on(api, stored["webhooks"], receiver)
    _streams_are_whole(api, stored["streams"])
    _lists_are_whole(api, stored["lists"])
    _unsent_messages_arrive(stored["webhooks"], receiver)
    _incidents_go_on(api, stored, receiver)
    _a_receipt_is_honoured(api, stored["receipt"])
    if "under_way" in stored:
        _work_under_way_is_finished(api, stored["under_way"], receiver)
    _rules_apply(api, stored["ruled"])
    for name, stream in stored["streams"].items():
        if "further" in stream:
            _a_stream_goes_on(api, name, stream)


def _keys_open_what_they_did(api, stored):
    reader = {"X-API-Key": stored["read_key"]}
    assert api.get("/v1/streams").status_code == 401
    assert api.get("/v1/silences", headers=reader).status_code == 200
    assert api.get("/v1/keys", headers=reader).status_code == 403
    api.headers["Authorization"] = f"Bearer {stored['key']}"


def _lists_are_whole(api, lists):
    for route, items in lists.items():
        assert_holds(items, api.get(route).json().get("items"), route)


def _switch_webhooks_on(api, webhooks, receiver):
    """They were stored switched off, so nothing is ever sent to the recorded address."""
    for kind, webhook in webhooks.items():
        api.patch(f"/v1/webhooks/{webhook['id']}", json={"url": f"{receiver.url}/{kind}"}).raise_for_status()
        api.patch(f"/v1/webhooks/{webhook['id']}", json={"enabled": True}).raise_for_status()


def _streams_are_whole(api, streams):
    assert [stream["name"] for stream in api.get("/v1/streams").json()["items"]] == list(streams)
    for name, stream in streams.items():
        autos = autos_in(stream["detail"]["config"])
        assert_holds(stored_standing(stream["detail"]), api.get(f"/v1/streams/{name}").json(), name)
        assert_holds(stored_chart(stream["chart"], autos), api.get(f"/v1/streams/{name}/chart").json(), name)
    # These are answered from indexes of their own.
    details = {name: stream["detail"] for name, stream in streams.items()}
    for query, fits in {
        "label=team=db": lambda detail: detail["labels"].get("team") == "db",
        "condition=changed": lambda detail: detail["condition"] == "changed",
    }.items():
        found = {row["name"] for row in api.get(f"/v1/overview?{query}").json()["items"]}
        assert found == {name for name, detail in details.items() if fits(detail)}, query


def _calls(receiver, kind):
    return [call for call in receiver.taken() if call.path.endswith(kind)]


def _unsent_messages_arrive(webhooks, receiver):
    for kind, webhook in webhooks.items():
        name = webhook["unsent"]["id"]
        [call] = eventually(
            lambda kind=kind, name=name: [one for one in _calls(receiver, kind) if one.headers["webhook-id"] == name]
        )
        Webhook(webhook["secret"]).verify(call.body, call.headers)
        # These are worked out as it is sent.
        sent_anew = dict.fromkeys(("summary", "text", "description", "endsAt"), ANYTHING)
        assert_holds(relaxed(webhook["unsent"]["body"], sent_anew), call.json, kind)


def _incidents_go_on(api, stored, receiver):
    def told():
        return [(call.json["type"], call.json["data"]["id"]) for call in _calls(receiver, "standard")]

    def is_told_next(kind, incident):
        expected.append((f"incident.{kind}", incident))
        eventually(lambda: len(told()) >= len(expected))
        assert told() == expected

    incidents, expected = stored["incidents"], []
    is_told_next("opened", incidents["unsent"])
    api.post(f"/v1/incidents/{incidents['acknowledged']}/resolve").raise_for_status()
    is_told_next("resolved", incidents["acknowledged"])
    api.delete(f"/v1/silences/{stored['silence']}").raise_for_status()
    is_told_next("opened", incidents["held"])
    [no_data] = stored["streams"]["no_data"]["detail"]["incidents"]
    api.post("/v1/streams/no_data/observations", json=[1]).raise_for_status()
    is_told_next("resolved", no_data["id"])


def _a_receipt_is_honoured(api, receipt):
    stream = receipt["route"].removesuffix("/observations")
    assert_holds(receipt["reply"], api.post(receipt["route"], json=receipt["json"], headers=receipt["headers"]).json())
    assert api.get(stream).json()["count"] == receipt["reply"]["count"]


def _work_under_way_is_finished(api, recorded, receiver):
    outcomes = Conversation(api, receiver).hold(recorded["steps"])
    assert_holds(made_anew(from_history(recorded["outcomes"])), outcomes)


def _rules_apply(api, ruled):
    api.post("/v1/observations", json=ruled["sent"]).raise_for_status()
    for name, config in ruled["configs"].items():
        assert_holds(config, api.get(f"/v1/streams/{name}").json().get("config"), name)


def _a_stream_goes_on(api, name, stream):
    further, autos = stream["further"], autos_in(stream["detail"]["config"])
    reply = api.post(f"/v1/streams/{name}/observations", json=further["sent"]).raise_for_status().json()
    assert_holds(made_anew(without(autos, further["reply"]), autos), without(autos, reply), name)
    assert_finds_the_jump(reply["alarms"], autos, further["jump"])
    # The first of these completes any interval that was open.
    steps = api.get(f"/v1/streams/{name}/chart", params={"limit": len(further["values"])}).json()
    assert_holds(list(map(exactly, further["values"])), steps["values"], name)
