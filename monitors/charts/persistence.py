"""Diagnoses of a change in persistence: a stream that has stopped wandering, or started to."""

from monitors.charts.base import Diagnosis
from monitors.engine.records import Floats
from monitors.numerics.change_points import settled_run, wandering_run
from monitors.numerics.transforms import Units


def settled(values: Floats, subject: str, units: Units) -> Diagnosis:
    """Dates and words the end of wandering in these values. `subject` begins the sentence."""
    changed = settled_run(values, trending=False)
    level, spread = float(values[-changed:].mean()), float(values[-changed:].std())
    message = (
        f"{subject} has stopped wandering: for {changed} observations it has kept returning "
        f"to about {units.level(level, level + spread)}, give or take {units.amount(spread)}."
    )
    return Diagnosis("persistence", "stationary", changed, message)


def unsettled(values: Floats, subject: str, units: Units, trending: bool = False) -> Diagnosis:
    """Dates and words the start of wandering, away from a level or, if `trending`, a line."""
    changed = wandering_run(values, trending)
    low, high = float(values[-changed - 1 :].min()), float(values[-changed - 1 :].max())
    story = f"in {changed} observations it has roamed between {units.level(low, high)} and {units.level(high, low)}"
    return Diagnosis("persistence", "wandering", changed, f"{subject} has started to wander: {story}.")
