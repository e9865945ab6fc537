"""A column of times: written out, or counted from an epoch."""

import contextlib
import re
from collections.abc import Sequence
from dataclasses import replace
from datetime import UTC, datetime
from functools import partial

import numpy as np

from app import times
from app.errors import Invalid
from app.formats.files.contents import Integers, Report
from app.formats.files.dates import ORDERS, fitting_patterns, read_moment
from app.formats.files.hints import NONE, DateOrder, Hints
from app.formats.files.interpretations import BadCell, Interpretations
from app.formats.files.numbers import NumberColumn
from app.formats.files.time_parts import YEARS
from app.formats.files.zones import StatedZone
from monitors import Floats, quoted

_DAY = 24 * times.HOUR
_MICROSECONDS = {"s": 1e6, "ms": 1e3, "us": 1.0, "ns": 1e-3, "excel": float(_DAY)}
_DAYS_FROM_EXCEL_TO_UNIX = 25_569
_CELLS_TRIED = 200
_COMPACT = {4: "%Y", 6: "%Y%m", 8: "%Y%m%d", 12: "%Y%m%d%H%M", 14: "%Y%m%d%H%M%S"}
_ORDERS_IN_WORDS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}


def compact_pattern(sample: Sequence[str]) -> str | None:
    """The strptime pattern of dates written as digits alone, such as 20260131. None if these are not such."""
    pattern = _COMPACT.get(len(sample[0]), "")
    try:
        years = [datetime.strptime(cell, pattern).replace(tzinfo=UTC).year for cell in sample]
    except ValueError:
        return None
    return pattern if min(years) >= 1500 and max(years) <= 2200 and len(set(map(len, sample))) == 1 else None


def cure_for_unread_times(cells: Sequence[str], hints: Hints) -> str:
    """What to tell a user whose times cannot be read: the patterns that fit them, if any do."""
    if flags := " or ".join(hints.flag("time_format", pattern) for pattern in fitting_patterns(cells)):
        return f"give {flags}"
    return f"write the times like 2026-01-31 09:30, or go by row with {hints.flag('time_column', NONE)}"


def _unevenness(moments: Integers) -> float:
    """The longest gap between times over the usual one."""
    gaps = np.diff(np.unique(moments))
    return float(gaps.max() / np.median(gaps)) if len(gaps) else 1.0


def _turns(moments: Integers) -> int:
    steps = np.diff(moments)
    return int(min((steps > 0).sum(), (steps < 0).sum()))


class WrittenTimes:
    """Reads a column of dates a part at a time, and settles the order of day and month at the end."""

    def __init__(self, pattern: str | None, stated: StatedZone | None, hints: Hints, report: Report) -> None:
        self._pattern, self._stated, self._hints, self._report = pattern, stated, hints, report
        self._zone = stated.zone if stated and not hints.timezone else hints.zone()
        self._lacks_offsets = self._has_read = False
        orders = [hints.date_order] if hints.date_order else ORDERS[: 1 if pattern else None]
        self._interpretations = Interpretations({order: partial(self._read, order) for order in orders})
        self._previous: dict[DateOrder, int] = {}

    def take(self, cells: Sequence[str], lines: Sequence[int]) -> None:
        """Reads more cells. `lines` are their lines' numbers, for errors."""
        if not self._pattern:
            with contextlib.suppress(ValueError, OverflowError):
                moments = list(map(datetime.fromisoformat, cells))
                self._lacks_offsets |= not moments[0].tzinfo
                place = times.from_datetime if self._zone is UTC else partial(self._placed, order="ymd")
                self._interpretations.take_agreed(np.array(list(map(place, moments)), np.int64))
                return
        self._interpretations.take(cells, lines)

    def take_iso(self, moments: Integers, have_offsets: bool) -> bool:
        """Takes more ISO times that were read as if the zone were UTC, if that is how it would have read them."""
        if self._pattern or not (have_offsets or (self._zone is UTC and not self._stated)):
            return False
        self._interpretations.take_agreed(moments)
        return True

    def _read(self, order: DateOrder, cells: Sequence[str]) -> Integers:
        moments = np.empty(len(cells), np.int64)
        for position, cell in enumerate(cells):
            try:
                moment = datetime.strptime(cell.strip(), self._pattern) if self._pattern else read_moment(cell, order)  # noqa: DTZ007
                moments[position] = self._placed(moment, order)
                self._has_read = True
            except (ValueError, OverflowError, re.error):
                reason = f"{quoted(cell)} is not a time, or not written like the others"
                cure = "mend it" if self._has_read else cure_for_unread_times(cells[:_CELLS_TRIED], self._hints)
                raise BadCell(position, f"{reason}; {cure}") from None
        return moments

    def _placed(self, moment: datetime, order: DateOrder) -> int:
        self._lacks_offsets |= not moment.tzinfo
        if moment.tzinfo or self._zone is UTC:
            return times.from_datetime(moment)
        first, second = (times.from_datetime(moment.replace(tzinfo=self._zone, fold=fold)) for fold in (0, 1))
        # When clocks go back an hour comes twice, and only the order of the rows tells which is which.
        previous = self._previous.get(order, times.EARLIEST)
        placed = self._previous[order] = second if first <= previous < second or previous > second > first else first
        return placed

    def _note_the_zone(self) -> None:
        if not self._stated or not self._lacks_offsets:
            return
        name, given = self._stated.name, self._hints.timezone
        why = (
            f"not the header's {name}"
            if given
            else f"as its header says; {self._hints.flag('timezone')} overrules that"
        )
        self._report.note(f"Its times were read in the zone {given or name}, {why}.")

    def finish(self) -> Integers:
        """All its times, in microseconds since 1970. Refuses if day and month cannot be told apart."""
        self._note_the_zone()
        candidates = self._interpretations.finish()
        if len(candidates) == 1 or not self._interpretations.differ_at:
            return next(iter(candidates.values()))
        line, cell = self._interpretations.differ_at
        fitting = _most_orderly(candidates)
        if len(fitting) > 1:
            fitting = [order for order in fitting if order != "ymd"]
        if "dmy" in fitting and re.match(r"\s*[0-9]+\.", cell):
            fitting = ["dmy"]
        if len(fitting) > 1:
            cure = f"give {self._hints.flag('date_order', 'dmy')} or {self._hints.flag('date_order', 'mdy')}"
            raise Invalid(f"{quoted(cell)} may have the day or the month first; {cure}", f"line {line}")
        self._report.note(
            f"Dates such as {quoted(cell)} were read {_ORDERS_IN_WORDS[fitting[0]]}, which fits them best; "
            f"{self._hints.flag('date_order')} overrules that."
        )
        return candidates[fitting[0]]


def _most_orderly(candidates: dict[str, Integers]) -> list[str]:
    """A wrong order makes times run back and forth, or leap at the end of each day or month."""
    turns = {order: _turns(moments) for order, moments in candidates.items()}
    orderly = [order for order in candidates if turns[order] == 0] or list(candidates)
    unevenness = {order: _unevenness(candidates[order]) for order in orderly}
    best = min(unevenness.values())
    return [order for order in orderly if best > 5 or unevenness[order] < 10 * best]


def _from_decimal_years(years: Floats) -> Integers:
    """2000.5 is the middle of the year 2000."""
    whole = np.floor(years).astype(np.int64) - 1970
    start, end = ((whole + more).astype("datetime64[Y]").astype("datetime64[s]").astype(np.int64) for more in (0, 1))
    moments: Integers = (start + np.round((years % 1) * (end - start)).astype(np.int64)) * times.SECOND
    return moments


class CountedTimes:
    """Reads times that are numbers: counts from 1970, a spreadsheet's days, or decimal years."""

    def __init__(self, name: str, hints: Hints, report: Report) -> None:
        self._name, self._hints, self._report = name, hints, report
        self.numbers = NumberColumn(name, replace(hints, missing=()), Report())

    def take(self, cells: Sequence[str], lines: Sequence[int]) -> None:
        """Reads more cells. `lines` are their lines' numbers, for errors."""
        self.numbers.take(cells, lines)

    def finish(self) -> Integers:
        """All its times, in microseconds since 1970. Unless it was given, their unit is told by their size."""
        counts = self.numbers.finish("", "point" if self._hints.decimal is None else None)
        is_years = re.search("year|decimal", self._name, re.IGNORECASE) and not self._hints.time_format
        if is_years and counts.min() >= YEARS.start and counts.max() < YEARS.stop:
            return _from_decimal_years(counts)
        unit = self._hints.time_format or self._unit_of(counts)
        if unit == "excel":
            counts = np.round((counts - _DAYS_FROM_EXCEL_TO_UNIX) * _DAY, -3)
        else:
            counts *= _MICROSECONDS[unit]
        if not (counts.min() >= times.EARLIEST and counts.max() <= times.LATEST):
            cure = f"mend them, or go by row with {self._hints.flag('time_column', NONE)}"
            if self._hints.time_format:
                cure = f"they are not in {unit}, so leave that unit out"
            raise Invalid(f"the times in {quoted(self._name)} lie outside the years 1 to 9999; {cure}")
        return np.round(counts, out=counts).astype(np.int64)

    def _unit_of(self, counts: Floats) -> str:
        flag, largest = self._hints.flag, max(counts.max(), -counts.min())
        if largest < 1e8:
            days = counts.min() > 1e4 and largest < 8e4
            if re.search("date|dat[ua]", self._name, re.IGNORECASE) or (days and (counts % 1).any()):
                cure = f"give {flag('time_format', 'excel')} if so, or else {flag('time_format', 's')}"
                raise Invalid(f"{counts[0]:g} in {quoted(self._name)} may be a spreadsheet's day number; {cure}")
            self._report.note(
                f"The times in {quoted(self._name)} are small numbers, and were read as seconds from 1970."
            )
            return "s"
        if counts.min() > 1e8 and largest > 300 * counts.min() and np.diff(np.sort(counts)).max() > 0.5 * largest:
            raise Invalid(f"the times in {quoted(self._name)} are in more than one unit; write them all in one")
        return next((unit for unit, below in (("s", 1e11), ("ms", 1e14), ("us", 1e17)) if largest < below), "ns")


def time_column(
    name: str, sample: Sequence[str], counted: bool, zone: StatedZone | None, hints: Hints, report: Report
) -> WrittenTimes | CountedTimes:
    """The reader for a column that starts with `sample`. It is `counted` if it holds bare numbers."""
    stated = hints.time_format
    if stated and stated not in _MICROSECONDS and "%" not in stated:
        raise Invalid("give s, ms, us, ns, excel, or a pattern such as %d.%m.%Y", hints.flag("time_format"))
    if stated:
        return (
            CountedTimes(name, hints, report) if stated in _MICROSECONDS else WrittenTimes(stated, zone, hints, report)
        )
    could_be_dates = counted and (len(sample[0]) > 6 or not re.search(r"time|^ts?\b|sec|epoch", name, re.IGNORECASE))
    pattern = compact_pattern(sample) if could_be_dates else None
    return CountedTimes(name, hints, report) if counted and not pattern else WrittenTimes(pattern, zone, hints, report)
