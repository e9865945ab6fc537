"""A pytest plugin for `make coverage`. A step is far slower as Python, so it leaves two kinds of test to `make test`.

A test is skipped, with its reason, once a simulation asks for a step, or once it asks for over `MOST_STEPS`.
"""

import traceback

import pytest

from monitors.charts.registry import CHARTS

MOST_STEPS = 5_000
SIMULATIONS = ("benchmarks.", "monitors.design.", "monitors.limits.")
taken = 0


def budgeted(loop):
    def counting(*arguments):
        global taken
        *_, track = arguments
        if any(frame.f_globals.get("__name__", "").startswith(SIMULATIONS) for frame, _ in traceback.walk_stack(None)):
            pytest.skip("it runs a simulation, which is too slow without the JIT")
        if taken + len(track) > MOST_STEPS:
            pytest.skip(f"it takes over {MOST_STEPS:,} steps, which is too slow without the JIT")
        alarm_at = loop(*arguments)
        taken += len(track) if alarm_at < 0 else alarm_at + 1
        return alarm_at

    return counting


def pytest_collection_finish():
    for chart in CHARTS.values():
        chart.loop = staticmethod(budgeted(chart.loop))


def pytest_runtest_logstart():
    global taken
    taken = 0
