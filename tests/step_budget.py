"""A pytest plugin for `make coverage`. A step is far slower as Python, so it leaves two kinds of test to `make test`.

A test is skipped, with its reason, once a simulation asks for a step, or once it asks for over `MOST_STEPS`.
"""

import traceback

import hypothesis
import pytest

from monitors.charts.registry import CHARTS, DEFAULT_CHART

MOST_STEPS = 5_000
SIMULATIONS = ("benchmarks.", "monitors.design.", "monitors.limits.")
taken = 0


def check_budget(steps):
    if any(frame.f_globals.get("__name__", "").startswith(SIMULATIONS) for frame, _ in traceback.walk_stack(None)):
        pytest.skip("it runs a simulation, which is too slow without the JIT")
    if taken + steps > MOST_STEPS:
        pytest.skip(f"it takes over {MOST_STEPS:,} steps, which is too slow without the JIT")


def budgeted(loop):
    def counting(*arguments):
        global taken
        *_, track = arguments
        check_budget(len(track))
        alarm_at = loop(*arguments)
        taken += len(track) if alarm_at < 0 else alarm_at + 1
        return alarm_at

    return counting


def budgeted_together(step_monitors):
    def counting(*arguments):
        global taken
        *_, changed, start = arguments
        check_budget(len(changed) - start)
        row, why = step_monitors(*arguments)
        taken += row - start
        return row, why

    return counting


def pytest_sessionstart():
    # A few examples of each property fit in the budget.
    slow = [hypothesis.HealthCheck.too_slow]
    hypothesis.settings.register_profile("few", hypothesis.settings(), max_examples=3, suppress_health_check=slow)
    hypothesis.settings.load_profile("few")


def pytest_collection_finish():
    for chart in CHARTS.values():
        chart.loop = staticmethod(budgeted(chart.loop))
    DEFAULT_CHART.step_monitors = staticmethod(budgeted_together(DEFAULT_CHART.step_monitors))


@pytest.hookimpl(wrapper=True)
def pytest_runtest_call():
    try:
        return (yield)
    except hypothesis.errors.FlakyStrategyDefinition as error:
        # Hypothesis takes a skip between two draws for a flaky strategy.
        if isinstance(error.__context__, pytest.skip.Exception):
            raise error.__context__ from None
        raise


def pytest_runtest_logstart():
    global taken
    taken = 0
