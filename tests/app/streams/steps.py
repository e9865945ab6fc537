"""Things that the tests of streams keep doing."""

import monitors
from app import times
from tests.app.alerts.steps import path
from tests.wire import snappy, write_request


def remote_write(api, body):
    assert api.post("/api/v1/write", content=snappy(body)).status_code == 204


def scraped(api, metric, values, start=0, **labels):
    """By remote write, 15 seconds apart."""
    samples = [(float(value), 15_000 * at) for at, value in enumerate(values, start + 1)]
    remote_write(api, write_request(({"__name__": metric} | labels, samples)))


def write_lines(api, lines):
    assert api.post("/api/v2/write", content="\n".join(lines)).status_code == 204


def shown(api, name):
    return api.get(path(name)).raise_for_status().json()


def chart(api, name):
    return api.get(path(name) + "/chart").raise_for_status().json()


def replay_of(chart, config=None):
    """What the library makes of a stream's history, with its times."""
    return monitors.replay(chart["values"], config, times=times.seconds(list(map(times.parse, chart["times"]))))


def alarms(api, **filters):
    return api.get("/v1/alarms", params={"limit": 1_000} | filters).json()["items"]
