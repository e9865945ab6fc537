"""What the default must do on each of the streams, as a rule that can be checked."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.stats import poisson

from benchmarks import report
from benchmarks.auto import streams
from benchmarks.auto.detector import DEFAULT_ARL, watch
from benchmarks.auto.streams import DAY, HOUR, WEEK, Stream, during, moment
from benchmarks.parallel import spread

Flags = NDArray[np.bool_]
Rule = Callable[[Stream, Flags], bool]
"""From a stream, and which of its observations raised an alarm, to whether that is right."""
_CONFIDENCE = 0.95


def chance_allows(observations: int) -> int:
    """The most alarms that count as quiet: a detector that keeps its rate exactly stays within it in 95% of runs."""
    return int(poisson.ppf(_CONFIDENCE, observations / DEFAULT_ARL))


def _quiet(where: Callable[[Stream], Flags]) -> Rule:
    return lambda stream, alarmed: int(alarmed[where(stream)].sum()) <= chance_allows(int(where(stream).sum()))


def _from_day(day: int) -> Callable[[Stream], Flags]:
    return lambda stream: stream.times >= moment(day)


def _nights(stream: Stream) -> Flags:
    return _from_day(4)(stream) & ~during(stream.times % DAY, 6 * HOUR, 14 * HOUR)


def _next_week(stream: Stream) -> Flags:
    return during(stream.times, stream.marks[0], WEEK)


def _at_most(count: int) -> Rule:
    return lambda stream, alarmed: int(alarmed[_next_week(stream)].sum()) <= count


def _alarms_after_marks(stream: Stream, alarmed: Flags, observations: int) -> list[bool]:
    return [bool(alarmed[at : at + observations].any()) for at in np.searchsorted(stream.times, stream.marks)]


def _within(observations: int) -> Rule:
    return lambda stream, alarmed: all(_alarms_after_marks(stream, alarmed, observations))


def _only_the_last_mark(stream: Stream, alarmed: Flags) -> bool:
    return _alarms_after_marks(stream, alarmed, 3) == [False, False, False, True]


class Case(NamedTuple):
    """A stream, and the right result in words and as a rule."""

    make: Callable[[int], Stream]
    right: str
    rule: Rule
    config: dict[str, Any] | None = None


_IN_LONDON, _LONDON = partial(streams.daylight_saving, in_london=True), {"timezone": "Europe/London"}
CASES = {
    "Quiet weekends": Case(streams.weekends, "Quiet from day 21", _quiet(_from_day(21))),
    "A weekday's drop": Case(partial(streams.weekends, event="drop"), "An alarm within 3", _within(3)),
    "A dead weekday": Case(partial(streams.weekends, event="dead"), "An alarm from 06:00 to 10:00", _within(49)),
    "A nightly job": Case(streams.nightly_job, "Quiet from day 4", _quiet(_from_day(4))),
    "An extra run": Case(partial(streams.nightly_job, event="extra"), "An alarm in its 15 minutes", _within(15)),
    "A skipped run": Case(partial(streams.nightly_job, event="skipped"), "An alarm in its 15 minutes", _within(15)),
    "Daylight saving": Case(streams.daylight_saving, "At most two alarms in the next week", _at_most(2)),
    "The same, with `timezone`": Case(_IN_LONDON, "Quiet in the next week", _quiet(_next_week), _LONDON),
    "The same, strictly": Case(_IN_LONDON, "No alarm in the next week, even by chance", _at_most(0), _LONDON),
    "Daily traffic": Case(streams.daily, "Quiet from day 4", _quiet(_from_day(4))),
    "1% of its samples lost": Case(partial(streams.daily, lose=0.01), "Quiet from day 4", _quiet(_from_day(4))),
    "A gap of 21 hours": Case(partial(streams.daily, gap_hours=21), "Quiet after the gap", _quiet(_from_day(21))),
    "A drop after the gap": Case(partial(streams.daily, gap_hours=21, drop=True), "An alarm at once", _within(1)),
    "Ten outages": Case(streams.repeated_outages, "An alarm during each", _within(6)),
    "Two regressions": Case(streams.two_regressions, "An alarm within 10 of each", _within(10)),
    "A ratio with little traffic at night": Case(
        streams.low_traffic_ratio, "Quiet from 20:00 to 06:00, from day 4", _quiet(_nights)
    ),
    "Its rise at noon": Case(partial(streams.low_traffic_ratio, event=True), "An alarm within 3", _within(3)),
    "A counter that reads 0 three times": Case(
        streams.counter_glitches,
        "No alarm within 3 of a 0, and one within 3 of its use tripling",
        _only_the_last_mark,
        {"transform": "counter"},
    ),
}
FRANC_MOVES = (0.05, -0.05, -0.25)


def _holds(case: Case, seed: int, without: Sequence[str] = ()) -> bool:
    stream = case.make(seed)
    alarmed = np.zeros(len(stream.values), bool)
    alarmed[[alarm.index for alarm in watch(stream.values, stream.times, case.config, without).alarms]] = True
    return case.rule(stream, alarmed)


def seeds_right(name: str, seeds: int, without: Sequence[str] = ()) -> int:
    """In how many of the first seeds this case gives its right result."""
    return sum(_holds(CASES[name], seed, without) for seed in range(seeds))


def franc_is_right(move: float) -> bool:
    """Whether both central-bank days, and this further move, raise an alarm on their day."""
    return _holds(Case(lambda _: streams.franc(move), "", _within(1), {"transform": "log"}), 0)


def table(seeds: int = 20) -> str:
    """Each case, its right result, and how often the default gives it."""
    counts = spread(seeds_right, [(name, seeds) for name in CASES])
    rows = [[name, CASES[name].right, f"{count} of {seeds}"] for name, count in zip(CASES, counts, strict=True)]
    for move in FRANC_MOVES:
        verdict = "Yes" if franc_is_right(move) else "No"
        rows.append([f"EUR/CHF, then {move:+.0%}", "An alarm on that day and on both central-bank days", verdict])
    return report.table(["stream", "right result", "seeds right"], rows)
