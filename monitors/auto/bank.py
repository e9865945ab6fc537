"""A bank of windows over one series: sums of its last 1, 2, 4 … 128 deviations from normal, each with a limit.

A limit is the wider of two. One is Gaussian, with the variance that sums of that length have had.
The other follows the largest sums that the series has shown, and the tail that they suggest.
"""

import math

import numpy as np

from monitors.engine.compiling import compiled, inlined, standalone
from monitors.engine.records import Floats, Record
from monitors.numerics.scales import student

WINDOWS = 8
RING = 256
_TOPS = 6
# Learning lags behind watching, so that a slow change is not taken for normal while it builds up.
_LAG = 96
_MEMORY = 2_000
_CLIP = 4.0
_COMPANY = 0.6
_MOST_BORROWED = 2.0
_LONGEST_WITH_A_TAIL = 3

# A bank is a flat array: these slots, the variances, the running sums, and a tail for each window and side.
CENTRE, CENTRE_COUNT, ANCHOR, AGE, LEARNED, SEEN, VARIANCE_COUNT, NEWEST, FINEST, CLIP_UP, CLIP_DOWN = range(11)
VARIANCES = 11
_SUMS = VARIANCES + WINDOWS
_TAILS = _SUMS + RING
# A tail: these slots, its largest block maxima in falling order, and when each was seen.
_LIMIT, _CURRENT, _WAITING, _TOP = range(4)
_WHEN = _TOP + _TOPS
_TAIL_SIZE = _WHEN + _TOPS
SIZE = _TAILS + 2 * WINDOWS * _TAIL_SIZE


class BankSetup(Record):
    patience: float
    """How many observations a tail's own limit should last."""
    recall: float
    """How many observations a large value is remembered for."""
    likeness: float
    """Two tails within this ratio look alike. Their limit then grows by `margin` of what lies past the `ordinary`
    share of the Gaussian one."""
    margin: float
    ordinary: float


@inlined
def _tail(bank: Floats, window: int, side: int) -> Floats:
    first = _TAILS + (2 * window + side) * _TAIL_SIZE
    return bank[first : first + _TAIL_SIZE]


@compiled
def _sum(bank: Floats, end: int, length: int) -> float:
    total = bank[_SUMS + (end & (RING - 1))] - bank[_SUMS + ((end - length) & (RING - 1))]
    return float(total - length * (bank[CENTRE] - bank[ANCHOR]))


@compiled
def limit_of(bank: Floats, window: int, sign: float) -> float:
    return float(_tail(bank, window, 1 if sign < 0 else 0)[_LIMIT])


@compiled
def spread(bank: Floats) -> float:
    return math.sqrt(bank[VARIANCES])


@compiled
def cut(bank: Floats) -> None:
    """Empty the windows."""
    bank[ANCHOR], bank[AGE], bank[LEARNED], bank[_SUMS] = bank[CENTRE], 0, 0, 0.0


@standalone
def begin(bank: Floats, centre: float, deviation: float) -> None:
    for slot in range(SIZE):
        bank[slot] = 0.0
    bank[CENTRE], bank[CENTRE_COUNT] = centre, 10
    for window in range(WINDOWS):
        bank[VARIANCES + window] = deviation * deviation * (1 << window)
    bank[VARIANCE_COUNT] = 3
    bank[CLIP_UP] = bank[CLIP_DOWN] = _CLIP * deviation
    cut(bank)


@standalone
def variance_of(bank: Floats, window: int) -> tuple[float, float]:
    """Of a window's sum, and the degrees of freedom behind that. Long windows follow from shorter ones."""
    count, trusted = bank[VARIANCE_COUNT], 1
    while trusted < WINDOWS - 1 and count >= 100 << trusted:
        trusted += 1
    own = bank[VARIANCES + window]
    if window <= trusted:
        return own, max(count / max(0.7 * (1 << window), 1.0), 4.0)
    longest, shorter = bank[VARIANCES + trusted], bank[VARIANCES + trusted - 1]
    growth = min(max(longest / (2 * shorter), 1.0), 2.0) if shorter > 0 else 1.0
    followed = longest * (1 << (window - trusted)) * growth ** min(window - trusted, 1.5 * growth)
    return max(followed, own if count > 6 << window else 0.0), max(count / (0.7 * (1 << trusted)), 4.0)


@compiled
def _own_limit(tail: Floats, window: int, gaussian: float, reach: float) -> float:
    # An extreme that stands alone is cut down, so that it cannot hide all that follows.
    record, lowest = min(tail[_TOP], max(2 * tail[_TOP + 1], gaussian)), tail[_TOP + _TOPS - 1]
    if window > _LONGEST_WITH_A_TAIL or lowest <= 0:
        return float(record)
    excess = record - lowest
    for rank in range(1, _TOPS - 1):
        excess += tail[_TOP + rank] - lowest
    return float(max(record, lowest + reach * excess / (_TOPS - 1)))


@standalone
def set_limits(setup: BankSetup, bank: Floats, quantiles: Floats, floor: float, caution: float) -> None:
    reach = math.log(max(_TOPS * setup.patience / min(bank[SEEN], setup.recall), 1.0))
    for window in range(WINDOWS):
        length, up, down = 1 << window, _tail(bank, window, 0), _tail(bank, window, 1)
        variance, freedom = variance_of(bank, window)
        doubt = math.sqrt(1 + length / bank[CENTRE_COUNT])
        gaussian = student(quantiles[window], freedom) * math.sqrt(variance) * doubt
        # Rounded data moves in whole units, however small its variance.
        gaussian = max(gaussian, bank[FINEST] * (1.5 + window), floor * length)
        for side in range(2):
            tail, singles = _tail(bank, window, side), _tail(bank, 0, side)
            tail[_LIMIT] = _own_limit(tail, window, gaussian, reach) * doubt
            if window == 0:
                usual = max(tail[_TOP + _TOPS - 1], tail[_TOP + 2] / 4)
                bank[CLIP_UP + side] = max(_CLIP * spread(bank), usual, bank[FINEST], floor)
            else:
                # One of the series' usual large values, among ordinary ones, is no news.
                single = min(bank[CLIP_UP + side], singles[_TOP + 1])
                tail[_LIMIT] = max(tail[_LIMIT], single + _COMPANY * gaussian * math.sqrt(1 - 1 / length))
        # Tails that look alike are taken for one kind of noise: each is evidence about the other, and a
        # heavy one will go on setting records.
        if max(up[_TOP + 3], down[_TOP + 3]) < setup.likeness * min(up[_TOP + 3], down[_TOP + 3]):
            shared = max(up[_LIMIT], down[_LIMIT])
            shared += setup.margin * max(shared - setup.ordinary * gaussian, 0.0)
            up[_LIMIT] = min(shared, _MOST_BORROWED * max(up[_LIMIT], gaussian))
            down[_LIMIT] = min(shared, _MOST_BORROWED * max(down[_LIMIT], gaussian))
        up[_LIMIT], down[_LIMIT] = caution * max(up[_LIMIT], gaussian), caution * max(down[_LIMIT], gaussian)


@standalone
def _remember(tail: Floats, size: float, now: float, recall: float) -> None:
    kept = 0
    for rank in range(_TOPS):
        if now - tail[_WHEN + rank] <= recall:
            tail[_TOP + kept], tail[_WHEN + kept] = tail[_TOP + rank], tail[_WHEN + rank]
            kept += 1
    for rank in range(kept, _TOPS):
        tail[_TOP + rank], tail[_WHEN + rank] = 0.0, now
    rank = _TOPS - 1
    if size > tail[_TOP + rank]:
        while rank > 0 and size > tail[_TOP + rank - 1]:
            tail[_TOP + rank], tail[_WHEN + rank] = tail[_TOP + rank - 1], tail[_WHEN + rank - 1]
            rank -= 1
        tail[_TOP + rank], tail[_WHEN + rank] = size, now


@standalone
def close_blocks(setup: BankSetup, bank: Floats, times: int) -> None:
    """Remember what every window has just seen so many times: 0 forgets it, and 2 makes it normal."""
    for channel in range(2 * WINDOWS):
        tail = _tail(bank, channel >> 1, channel & 1)
        for _ in range(times):
            _remember(tail, max(tail[_CURRENT], tail[_WAITING]), bank[SEEN], setup.recall)
        tail[_CURRENT] = tail[_WAITING] = 0.0


@standalone
def rescale(bank: Floats, factor: float, tails_too: bool) -> None:
    for window in range(WINDOWS):
        bank[VARIANCES + window] *= factor * factor
        for slot in range(2 * _TOPS if tails_too else 0):
            _tail(bank, window, slot & 1)[_TOP + (slot >> 1)] *= factor
    bank[VARIANCE_COUNT] = min(bank[VARIANCE_COUNT], 100)


@compiled
def _learn(bank: Floats, position: int) -> None:
    bank[LEARNED] = position
    bank[VARIANCE_COUNT] += 1
    for window in range(WINDOWS):
        if position >= 1 << window:
            total = _sum(bank, position, 1 << window)
            count = min(max(bank[VARIANCE_COUNT] - (1 << window), 4), _MEMORY << min(window, 2))
            bank[VARIANCES + window] += (total * total - bank[VARIANCES + window]) / count
    bank[CENTRE_COUNT] = min(bank[CENTRE_COUNT] + 1, _MEMORY)
    bank[CENTRE] += _sum(bank, position, 1) / bank[CENTRE_COUNT]


@standalone
def push(setup: BankSetup, bank: Floats, value: float, first: int, learning: int) -> tuple[float, int]:
    """Gives the furthest sum as a signed share of its limit, and its window. Shorter ones than `first` do not count.

    `learning` is 0 for not at all, 1 as usual, and 2 for at once.
    """
    deviation = bank[NEWEST] = value - bank[CENTRE]
    clipped = min(max(deviation, -bank[CLIP_DOWN]), bank[CLIP_UP]) + (bank[CENTRE] - bank[ANCHOR])
    age = int(bank[AGE]) + 1
    bank[_SUMS + (age & (RING - 1))] = bank[_SUMS + ((age - 1) & (RING - 1))] + clipped
    bank[AGE], bank[SEEN] = age, bank[SEEN] + 1
    furthest, its_window = 0.0, first
    for window in range(first, WINDOWS):
        if age < 1 << window:
            break
        total = _sum(bank, age, 1 << window) if window else deviation
        tail = _tail(bank, window, 1 if total < 0 else 0)
        tail[_CURRENT] = max(tail[_CURRENT], abs(total))
        if abs(total) > abs(furthest) * tail[_LIMIT] and tail[_LIMIT] > 0:
            furthest, its_window = total / tail[_LIMIT], window
        if learning and age & (max(1 << window, 8) - 1) == 0 and (abs(furthest) <= 1 or learning == 2):
            for side in range(2):
                # A long window's block waits for the next, which may show it to be the start of a change.
                tail, waits = _tail(bank, window, side), window >= 3
                _remember(tail, tail[_WAITING] if waits else tail[_CURRENT], bank[SEEN], setup.recall)
                tail[_WAITING], tail[_CURRENT] = tail[_CURRENT] if waits else 0.0, 0.0
    position = age if learning == 2 else age - min(_LAG, age // 4)
    if learning and position > bank[LEARNED]:
        _learn(bank, position)
    return furthest, its_window


def recent_deviations(bank: Floats, count: int) -> Floats:
    """Up to so many of the latest, oldest first, as the windows have them."""
    age = int(bank[AGE])
    sums = bank[_SUMS + np.arange(age - min(count, age, RING - 1), age + 1) % RING]
    deviations: Floats = np.diff(sums) - (bank[CENTRE] - bank[ANCHOR])
    return deviations
