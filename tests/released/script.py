"""The conversation that a release is recorded in. Tests repeat the recorded copy, and never read this one."""

import base64
import gzip
import json

from tests.series import with_jump
from tests.wire import snappy, write_request

_START = 1_700_000_040
_VALUES = [round(20 + value, 2) for value in with_jump(length=60, at=50)]
_TIMED = [{"time": _START + 60 * at, "value": value} for at, value in enumerate(_VALUES)]
_CSV = "time,load\n" + "".join(f"{row['time']},{row['value']}\n" for row in _TIMED)
_AWKWARD_CSV = "day;a;b\n01/02/2024;1,5;2\n02/02/2024;-9;3\n03/02/2024;2,5;4\n"
_AWKWARD_HINTS = {"date_order": "dmy", "decimal": "comma", "separator": ";", "missing": "-9", "timezone": "Asia/Tokyo"}
_AS_CSV = {"Content-Type": "text/csv"}
_STATIONARY = {"profile": "stationary"}
_DESIGN = {"config": _STATIONARY, "interval": "1m", "change": {"kind": "jump", "size": 2}, "runs": 100}
_ID = ["body", "id"]


def _ask(request, json=None, **rest):
    return {"request": request, "json": json, **rest}


def _binary(request, body, headers):
    return _ask(request, base64=base64.b64encode(body).decode(), headers=headers)


def _command(*arguments, **rest):
    return {"command": list(arguments), **rest}


def _alerts():
    hooks = {
        "standard": {"match": {"stream": "load", "labels": {"team": "d*"}, "chart": "sigma_filter"}},
        "slack": {"match": "nothing"},
        "alertmanager": {"match": "load", "description": "on call"},
    }
    for name, fields in hooks.items():
        yield _ask("POST /v1/webhooks", {"url": f"$receiver/{name}", "format": name} | fields, names={name: _ID})
    yield _ask("PUT /v1/streams/load", _STATIONARY | {"labels": {"team": "db"}, "expect_every": "1h"})
    names = {"incident": ["body", "alarms", 0, "incident"], "alarm": ["body", "alarms", 0, "id"]}
    yield _ask("POST /v1/streams/load/observations", _TIMED, names=names)
    yield from ({"message": path, "number": 0} for path in ("/standard", "/alertmanager"))
    yield _ask("GET /v1/overview?label=team=db&condition=changed&search=lo")
    yield _ask("GET /v1/incidents?status=open&kind=change&stream=load")
    yield _ask("POST /v1/incidents/$incident/acknowledge")
    yield _ask("GET /v1/incidents?status=active&order=newest")
    yield _ask("POST /v1/incidents/$incident/resolve")
    yield {"message": "/standard", "number": 1}
    yield _ask("GET /v1/incidents/$incident")
    yield _ask("GET /v1/incidents?status=open")
    delivered = "GET /v1/webhooks/$standard/deliveries?status=delivered"
    yield _ask(delivered, once_listed=2, names={"delivery": ["body", "items", 1, "id"]})
    yield _ask("GET /v1/webhooks/$standard")
    yield _ask("POST /v1/webhooks/$standard/deliveries/$delivery/resend")
    yield {"message": "/standard", "number": 2}
    yield _ask("POST /v1/webhooks/$standard/resend")
    yield _ask("POST /v1/webhooks/$standard/rotate")
    yield _ask("POST /v1/webhooks/$slack/test")
    yield {"message": "/slack", "number": 0}
    yield _ask("PATCH /v1/webhooks/$slack", {"enabled": False, "description": "off"})
    yield from (_ask(f"DELETE /v1/webhooks/${name}") for name in ("standard", "alertmanager"))
    yield _ask("GET /v1/webhooks")
    silence = {"match": "lo*", "starts_at": "2020-01-01", "ends_at": "2999-01-01", "comment": "moving"}
    yield _ask("POST /v1/silences", silence, names={"silence": _ID})
    yield _ask("GET /v1/silences")
    yield _ask("GET /v1/streams/load", names={"etag": ["headers", "etag"]})
    yield _ask("GET /v1/streams/load", headers={"If-None-Match": "$etag"})
    yield _ask("DELETE /v1/silences/$silence")


def _observations():
    for route in ("streams/load/chart?limit=15", "streams/load/export", "alarms?stream=load&detector=sigma_filter"):
        yield _ask(f"GET /v1/{route}")
    yield _ask("GET /v1/alarms?after=$alarm")
    rule = {"match": {"stream": "*"}, "config": _STATIONARY}
    yield _ask("POST /v1/rules", rule, names={"rule": _ID})
    yield _ask("PUT /v1/rules/$rule", rule | {"description": "all"})
    yield _ask("POST /v1/rules", {"match": "go_*", "drop": True, "priority": 5})
    yield _ask("GET /v1/rules")
    odd = [{"value": 1, "time": "2024-01-02"}, {"value": None}, {"value": 2, "time": "2024-01-01T12:00:00+02:00"}]
    yield _ask("POST /v1/streams/disk%7Bmount=%22%2Fvar%22%7D/observations", odd)
    for body in (_TIMED[:2], _TIMED[:2], _TIMED[:3]):
        yield _ask("POST /v1/streams/once/observations", body, headers={"Idempotency-Key": "first"})
    many = [_TIMED[0] | {"stream": name, "labels": {"job": "a"}} for name in ("many", "go_threads")]
    yield _binary("POST /v1/observations", gzip.compress(json.dumps(many).encode()), {"Content-Encoding": "gzip"})
    yield _ask("POST /v1/streams/file/observations?notify=false", content=_CSV, headers=_AS_CSV)
    yield _ask("GET /v1/incidents?stream=file")
    hints = "&".join(f"{name}={value}" for name, value in _AWKWARD_HINTS.items()).replace(";", "%3B")
    yield _ask(f"POST /v1/read?{hints}", content=_AWKWARD_CSV, headers=_AS_CSV)
    yield _ask("POST /api/v2/write?precision=s&org=o&bucket=b", content=f"cpu,host=a usage=12.5,idle=3i {_START}")
    samples = [(5.0, _START * 1000), (9.0, _START * 1000 + 15_000)]
    written = snappy(write_request(({"__name__": "requests_total", "job": "web"}, samples)))
    yield _binary("POST /api/v1/write", written, {"Content-Encoding": "snappy"})
    yield _ask("GET /v1/streams/requests_total%7Bjob=%22web%22%7D")
    for aggregate in ("mean", "last", "min", "max", "sum", "count"):
        yield _ask("PUT /v1/streams/steps?reset=true", _STATIONARY | {"interval": "5m", "aggregate": aggregate})
        yield _ask("POST /v1/streams/steps/observations", _TIMED[:12])
        yield _ask("GET /v1/streams/steps/chart")
    yield _ask("PUT /v1/streams/file", {"profile": "random_walk"})
    yield _ask("PUT /v1/streams/file?reset=true&keep_history=true", {"profile": "random_walk"})
    yield _ask("GET /v1/streams?limit=3")
    yield _ask("GET /v1/streams?prefix=m")
    yield from (_ask(request) for request in ("DELETE /v1/streams/many", "GET /v1/streams/many"))
    yield _ask("DELETE /v1/rules/$rule")
    yield _ask("POST /v1/streams/default/observations", _TIMED[0])
    yield _ask("GET /v1/streams/default")
    yield _ask("POST /v1/replay", {"config": _STATIONARY, "values": _VALUES})
    yield _ask("POST /v1/design", _DESIGN)
    yield _ask("POST /v1/streams/load/observations", [1, 2, {"value": "text"}])
    yield _ask("POST /v1/streams/load/observations", content="[1,")
    yield _ask("PUT /v1/streams/load", {"transfrom": "log"})


def _commands():
    config, url = ("--config", json.dumps(_STATIONARY)), ("--url", "$service")
    yield _command("--version")
    yield _command("scan", "$folder/load.csv", *config, "--json", files={"load.csv": _CSV})
    yield _command("scan", "$folder/load.csv", *config, "--fail-on-alarm")
    flags = [part for name, value in _AWKWARD_HINTS.items() for part in (f"--{name.replace('_', '-')}", value)]
    awkward = ("scan", "$folder/awkward.csv", "--column", "a", *flags)
    yield _command(*awkward, "--fail-on-alarm", "--json", files={"awkward.csv": _AWKWARD_CSV})
    yield from (_command("scan", wrong) for wrong in ("$folder/absent.csv", "--no-such-flag"))
    for _ in range(2):
        yield _command("push", "$folder/load.csv", *url, *config, "--prefix", "pushed_", "--no-notify", "--json")
    yield _command("streams", *url, "--prefix", "pushed_", "--json")
    yield _command("alarms", *url, "--stream", "pushed_load", "--json")
    yield from (_command("export", name, *url) for name in ("pushed_load", "absent"))
    yield _command("design", *config, "--interval", "1m", "--change", "jump", "--size", "2", "--runs", "100", "--json")


def _keys():
    admin = {"Authorization": "Bearer $admin"}
    yield _ask("POST /v1/keys", {"name": "operations", "scopes": ["admin"]}, names={"admin": ["body", "key"]})
    names = {"reader": ["body", "key"], "reader_id": _ID}
    yield _ask("POST /v1/keys", {"name": "wall", "scopes": ["read"]}, headers=admin, names=names)
    yield from (_ask(f"GET {route}") for route in ("/v1/silences", "/healthz", "/readyz", "/", "/docs"))
    for headers in ({"Authorization": "Token $reader"}, {"X-API-Key": "$reader"}):
        yield _ask("GET /v1/silences", headers=headers)
    yield _ask("POST /v1/streams/load/observations", [1], headers={"X-API-Key": "$reader"})
    yield _ask("DELETE /v1/keys/$reader_id", headers=admin)
    yield _ask("GET /v1/keys", headers=admin)


def steps():
    return [*_alerts(), *_observations(), *_commands(), {"metrics": True}, *_keys()]
