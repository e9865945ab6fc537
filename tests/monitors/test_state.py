import base64
import json
import random
import struct
import zlib
from contextlib import suppress
from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import monitors
from monitors.engine.state import HEAD
from tests.released.recordings import each, load
from tests.series import eventful, walk


@cache
def saved():
    monitor = monitors.Monitor({"profile": "random_walk"})
    monitor.extend(walk(300))
    return monitor.to_bytes()


@given(st.data())
def test_damage_anywhere_is_noticed(data):
    damaged = bytearray(saved())
    damaged[data.draw(st.integers(8, len(damaged) - 1))] ^= data.draw(st.integers(1, 255))
    with pytest.raises(monitors.StateError):
        monitors.Monitor.from_bytes(bytes(damaged))


@given(st.integers(0, 3_000))
def test_a_truncated_state_is_noticed(length):
    with pytest.raises(monitors.StateError):
        monitors.Monitor.from_bytes(saved()[:length])


def test_a_later_format_asks_for_an_upgrade():
    with pytest.raises(monitors.StateError, match=r"format 99.*upgrade"):
        monitors.Monitor.from_bytes(saved()[:4] + b"\x63" + saved()[5:])


# What follows is damage under a checksum that fits, as a faulty tool or another release might leave it.
CONFIGS = [
    {},
    {"profile": "random_walk", "transform": "counter"},
    {"profile": "stationary", "period": 5, "patterns": True},
    {
        "detectors": [
            {"kind": kind, "horizon": 50, "limit": 2.0} for kind in ("cusum", "drift_scan", "stationarity_scan")
        ]
    },
]
ODD_NUMBERS = [struct.pack("<q", one) for one in (-(2**63), -1, 0, 1, 5, 1_000, 2**40, 2**63 - 1)]
ODD_NUMBERS += [struct.pack("<d", one) for one in (np.nan, np.inf, -np.inf, -1.0, 1e300)]
ODD_JSON = [None, True, -1, 0, 1e308, 10**400, float("nan"), "", "pending", [], [[]], [10**400], {}, {"a": 1}]
ENVELOPE = 12


def sealed(like, body):
    return like[:8] + struct.pack("<I", zlib.crc32(body)) + body


class Save:
    """A saved monitor of either format, taken apart."""

    def __init__(self, data):
        self.data, self.is_first_format = data, data[4] == 1
        if self.is_first_format:
            self.plan, _, self.state = data[ENVELOPE:].partition(b"\n")
        else:
            self.plan, self.state = (unpacker := zlib.decompressobj()).decompress(data[ENVELOPE:]), unpacker.unused_data
        self.body = self.state[ENVELOPE:]

    def but(self, plan=None, body=None):
        plan, state = plan or self.plan, sealed(self.state, self.body if body is None else body)
        return sealed(self.data, (plan + b"\n" if self.is_first_format else zlib.compress(plan)) + state)


@cache
def saves():
    found = [base64.b64decode(load(release, "monitors")[name]["bytes"]) for release, name in each("monitors")]
    for config in CONFIGS:
        for length in (3, 130):
            monitor = monitors.Monitor(config)
            monitor.extend(np.arange(length) * 9 + walk(length), times=60.0 * np.arange(length))
            found.append(monitor.to_bytes())
    return list(map(Save, found))


def open_and_read(data):
    monitor = monitors.Monitor.from_bytes(data)
    assert monitor.status in {reading.status for reading in monitor.detectors.values()}
    assert monitors.Monitor.from_bytes(monitor.to_bytes()).count == monitor.count


@settings(max_examples=150)
@given(st.integers(0, 2**32))
def test_any_numbers_in_a_state_are_refused_or_can_be_read(seed):
    chance = random.Random(seed)
    save = chance.choice(saves())
    body, slots = bytearray(save.body), range(HEAD.size, len(save.body) - 7, 8)
    # The head and the records come first, and a period's profile and the tail last.
    region = chance.choice([[0, 8], slots[:60], slots, slots[-150:]])
    for at in chance.choices(region, k=chance.choice([1, 3, 100])):
        body[at : at + 8] = chance.choice(ODD_NUMBERS)
    with suppress(monitors.StateError):
        open_and_read(save.but(body=bytes(body[:9] if chance.random() < 0.05 else body)))


def places_in(stored):
    for key, part in stored.items() if isinstance(stored, dict) else enumerate(stored[:2]):
        yield stored, key
        if isinstance(part, dict | list):
            yield from places_in(part)


@settings(max_examples=150)
@given(st.integers(0, 2**32))
@pytest.mark.filterwarnings("ignore:Pydantic serializer")
def test_any_value_in_a_saved_config_is_refused_or_can_be_read(seed):
    chance = random.Random(seed)
    save = chance.choice(saves())
    stored = json.loads(save.plan)
    holder, key = chance.choice(list(places_in(stored[chance.choice(["config", "limits"])])))
    holder[key] = chance.choice(ODD_JSON)
    with suppress(monitors.StateError):
        open_and_read(save.but(plan=json.dumps(stored).encode()))


@pytest.mark.parametrize("plan", [b"[" * 100_000, b"[]", b"\xff", b" " * 2**22], ids=["deep", "list", "bytes", "huge"])
def test_what_is_no_config_is_refused(plan):
    with pytest.raises(monitors.StateError):
        monitors.Monitor.from_bytes(saves()[-1].but(plan=plan))


@pytest.mark.parametrize(
    ("kind", "slot"),
    [("kpss", "seen"), ("kpss", "status"), ("sigma_filter", "seen"), ("sigma_filter", "span"), ("cusum", "summed")],
)
@pytest.mark.parametrize("number", [-1, 25])
def test_a_chart_that_would_read_values_that_are_not_there_is_refused(kind, slot, number):
    monitor = monitors.Monitor({"detectors": [{"kind": kind, "limit": 2.0}]})
    monitor.extend(walk(5))
    monitor.state.records[0][slot] = number
    with pytest.raises(monitors.StateError, match="no monitor can have learned"):
        monitors.Monitor.from_bytes(monitor.to_bytes())


SQUARES = {"kind": "sigma_filter", "id": "squares", "input": "squared_increments", "restart": False, "limit": 3.0}
ONE_ROUND = {"kind": "local_linear", "horizon": 30, "restart": False, "limit": 9.0}


@pytest.mark.parametrize("config", [*CONFIGS[1:], {"detectors": [SQUARES, ONE_ROUND]}], ids=str)
def test_no_state_that_a_monitor_reaches_is_refused(config):
    values = np.concatenate([np.zeros(70), eventful()[120:200], [np.nan] * 3, np.full(70, 9.0), walk(40)])
    monitor, statuses = monitors.Monitor(config), set()
    for value in np.cumsum(np.abs(np.nan_to_num(values))) + 0 * values if "transform" in config else values:
        monitor.update(value, skip_missing=True)
        monitor = monitors.Monitor(monitor.plan, monitor.state.to_bytes())
        statuses |= {reading.status for reading in monitor.detectors.values()}
    assert {"warming_up", "watching", "flat"} < statuses
