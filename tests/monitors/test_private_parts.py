"""Steps still compile and run when a private part of Numba has gone."""

import subprocess
import sys

import numba
import numpy as np
import pytest

import monitors
from monitors.charts.cusum import Cusum
from monitors.engine import compiling
from monitors.engine.stepping import Stepper

pytestmark = pytest.mark.skipif(numba.config.DISABLE_JIT, reason="it tests the compiling")


def compile_and_run():
    """Gives the step that was compiled."""
    share = compiling.standalone(lambda values, at: values[at] / values[2])
    total = compiling._jit(lambda values: share(values, 0) + share(values, 1))
    assert (total(np.array([1.0, 2.0, 4.0])), total(np.array([1.0, 2.0, 0.0]))) == (0.75, np.inf)
    return share


def is_optimised_by_its_caller(step):
    return "finalize" in vars(step.overloads[step.signatures[0]].library)


def test_this_numba_has_every_part():
    step = compile_and_run()
    assert all(map(compiling._has_option, compiling._PRIVATE_OPTIONS))
    assert is_optimised_by_its_caller(step)


def test_without_the_private_options(monkeypatch):
    monkeypatch.delattr("numba.core.cpu.CPUTargetOptions")
    assert not compile_and_run().targetoptions.keys() & set(compiling._PRIVATE_OPTIONS)


def test_without_a_part_of_the_code_library(monkeypatch):
    monkeypatch.setattr(compiling, "_LIBRARY_PARTS", (*compiling._LIBRARY_PARTS, "_renamed"))
    assert not is_optimised_by_its_caller(compile_and_run())


def test_without_the_setting_of_the_cache_s_folder_nothing_is_cached(monkeypatch):
    monkeypatch.delattr(numba.config, "CACHE_DIR")
    monkeypatch.setattr(compiling, "cache_folder", compiling.cache_folder.__wrapped__)
    double = compiling.entry(lambda value: 2 * value)
    assert (double(2), double.stats.cache_path) == (4, None)


def test_without_choosing_a_signature_beforehand(monkeypatch):
    config, values = {"detectors": [{"kind": "cusum", "scale": 1, "limit": 6.5}]}, np.maximum(np.arange(-99.0, 30), 0)
    expected, loop = monitors.replay(values, config).alarms, Cusum.loop
    monkeypatch.setattr(Cusum, "loop", staticmethod(lambda *arguments: loop(*arguments)))
    monitor = monitors.Monitor(config)
    stepper = Stepper(monitor.plan.charts, monitor.plan.units)
    monkeypatch.setattr(monitor.plan, "stepper", lambda: stepper)
    assert stepper.calls[0].function is Cusum.loop
    assert [alarm for value in values for alarm in monitor.update(value)] == expected != []


FIRST_VALUES = """
import sys, monitors
for config in ({}, {"profile": "random_walk"}):
    monitors.Monitor(config).update(1.0)
print([name for name in ("numba.np.linalg", "scipy.linalg") if name in sys.modules])
"""


def test_loading_from_the_cache_does_not_import_the_compiler_s_library():
    monitors.load_charts()
    assert subprocess.check_output([sys.executable, "-c", FIRST_VALUES], text=True) == "[]\n"


def test_without_the_quick_way_into_the_cache():
    double = compiling._jit(lambda value: 2 * value)
    assert not hasattr(double._cache, "_load_overload")
    assert compiling.for_these_types(double, 1.0)(2.0) == 4
