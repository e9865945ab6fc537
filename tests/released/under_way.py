"""Work that is half done when a service is stored: values that wait for a partner, held samples, and an open group."""

import numpy as np

from tests.released.cases import START, STATIONARY, timed
from tests.series import noise, walk, with_jump
from tests.servers import eventually

# The second source is ahead of the first when they are stored.
_FIRST, _SECOND, _IN_ALL = 300, 320, 400
_INFLOW = 100 + walk(_IN_ALL, 31)
_PARTING = 10 * (np.arange(_IN_ALL) >= _IN_ALL - 30)
_REQUESTS = (1_000 + 30 * noise(_IN_ALL, 33)).round()
_PAIRS = {
    "spread": {"outflow": 2 * _INFLOW + noise(_IN_ALL, 32) + _PARTING, "inflow": _INFLOW},
    "error_ratio": {"errors_total": (_REQUESTS / 50).round().cumsum(), "requests_total": _REQUESTS.cumsum()},
}


def _samples(values, first, last):
    return timed(values[first:last].round(2).tolist(), first)


def _begin_pairs(send):
    ratio = STATIONARY | {"derive": {"kind": "ratio", "of": list(_PAIRS["error_ratio"])}}
    send("POST /v1/rules", {"creates": "error_ratio", "config": ratio})
    send("PUT /v1/streams/spread", {"derive": {"kind": "spread", "of": list(_PAIRS["spread"])}})
    for derived, sources in _PAIRS.items():
        for (name, values), stored in zip(sources.items(), (_FIRST, _SECOND), strict=True):
            send(f"PUT /v1/streams/{name}", STATIONARY | {"transform": "counter" if "_total" in name else "none"})
            send(f"POST /v1/streams/{name}/observations", _samples(values, 0, stored))
        eventually(lambda name=derived: send(f"GET /v1/streams?prefix={name}")["items"])
        eventually(lambda name=derived: send(f"GET /v1/streams/{name}")["derived"]["pairs"] == _FIRST)


def _finish_pairs():
    for derived, sources in _PAIRS.items():
        for (name, values), stored in zip(sources.items(), (_FIRST, _SECOND), strict=True):
            yield {"request": f"POST /v1/streams/{name}/observations", "json": _samples(values, stored, _IN_ALL)}
        yield {"request": f"GET /v1/streams/{derived}", "once": ["derived", "pairs", _IN_ALL]}
        yield {"request": f"GET /v1/streams/{derived}/chart?limit={_IN_ALL - _FIRST}"}


def _open_a_group(send, receiver):
    wanted = {"url": f"{receiver.url}/grouped", "match": "grouped*", "group_by": [], "group_wait": "1s"}
    webhook, names = send("POST /v1/webhooks", wanted), ("grouped_a", "grouped_b")
    for name in names:
        send(f"PUT /v1/streams/{name}", STATIONARY)
    send("POST /v1/observations", [one | {"stream": name} for name in names for one in timed(with_jump(60, 50))])
    eventually(lambda: [call for call in receiver.taken() if call.path.endswith("/grouped")])
    send(f"PATCH /v1/webhooks/{webhook['id']}", {"enabled": False})
    yield {"request": f"PATCH /v1/webhooks/{webhook['id']}", "json": {"url": "$receiver/grouped", "enabled": True}}
    for name in names:
        [incident] = send(f"GET /v1/streams/{name}")["incidents"]
        yield {"request": f"POST /v1/incidents/{incident['id']}/resolve"}
    yield {"message": "/grouped", "number": 0}


def begin(send, receiver):
    """Leaves it all half done, and gives the steps of a conversation that finishes it."""
    _begin_pairs(send)
    # So long that they are still held whenever the tests run.
    send("PUT /v1/streams/reordered", STATIONARY | {"reorder_window": 100 * 365 * 86_400})
    send("POST /v1/streams/reordered/observations", [{"time": START + at, "value": at} for at in (3, 1)])
    pager = {"url": receiver.url, "format": "pagerduty", "options": {"routing_key": "k" * 32}, "enabled": False}
    send("POST /v1/webhooks", pager | {"headers": {"X-Team": "db"}, "false_alarm_every": "7d"})
    return [
        *_open_a_group(send, receiver),
        *_finish_pairs(),
        {"request": "POST /v1/streams/reordered/observations", "json": [{"time": START + 2, "value": 2}]},
        {"request": "PUT /v1/streams/reordered", "json": STATIONARY},
        {"request": "GET /v1/streams/reordered/chart", "once": ["count", 3]},
        {"request": "GET /v1/streams/auto_old/rollups"},
    ]
