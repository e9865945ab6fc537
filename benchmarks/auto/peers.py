"""Other detectors: Random Cut Forest (krcf), SPOT (libspot), and River's ADWIN and PageHinkley.

They are slow, so what they give on a labelled series is kept in the user's cache folder.
"""

import hashlib
import inspect
import math
from collections.abc import Callable
from importlib.metadata import version
from typing import Any, NamedTuple

import numpy as np
import platformdirs

from benchmarks.auto import scores
from benchmarks.auto.labelled import Alarms, Series
from monitors.engine.records import Floats

CACHE = platformdirs.user_cache_path("walkwatch-benchmarks")
# SPOT fits its tail to the largest 2% of the values that it trains on, and to no fewer than this many.
_SPOT_S_TAIL, _FEWEST_PEAKS = 0.02, 10


def _river(detector: Any, values: Floats) -> Alarms:
    alarms = []
    for index, value in enumerate(values.tolist()):
        detector.update(value)
        if detector.drift_detected:
            alarms.append((index, max(index - int(getattr(detector, "width", 0)), 1)))
    return alarms


def adwin(values: Floats, delta: float) -> Alarms:
    """River's ADWIN. It dates a change by the start of the window that it keeps."""
    from river.drift import ADWIN

    return _river(ADWIN(delta=delta), values)


def page_hinkley(values: Floats, threshold: float) -> Alarms:
    """River's PageHinkley."""
    from river.drift import PageHinkley

    return _river(PageHinkley(threshold=threshold), values)


def _forest_scores(values: Floats) -> Floats:
    from krcf import RandomCutForest

    forest = RandomCutForest(
        {"dimensions": 1, "shingle_size": 8, "num_trees": 30, "sample_size": 256, "random_seed": 1}
    )
    found = np.empty(len(values))
    for index, value in enumerate(values.tolist()):
        found[index] = forest.score([value])
        forest.update([value])
    return found


def _spot_rows(values: Floats, lead_in: int, risk: float) -> list[int]:
    from libspot import ANOMALY, Spot

    rows: set[int] = set()
    level = max(min(1 - _SPOT_S_TAIL, 1 - _FEWEST_PEAKS / lead_in), 0.5)
    for low in (False, True):
        spot = Spot(risk, low=low, level=level)
        try:
            spot.fit(values[:lead_in].tolist())
        except RuntimeError:
            # It refuses a side that has no tail, as when most values are 0.
            continue
        rows |= {at for at, value in enumerate(values[lead_in:].tolist(), lead_in) if spot.step(value) == ANOMALY}
    return sorted(rows)


def _cached(package: str, work: Callable[..., Any], values: Floats, *settings: float) -> Any:
    """`work(values, *settings)` as an array. A new version of the package, or of `work`, computes it anew."""
    recipe = f"{version(package)} {inspect.getsource(work)} {settings}".encode()
    path = CACHE / package / f"{hashlib.sha256(recipe + values.tobytes()).hexdigest()}.npy"
    if not path.exists():
        path.parent.mkdir(parents=True, exist_ok=True)
        np.save(draft := path.with_suffix(".draft.npy"), np.array(work(values, *settings)))
        draft.replace(path)
    return np.load(path)


def _first_of_each_run(rows: Any) -> Alarms:
    """These peers flag every odd row, where a user would be told once."""
    return [(first, first) for first, _ in scores.runs_of(rows.tolist(), scores.SAME_ALARM)]


def _forest(series: Series, threshold: float) -> Alarms:
    return _first_of_each_run(np.flatnonzero(_cached("krcf", _forest_scores, series.values) > threshold))


def _spot(series: Series, risk: float) -> Alarms:
    return _first_of_each_run(_cached("libspot", _spot_rows, series.values, series.lead_in, risk))


def _standardised(detect: Callable[[Floats, float], Alarms]) -> Callable[[Series, float], Alarms]:
    """River's thresholds are in the data's units, so one threshold can serve a set only on a common scale."""

    def on_a_common_scale(series: Series, threshold: float) -> Alarms:
        lead_in = series.values[: series.lead_in]
        values = (series.values - lead_in.mean()) / (lead_in.std() if np.ptp(lead_in) else 1.0)
        return [(at, change) for at, change in _cached("river", detect, values, threshold).tolist()]

    return on_a_common_scale


class Peer(NamedTuple):
    """A detector, and the thresholds among which its best is sought."""

    detect: Callable[[Series, float], Alarms]
    thresholds: tuple[float, ...]


PEERS = {
    "Random Cut Forest": Peer(_forest, (1, 1.25, 1.5, 1.75, 2, 2.25, 2.5, 2.75, 3, 3.5, 4, 5)),
    "SPOT": Peer(_spot, (3e-3, 1e-3, 3e-4, 1e-4, 3e-5, 1e-5, 1e-6, 1e-7, 1e-9)),
    "ADWIN": Peer(_standardised(adwin), tuple(math.pow(10, -power) for power in (0, 1, 3, 10, 30, 100))),
    "PageHinkley": Peer(_standardised(page_hinkley), (2, 5, 10, 25, 50, 100, 200, 400, 800, 1_600)),
}
