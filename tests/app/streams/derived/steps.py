"""Things that the tests of derived streams keep doing."""

import numpy as np

import monitors
from tests.app.alerts.steps import path
from tests.app.streams.steps import chart, shown


def derive(api, name="d", of="ab", kind="difference", query="", **config):
    return api.put(path(name) + query, json={"derive": {"kind": kind, "of": list(of)}} | config)


def send(api, name, values, times=None, query=""):
    rows = [float(value) for value in values]
    if times is not None:
        rows = [{"time": float(time), "value": value} for time, value in zip(times, rows, strict=True)]
    return api.post(f"{path(name)}/observations{query}", json=rows).raise_for_status().json()


def values_of(api, name="d"):
    return chart(api, name)["values"]


def standing(api, name="d"):
    return shown(api, name)["derived"]


def of_sources(api, field, name="d"):
    return [source[field] for source in standing(api, name)["sources"]]


def by_the_library(kind, first, second, counters=(False, False)):
    values = monitors.Deriver(monitors.Derive(kind=kind, of=["a", "b"]), counters).take(first, second)
    return values[~np.isnan(values)].tolist()
