"""Having a release store monitors and streams, and noting what it says of them and how it goes on."""

import base64
import io
import lzma
import shutil
import tarfile
import time
from functools import partial

import numpy as np

import monitors
from tests.receivers import Receiver
from tests.released import under_way
from tests.released.cases import STATIONARY, cases, library_cases, timed
from tests.released.conversation import Conversation, run
from tests.released.library import results, standing, track
from tests.released.serving import serving
from tests.series import noise, with_jump
from tests.servers import eventually

_JUMP = timed([round(value, 2) for value in with_jump(60, 50)])
# Sent apart from the rest, so that most streams have rows since their snapshot.
_LAST_FEW = 3


def saved_monitors():
    recorded = {}
    for name, case in library_cases().items():
        monitor = monitors.Monitor(case.config)
        past = monitor.extend(case.values[: case.stored])
        recorded[name] = vars(case) | {
            "bytes": base64.b64encode(monitor.to_bytes()).decode(),
            "standing": standing(monitor),
            "past": results(past),
            "further": results(monitor.extend(case.values[case.stored :])),
        }
    return recorded


def saved_derivers():
    recorded, first = {}, (20 + 4 * noise(200, 1)).round().cumsum()
    # The denominator is small when it is stored, so that a ratio of counters has a pool.
    second = np.where(abs(np.arange(200) - 100) < 10, 30, (1_000 + 50 * noise(200, 2)).round()).cumsum()
    for kind, counters in {"spread": [False, False], "ratio": [True, True], "difference": [True, False]}.items():
        deriver = monitors.Deriver(monitors.Derive(kind=kind, of=["first", "second"]), tuple(counters))
        deriver.take(first[:100], second[:100])
        further = [first[100:].tolist(), second[100:].tolist()]
        recorded[kind] = {"counters": counters, "bytes": base64.b64encode(deriver.to_bytes()).decode()}
        recorded[kind] |= {"further": further, "values": track(deriver.take(*further))}
    return recorded


def _send(api, request, body=None, **options):
    return api.request(*request.split(" "), json=body, **options).raise_for_status().json()


def _open_an_incident(api, name):
    _send(api, f"PUT /v1/streams/{name}", STATIONARY)
    return _send(api, f"POST /v1/streams/{name}/observations", _JUMP)["alarms"][0]["incident"]


def _fill_streams(api):
    for name, case in cases().items():
        _send(api, f"PUT /v1/streams/{name}", case.config | case.options)
        past = timed(case.values[: case.stored])
        for part in filter(None, (past[:-_LAST_FEW], past[-_LAST_FEW:])):
            _send(api, f"POST /v1/streams/{name}/observations", part)
    _send(api, "PUT /v1/streams/no_data", STATIONARY | {"expect_every": "500ms"})
    _send(api, "POST /v1/streams/no_data/observations", _JUMP[:1])
    eventually(lambda: _send(api, "GET /v1/incidents?kind=no_data")["items"])
    _send(api, "POST /v1/rules", {"match": "ruled_steps*", "config": STATIONARY | {"interval": "5m"}})
    _send(api, "POST /v1/rules", {"match": {"labels": {"job": "web"}}, "config": {"arl": 20_000}, "priority": 2})
    _send(api, "POST /v1/rules", {"match": "dropped*", "drop": True, "description": "noise"})
    _send(api, "POST /v1/observations", [_JUMP[0] | {"stream": "ruled_total", "labels": {"job": "web"}}])
    receipt = {"route": "/v1/streams/once/observations", "json": [1.5, 2.5], "headers": {"Idempotency-Key": "first"}}
    _send(api, "PUT /v1/streams/once", STATIONARY)
    return receipt | {"reply": _send(api, f"POST {receipt['route']}", receipt["json"], headers=receipt["headers"])}


def _fill(api, receiver):
    """Every webhook is left switched off, so that whoever opens the data can first give it an address of their own."""
    key = _send(api, "POST /v1/keys", {"name": "operations", "scopes": ["admin"]})["key"]
    api.headers["Authorization"] = f"Bearer {key}"
    read_key = _send(api, "POST /v1/keys", {"name": "wall", "scopes": ["read"]})["key"]
    hooks = {
        kind: _send(api, "POST /v1/webhooks", {"url": f"{receiver.url}/{kind}", "format": kind, "match": match})
        for kind, match in {"standard": "*", "slack": "unsent", "alertmanager": "unsent"}.items()
    }
    silence = _send(api, "POST /v1/silences", {"match": "held", "starts_at": "2020-01-01", "ends_at": "2999-01-01"})
    receipt, finishing = _fill_streams(api), under_way.begin(partial(_send, api), receiver)
    incidents = {name: _open_an_incident(api, name) for name in ("held", "acknowledged")}
    _send(api, f"POST /v1/incidents/{incidents['acknowledged']}/acknowledge")
    # Long enough for the outboxes to have been emptied into the queues.
    time.sleep(2)
    eventually(lambda: not any(hook["pending"] for hook in _send(api, "GET /v1/webhooks")["items"]))
    receiver.answer = lambda _: 503
    incidents["unsent"] = _open_an_incident(api, "unsent")
    eventually(lambda: len({call.path for call in receiver.calls if call.status == 503}) == len(hooks))
    for hook in hooks.values():
        _send(api, f"PATCH /v1/webhooks/{hook['id']}", {"enabled": False})
    time.sleep(2)
    for call in (call for call in receiver.calls if call.status == 503):
        hooks[call.path.rpartition("/")[2]]["unsent"] = {"id": call.headers["webhook-id"], "body": call.json}
    facts = {"key": key, "read_key": read_key, "webhooks": hooks, "silence": silence["id"], "receipt": receipt}
    return facts | {"incidents": incidents, "under_way": {"steps": finishing}}


def _chart(api, name):
    """Statistics are most of its size, and are compared only to the precision of a plot."""
    chart = _send(api, f"GET /v1/streams/{name}/chart")
    for part in ("statistics", "limits"):
        chart[part] = {
            detector: [number and float(np.format_float_scientific(number, 4)) for number in numbers]
            for detector, numbers in chart[part].items()
        }
    return chart


def _look(api, hooks):
    lists = [f"/v1/{name}?limit=1000" for name in ("alarms", "incidents")] + ["/v1/incidents?status=active"]
    lists += ["/v1/silences", "/v1/keys", "/v1/rules"]
    queues = ["/v1/webhooks", *(f"/v1/webhooks/{hook['id']}/deliveries?limit=1000" for hook in hooks.values())]
    streams = {
        name: {"detail": _send(api, f"GET /v1/streams/{name}"), "chart": _chart(api, name)}
        for name in (stream["name"] for stream in _send(api, "GET /v1/streams")["items"])
    }
    return {
        "lists": {route: _send(api, f"GET {route}")["items"] for route in lists},
        "queues": {route: _send(api, f"GET {route}")["items"] for route in queues},
        "streams": streams,
    }


def _go_on(api, streams):
    for name, case in cases().items():
        # The last one stored comes again, and must be skipped.
        first = max(case.stored - 1, 0)
        sent = timed(case.values[first:], first)
        reply = _send(api, f"POST /v1/streams/{name}/observations", sent)
        steps = _send(api, f"GET /v1/streams/{name}/chart?limit={reply['count'] - streams[name]['detail']['count']}")
        streams[name]["further"] = {"sent": sent, "reply": reply, "jump": case.jump, "values": steps["values"]}
    sent = [_JUMP[0] | {"stream": name} for name in ("ruled_steps_total", "dropped")]
    sent.append(_JUMP[0] | {"stream": "ruled_by_label", "labels": {"job": "web"}})
    _send(api, "POST /v1/observations", sent)
    configs = {one["stream"]: api.get(f"/v1/streams/{one['stream']}").json().get("config") for one in sent}
    return {"sent": sent, "configs": configs}


def _pack(folder, archive):
    """All but the server's log, which tells of this machine."""
    with tarfile.open(fileobj=(packed := io.BytesIO()), mode="w") as tar:
        for file in sorted(folder.rglob("*")):
            if file.is_file() and file.suffix != ".log":
                entry, content = tarfile.TarInfo(str(file.relative_to(folder))), file.read_bytes()
                assert bytes(folder) not in content
                entry.size = len(content)
                tar.addfile(entry, io.BytesIO(content))
    archive.write_bytes(lzma.compress(packed.getvalue()))


def stored_service(scratch, destination):
    """Writes a data folder and a backup of it to `destination`, and gives all that is known of them."""
    with Receiver() as receiver, serving(folder := scratch / "stored") as api:
        facts = _fill(api, receiver)
        facts |= _look(api, facts["webhooks"])
    _pack(folder, destination / "data_folder.tar.xz")
    assert run("backup", scratch / "backup.gz", "--data-dir", folder)[0] == 0
    shutil.copyfile(scratch / "backup.gz", destination / "backup.gz")
    with Receiver() as receiver, serving(folder) as api:
        api.headers["Authorization"] = f"Bearer {facts['key']}"
        facts["under_way"]["outcomes"] = Conversation(api, receiver).hold(facts["under_way"]["steps"])
        return facts | {"ruled": _go_on(api, facts["streams"])}
