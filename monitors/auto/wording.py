"""The default detector's sentences: for an alarm, and for what it has concluded about a stream."""

import math
from functools import cache

from monitors.auto import layout
from monitors.auto.layout import State
from monitors.auto.seasons import CYCLE, DAILY, WEEKLY
from monitors.clock import DAY, HOUR, MINUTE
from monitors.engine.records import Floats
from monitors.numerics.transforms import Units

# Day 0 of Unix time was a Thursday.
_WEEKDAYS = ("Thursday", "Friday", "Saturday", "Sunday", "Monday", "Tuesday", "Wednesday")


def _when(state: State) -> str:
    """The time that a usual level depends on."""
    pattern, time = state.outlook.pattern, state.verdict.local_time
    if pattern < DAILY or math.isnan(time):
        return " at this point of its cycle" * bool(pattern == CYCLE or state.verdict.removed)
    day = f" on a {_WEEKDAYS[int(time // DAY) % 7]}" * (pattern == WEEKLY)
    return day + f" at {int(time % DAY // HOUR):02}:{int(time % HOUR // MINUTE):02}" * (
        state.seasons.clock.step < DAY / 1.5
    )


def _of_a_walk(state: State, was: float, now: float, units: Units) -> str:
    verdict, way = state.verdict, "up" if state.verdict.sign > 0 else "down"
    span = f"from {units.level(was, now)} to {units.level(now, was)} ({units.signed(now - was)})"
    span += " in one step" if verdict.changed == 1 else f" in {verdict.changed} steps"
    usual = f"where a normal step is {units.signed(verdict.drift)}, give or take {units.amount(verdict.spread)}"
    if verdict.change == layout.JUMP:
        return f"jumped {way} {span}, {usual}"
    story = f"is drifting {way}" if verdict.sign * (now - was) > 0 else f"has turned {way} from its trend"
    return f"{story}: it went {span}, {usual}"


def _of_a_level(state: State, was: float, now: float, units: Units) -> str:
    verdict = state.verdict
    rose, fell = ("drifted up", "drifted down") if verdict.change == layout.DRIFTING else ("rose", "fell")
    story = f"{rose if verdict.sign > 0 else fell} to {'about ' * (verdict.changed > 1)}{units.level(now, was)}"
    if verdict.is_first_move:
        return f"{story}, where {units.level(was, now)} was expected after {state.constancy.rested:,} steady values"
    story += f" over {verdict.changed} observations" * (verdict.changed > 1)
    usual = f"about {units.level(was, now)} is usual{_when(state)}"
    return f"{story}, where {usual}, give or take {units.amount(verdict.spread)}"


def alarm_message(state: State, past: Floats, units: Units) -> str:
    """Says what the verdict in `state` found, in the data's own terms."""
    verdict = state.verdict
    was, now, recent = verdict.was + verdict.removed, verdict.now + verdict.removed, past[-verdict.changed :]
    low, high = float(recent.min()) + verdict.removed, float(recent.max()) + verdict.removed
    between = f"between {units.level(low, high)} and {units.level(high, low)}"
    if verdict.is_stuck:
        story = (
            f"is stuck at {units.level(now, now + verdict.spread)}: it has not moved for {verdict.changed} "
            f"observations, where it usually varies by about {units.amount(verdict.spread)}"
        )
    elif verdict.change == layout.VOLATILE:
        story = (
            f"became {'more' if verdict.sign > 0 else 'less'} volatile: it varies by about "
            f"{units.amount(verdict.now)}, where {units.amount(verdict.was)} is usual{_when(state)}"
        )
    elif verdict.change == layout.PERSISTENT and verdict.sign > 0:
        story = f"has started to wander: in {len(recent)} observations it has roamed {between}"
    elif verdict.change == layout.PERSISTENT:
        turn = "has stopped wandering" if state.incident.wandered else "swings back more quickly than usual"
        story = f"{turn}: for {len(recent)} observations it has stayed {between}"
    else:
        story = (_of_a_walk if verdict.is_walk else _of_a_level)(state, was, now, units)
    return f"{units.subject} {story}."


@cache
def summary(traits: int, pattern: int, period: int) -> str:
    """What kind of stream this is, what it is watched for, and what is still being learned."""
    if not traits & layout.IS_WATCHING:
        return "It is learning what this stream is like."
    if traits & layout.WANDERS:
        kind = "trends up" if traits & layout.TRENDS_UP else "trends down" if traits & layout.TRENDS_DOWN else "wanders"
        watched = "jumps, changes of drift or volatility, and settling down"
    else:
        kind, watched = "holds a level", "jumps, spikes, shifts of its level, changes of volatility, and wandering"
    names = {CYCLE: f"a cycle of {period} observations", DAILY: "a daily pattern", WEEKLY: "a weekly pattern"}
    parts = [
        *[names.get(pattern, "")] * (pattern > 0),
        *["noise that comes and goes"] * bool(traits & layout.NOISE_PATTERN),
    ]
    text = f"The stream {kind}{', with ' * bool(parts)}{' and '.join(parts)}. It is watched for {watched}."
    unknown = [name for bit, name in ((layout.LEARNING_DAY, "daily"), (layout.LEARNING_WEEK, "weekly")) if traits & bit]
    return text + f" It is still learning any {' or '.join(unknown)} pattern." * bool(unknown)
