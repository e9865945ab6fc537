"""The buffer that holds a monitor's whole state, as far as a chart that steps many monitors at once must know it.

It has, in turn: a `Head`; the charts' records and memories; padding; and three columns of `room_for` numbers, which are
the latest watched values, their indexes and their times.
"""

from monitors.engine.records import Record

# Why a call of `Chart.step_monitors` has ended: all rows are taken; a row has raised an alarm; a row's time lies
# outside the span of its monitor's offset; or a row's value or time is unfit, so that none was taken.
DONE, ALARMED, NEEDS_OFFSET, UNFIT = range(4)


class Head(Record):
    """What a monitor remembers besides its charts. The slots from `last` to `earlier_gap` are a `Counter`'s."""

    count: int
    end: int
    """How many rows of the three columns are in use."""
    last: float
    """The latest value as it was given, under any transform."""
    increase: float
    missed: int
    before_drop: float
    steps_of_drop: int
    time: float
    gap: float
    earlier_gap: float
    zone: int
    """The `Clock.number` of the zone that has this `offset` at the Unix seconds from `since` up to `until`."""
    offset: float
    since: float
    until: float


def room_for(lookback: int) -> int:
    """The length of each column. With room to spare, the past has to be moved up only now and then."""
    return lookback + 32 + lookback // 16


def padding_after(size: int) -> int:
    """The bytes that bring the columns to a multiple of 8. Never 0, since a record's slot cannot be empty."""
    return 8 - size % 8
