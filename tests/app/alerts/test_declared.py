import asyncio
import base64

import pytest
import standardwebhooks

from app.alerts.declared import DeclaredWebhook, check_declared, declare_webhooks
from app.alerts.dispatcher import Dispatcher
from app.alerts.transport import Transport
from app.errors import Invalid
from app.store.keys import registry_key
from app.store.store import Store
from monitors import ConfigError, parse_model
from tests.app.alerts.steps import deliveries, hook
from tests.servers import eventually

OLD, NEW = ("whsec_" + base64.b64encode(letter * 32).decode() for letter in (b"a", b"b"))


def declare(api, *declared):
    """As three processes would that start together. Gives the webhooks by their declared names."""

    async def thrice():
        store = Store(api.settings.redis_url, api.settings.key_prefix)
        alerts = Dispatcher(store, api.settings, Transport(api.settings))
        await asyncio.gather(
            *(declare_webhooks(alerts, [DeclaredWebhook(**one) for one in declared]) for _ in range(3))
        )
        await store.connection.close()

    asyncio.run(thrice())
    return {webhook["declared_as"]: webhook for webhook in api.get("/v1/webhooks").json()["items"]}


def test_the_store_follows_the_declarations_and_keeps_the_api_s_webhooks(api, receive, shared_redis, prefix):
    own = hook(api, receiver := receive())
    ops, spare = {"name": "ops", "url": receiver.url, "secret": OLD}, {"name": "spare", "url": receiver.url}
    first = declare(api, ops | {"headers": {"X-Key": "a"}}, spare)
    assert declare(api, ops | {"headers": {"X-Key": "a"}}, spare) == first
    for name in ("ops", "spare"):
        api.post(f"/v1/webhooks/{first[name]['id']}/test")
    later = declare(api, ops | {"secret": NEW})
    assert {name: one["id"] for name, one in later.items()} == {None: own["id"], "ops": first["ops"]["id"]}
    assert len(deliveries(api, later["ops"])) == 1
    eventually(lambda: not shared_redis.client.keys(f"{prefix}*{first['spare']['id']}*"))
    api.post(f"/v1/webhooks/{later['ops']['id']}/test")
    call = receiver.calls[-1]
    assert "x-key" not in call.headers
    for secret in (OLD, NEW):
        standardwebhooks.Webhook(secret).verify(call.body, call.headers)
    shared_redis.client.hset(registry_key(prefix, "webhook"), later["ops"]["id"], "damaged")
    assert set(declare(api, ops)) == {None, "ops"}


def test_the_api_only_switches_a_declared_webhook_and_rotates_a_secret_that_was_not_declared(api, receive):
    url = (receiver := receive()).url
    declared = [{"name": "given", "url": url, "secret": OLD}, {"name": "made", "url": url}]
    given, made = (f"/v1/webhooks/{one['id']}" for _, one in sorted(declare(api, *declared).items()))
    for refusal in (api.patch(made, json={"description": "a"}), api.delete(made), api.post(given + "/rotate")):
        assert (refusal.status_code, "config file" in refusal.json()["detail"]) == (409, True)
    assert api.patch(made, json={"enabled": False}).json()["enabled"] is False
    secret = api.post(made + "/rotate").json()["secret"]
    assert declare(api, *declared)["made"]["enabled"]
    api.post(made + "/test")
    standardwebhooks.Webhook(secret).verify(receiver.calls[0].body, receiver.calls[0].headers)


def test_declarations_are_checked_without_a_network():
    named, private = (
        DeclaredWebhook(name="a", url="https://a.example"),
        DeclaredWebhook(name="b", url="http://10.0.0.1"),
    )
    check_declared([named, private], allow_private=True)
    for declared, field in (([named, private], "[1].url"), ([named, named], "[1].name")):
        with pytest.raises(Invalid) as refusal:
            check_declared(declared, allow_private=False)
        assert refusal.value.field == field
    with pytest.raises(ConfigError, match="secret: it must be whsec_") as refusal:
        parse_model(DeclaredWebhook, {"name": "a", "url": "https://a.example", "secret": "hunter2"})
    assert "hunter2" not in str(refusal.value)
