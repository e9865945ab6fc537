"""A small fleet with known incidents, for the tests of the overview."""

import time

from tests.series import noise


def feed(api, name, values, until, labels=None):
    """One value a minute, the last at `until`."""
    rows = [
        {"stream": name, "value": value, "time": until - 60 * back, "labels": labels or {}}
        for back, value in zip(range(len(values) - 1, -1, -1), values, strict=True)
    ]
    api.post("/v1/observations", json=rows).raise_for_status()


def stepped(size, last, seed):
    """80 values, of which the `last` are higher by `size`."""
    values = noise(80, seed)
    values[-last:] += size
    return values.tolist()


def shared_fault(api, names, labels):
    """These streams step up together five hours ago, the first a minute early. `lone` steps a little, just now."""
    now = int(time.time())
    for place, name in enumerate(names):
        feed(api, name, stepped(30 + place, 4 + (place == 0), place), now - 5 * 3_600, labels | {"n": str(place)})
    feed(api, "lone", stepped(10, 2, 99), now)
    return now
