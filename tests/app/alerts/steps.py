"""Things that the tests of alerts keep doing."""

from urllib.parse import quote

from tests.series import noise, with_jump
from tests.servers import eventually


def path(name):
    return "/v1/streams/" + quote(name, safe="")


def open_incident(api, name="s", query="", **config):
    api.put(path(name), json={"profile": "stationary"} | config).raise_for_status()
    [alarm] = api.post(f"{path(name)}/observations{query}", json=with_jump()).json()["alarms"]
    return alarm["incident"]


def go_quiet(api, name="s", count=100):
    return api.post(path(name) + "/observations", json=(12 + 0.9 * noise(count, seed=3)).tolist())


def hook(api, receiver, **fields):
    return api.post("/v1/webhooks", json={"url": receiver.url} | fields).raise_for_status().json()


def incidents(api, **filters):
    return api.get("/v1/incidents", params={"limit": 1_000} | filters).json()["items"]


def deliveries(api, webhook, **filters):
    return api.get(f"/v1/webhooks/{webhook['id']}/deliveries", params=filters).json()["items"]


def drain(api, shared_redis, prefix):
    """Waits until all that was going to be sent has been."""
    client = shared_redis.client
    eventually(lambda: not any(client.xlen(key) for key in client.keys(f"{prefix}:*:outbox")))
    eventually(lambda: not any(webhook["pending"] for webhook in api.get("/v1/webhooks").json()["items"]))
