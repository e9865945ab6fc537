"""Steps that run as Python do what the compiled ones do."""

import math
import os
import pickle
import subprocess
import sys

import numba
import numpy as np
import pytest

import monitors
from monitors.charts.registry import CHARTS
from monitors.engine import compiling
from monitors.engine.interpreting import interpreted_entry
from tests.monitors.test_every_chart import UNTABULATED, VALUES
from tests.monitors.test_records import Nested
from tests.series import marks

pytestmark = pytest.mark.skipif(numba.config.DISABLE_JIT, reason="it compares with compiled code")

REPLAY = """
import pickle, sys, monitors
values, configs = pickle.load(sys.stdin.buffer)
assert "numba" not in type(monitors.auto.steps.take).__module__
pickle.dump([monitors.replay(values, config) for config in configs], sys.stdout.buffer)
"""


def test_every_chart_gives_the_compiled_alarms():
    # Explaining a local linear alarm takes the square of its horizon in steps.
    settings = UNTABULATED | {"local_linear": {"horizon": 60, "limit": 3}}
    configs = [{"detectors": [{"kind": kind} | settings.get(kind, {})]} for kind in CHARTS]
    configs.append({"profile": "stationary", "period": 7})
    # Enough for every chart's first alarm.
    values = VALUES[:900]
    output = subprocess.check_output(
        [sys.executable, "-W", "error::RuntimeWarning", "-c", REPLAY],
        input=pickle.dumps((values, configs)),
        env=os.environ | {"NUMBA_DISABLE_JIT": "1"},
    )
    for config, result in zip(configs, pickle.loads(output), strict=True):
        expected = monitors.replay(values, config)
        assert expected.alarms
        assert marks(result.alarms) == marks(expected.alarms)
        np.testing.assert_allclose(result.tracks, expected.tracks, rtol=1e-7, atol=1e-9)


def arithmetic(records, out):
    zero, none = records[0].total, records[0].count
    out[0], out[1], out[2], out[3] = 1 / zero, zero / zero, -1 / none, 1.0 % zero
    out[4], out[5], out[6] = math.sqrt(zero - 1), math.log(zero), math.exp(zero + 1e3)
    out[7], out[8], out[9] = (zero - 8) ** 0.5, (zero + 1e200) ** 2, math.pow(zero, -1.0)
    out[10], out[11] = 5 // none, (out[0] > 0) + (out[2] < 0)
    out[12], out[13] = max(out[1], zero), min(zero, out[1])
    out[14], out[15] = max(zero, out[1]), min(out[1], zero)
    share = 3.0
    share /= none
    out[16] = share


def slots(records, out):
    state = records[0]
    state.own.count, state.own.seen, state.level[1, 2] = 3, True, 2.5
    state.rival = state.own
    state.own.count += 1
    for one in state.bins[1:3]:
        one.height, one.spread, one.visits = 0.1, 40_000, 127
    state.bins[4] = state.bins[1]
    state.bins[1].visits += 1
    state.ring[0], state.marks[1] = 0.1, 100
    out[0], out[1], out[2] = state.bins[2].visits * 3, state.bins[2].height / 3, state.ring[0] * 0.1
    out[3] = state.marks[1] + state.marks[1]
    state.marks[0] = state.marks[1] * 2
    state.seed = np.uint64(state.count - 5) * np.uint64(0x9E3779B97F4A7C15)
    state.seed *= state.seed ^ (state.seed >> np.uint64(30))


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("step", [arithmetic, slots])
def test_a_step_leaves_the_same_numbers_and_bytes(step):
    machine, python = ((Nested.new(), np.zeros(17)) for _ in range(2))
    compiling._jit(step)(*machine)
    interpreted_entry(step)(*python)
    np.testing.assert_array_equal(python[1], machine[1])
    assert python[0].tobytes() == machine[0].tobytes()


def out_of_bounds(values):
    return values[len(values)]


def test_a_traceback_shows_the_step_s_own_line():
    with pytest.raises(IndexError) as failure:
        interpreted_entry(out_of_bounds)(np.zeros(1))
    assert str(failure.traceback[-1].statement).strip() == "return values[len(values)]"
