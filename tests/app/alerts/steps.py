"""Things that the tests of alerts keep doing."""

from urllib.parse import quote

from app.alerts.destinations.base import AnnouncedGroup, Event, GroupEvent
from app.alerts.grouping import summarise
from app.alerts.incidents import Incident
from app.store.keys import SHARDS
from tests.series import noise, with_jump
from tests.servers import eventually


def path(name):
    return "/v1/streams/" + quote(name, safe="")


def open_incident(api, name="s", query="", **config):
    api.put(path(name), json={"profile": "stationary"} | config).raise_for_status()
    [alarm] = api.post(f"{path(name)}/observations{query}", json=with_jump()).json()["alarms"]
    return alarm["incident"]


def jump_together(api, names, query=""):
    """Opens an incident on each of these streams, in one request."""
    for name in names:
        api.put(path(name), json={"profile": "stationary"}).raise_for_status()
    rows = [{"stream": name, "value": value} for name in names for value in with_jump()]
    api.post(f"/v1/observations{query}", json=rows).raise_for_status()


def made_up(number, **fields):
    """An open incident that no stream had. Those of different numbers lie in all the shards."""
    moment = "2026-01-05T03:00:00Z"
    usual = {"id": f"{number + 1}-{number % SHARDS}", "stream": f'latency{{host="h{number}"}}', "labels": {}}
    usual |= {"kind": "change", "message": "The value jumped up.", "time": moment, "change_time": moment}
    return Incident(**usual | {"opened_at": moment} | fields)


def ended(incident, resolution="quiet", outcome="recovered"):
    end = {"status": "resolved", "resolved_at": "2026-01-05T04:00:00Z", "resolution": resolution, "outcome": outcome}
    return incident.model_copy(update=end)


def alone(incident):
    kind = "resolved" if incident.resolved_at else "opened"
    return Event(type=f"incident.{kind}", timestamp=incident.time, incident=incident)


def about(members, kind="opened", key=None):
    group = AnnouncedGroup(**vars(summarise(members)), id=members[0].id, key=key or {}, added=len(members))
    return GroupEvent(type=f"group.{kind}", timestamp=members[0].time, group=group, incidents=members)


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
