"""Moves that are no part of the trend: spikes, single jumps, and resets with their schedule.

A move is counted towards the limit, so a clean-up or a repair is negative. A jump moves the level and teaches the fit
nothing, so a sawtooth keeps its slope. But a stream may also grow by jumps. So from the second rise of a size on, such
rises count as ordinary steps, and then falls of that size do too.
"""

from monitors.engine.compiling import compiled, standalone
from monitors.engine.records import Record
from monitors.threshold.parameters import JUMP, LIKE_SIZE, LONGEST_JUMP, SCALE_MEMORY, SCHEDULE_SLACK


class Jumps(Record):
    """What is remembered of large moves. Times are in steps."""

    pending: float
    """The sum of the jumps that have just come in a row. The next value may show them to be a spike."""
    in_a_row: float
    pending_since: float
    rise_seen: float
    """The largest recent jump towards the limit."""
    rise_learned: float
    """The largest recent rise that was taken as an ordinary step."""
    resets: float
    """How many in a row have kept to one interval, with no crossing between them."""
    last_reset: float
    interval: float
    drop: float
    """The usual size of a reset."""


@compiled
def slack_of(jumps: Jumps) -> float:
    """By how many steps a reset may miss its schedule."""
    return max(SCHEDULE_SLACK * jumps.interval, 1.5)


@compiled
def next_reset(jumps: Jumps, now: float) -> float:
    """In how many steps a reset is due. Negative if there is no schedule, or it has been missed."""
    due = jumps.last_reset + jumps.interval - now
    if jumps.resets < 2 or jumps.interval < slack_of(jumps) or due < -slack_of(jumps) / 2:
        return -1.0
    # One that has just come is not on record until the next value.
    return max(due + jumps.interval if jumps.pending < -jumps.drop / LIKE_SIZE else due, 0.0)


@compiled
def _note_reset(jumps: Jumps) -> None:
    interval, drop = jumps.pending_since - jumps.last_reset, -jumps.pending
    if jumps.resets >= 2 and drop < jumps.drop / LIKE_SIZE**2 and interval < jumps.interval - slack_of(jumps):
        return
    if jumps.resets >= 2 and abs(interval - jumps.interval) <= slack_of(jumps):
        jumps.resets += 1
        share = 1 / min(jumps.resets - 1, 4.0)
    else:
        jumps.resets, share = min(jumps.resets + 1, 2.0), 1.0
    jumps.interval += share * (interval - jumps.interval)
    jumps.drop += share * (drop - jumps.drop)
    jumps.last_reset = jumps.pending_since


@standalone
def is_jump(jumps: Jumps, move: float, deviation: float, tick: float, now: float) -> bool:
    """Whether this error, whose standard `deviation` is given, should move the level alone."""
    jumps.rise_seen *= 1 - 1 / SCALE_MEMORY
    jumps.rise_learned *= 1 - 1 / SCALE_MEMORY
    is_large = abs(move) > max(JUMP * deviation, LIKE_SIZE * tick)
    if jumps.pending and abs(jumps.pending + move) < abs(jumps.pending) / 2:
        jumps.pending = 0.0
        jumps.in_a_row += 1
        return jumps.in_a_row <= LONGEST_JUMP
    jumps.rise_seen = max(jumps.rise_seen, jumps.pending)
    usual = max(jumps.rise_seen, jumps.rise_learned) if move > 0 else jumps.rise_learned
    jumps.in_a_row = jumps.in_a_row + 1 if is_large else 0.0
    is_one = is_large and abs(move) > LIKE_SIZE * usual and jumps.in_a_row <= LONGEST_JUMP
    if jumps.pending < 0 and is_one and move < 0:
        jumps.pending += move
        return True
    if jumps.pending < 0:
        _note_reset(jumps)
    jumps.pending, jumps.pending_since = move if is_one else 0.0, now
    if not is_one:
        jumps.rise_learned = max(jumps.rise_learned, move)
    return is_one
