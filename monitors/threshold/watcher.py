"""A threshold made ready to run. Like a chart, it holds no stream's data."""

import math
import threading
from typing import Any

import numpy as np
from numpy.typing import NDArray

from monitors.engine.compiling import for_these_types
from monitors.engine.records import COUNTS, Bounds, Floats
from monitors.numerics.transforms import Units, format_number
from monitors.threshold.config import Threshold
from monitors.threshold.jumps import Jumps
from monitors.threshold.outlook import Outlook
from monitors.threshold.parameters import FIRST_VALUES
from monitors.threshold.standing import CLEAR, NEARING, STANDINGS, Watch, watch_values
from monitors.threshold.trend import SCRATCH_SIZE

_SOUND = Bounds(Watch, {"standing": range(len(STANDINGS)), "trend.count": COUNTS, "trend.sample.count": COUNTS})
_STANDING = Watch.slots("standing")


class Watcher:
    """Its methods take a stream's `stored` record. A row is a value as shown and as watched, and its two times."""

    layout = Watch.dtype()
    nanoseconds_per_step = 6_000.0

    def __init__(self, threshold: Threshold, units: Units, period: int) -> None:
        self.threshold, self._units, line = threshold, units, threshold.limit
        if units.logarithmic:
            line = math.log(line) if line > 0 else -math.inf
        towards = 1.0 if threshold.direction == "up" else -1.0
        self._settings = np.array(
            [threshold.limit, line, towards, threshold.within or 0, threshold.probability, period]
        )
        self._of_this_thread = threading.local()

    def run(self, stored: NDArray[np.void], rows: Floats, first: int, standings: NDArray[np.int8]) -> int:
        """Takes rows, from the index `first`, up to one that raises an alarm. Gives its position, or else -1."""
        return watch_values(stored, self._settings, rows, first, standings, np.empty(SCRATCH_SIZE))

    def step(self, stored: NDArray[np.void], row: tuple[float, float, float, float], index: int) -> bool:
        """`run` for one row, with nothing looked up or allocated. Gives whether it raised an alarm."""
        try:
            function, rows, standings, scratch = self._of_this_thread.call
        except AttributeError:
            rows, standings, scratch = np.zeros((1, len(row))), np.zeros(1, np.int8), np.empty(SCRATCH_SIZE)
            function = for_these_types(watch_values, stored, self._settings, rows, index, standings, scratch)
            self._of_this_thread.call = function, rows, standings, scratch
        rows[0] = row
        return bool(function(stored, self._settings, rows, index, standings, scratch) >= 0)

    def outlook(self, stored: NDArray[np.void]) -> Outlook:
        """The future as it looks now."""
        return Outlook(self.threshold, self._units, self._settings, np.frombuffer(bytearray(stored.data), self.layout))

    def explain(self, stored: NDArray[np.void], value: float) -> dict[str, Any]:
        """The fields of the alarm that this value has just raised."""
        threshold, shared = self.threshold, {"direction": self.threshold.direction, "value": value}
        if self.standing(stored.data, 0) == NEARING:
            outlook = self.outlook(stored)
            found = {"statistic": outlook.probability, "limit": threshold.probability}
            return shared | found | {"chart": "forecast", "message": outlook.summary}
        limit, shown = format_number(threshold.limit, 15), format_number(value, beside=threshold.limit)
        message = f"{self._units.subject} has reached its threshold of {limit}" + f": it is {shown}" * (shown != limit)
        return shared | {"statistic": value, "limit": threshold.limit, "chart": "threshold", "message": message + "."}

    def take_over(self, stored: NDArray[np.void], before: Threshold | None) -> None:
        """Goes on from what was learned under another threshold, or in silence. Only the same line stays reached."""
        watch, new = Watch.view(stored), self.threshold
        if before and (before.above, before.below) == (new.above, new.below):
            if watch.standing == NEARING and not new.within:
                watch.standing = CLEAR
            return
        self.rearm(stored)
        if before:
            trend = watch.trend
            latest = trend.first_values[trend.count - 1] if trend.count < FIRST_VALUES else trend.sample.value
            _, line, towards, *_ = self._settings
            watch.is_beyond, trend.sample.towards = bool(trend.count and towards * (latest - line) >= 0), towards
            if before.direction != new.direction:
                trend.plain.jumps = trend.patterned.jumps = Jumps.view(Jumps.new())

    @staticmethod
    def rearm(stored: NDArray[np.void]) -> None:
        """Makes the standing clear."""
        watch = Watch.view(stored)
        watch.standing, watch.calm, watch.probation = CLEAR, 0.0, 0.0

    @staticmethod
    def standing(buffer: bytearray | memoryview, offset: int) -> int:
        """Of the record at this offset, as a position in `STANDINGS`."""
        return int(_STANDING.unpack_from(buffer, offset)[0])

    @staticmethod
    def is_sound(buffer: bytearray, offset: int) -> bool:
        """Whether the slots that indexes are made from are in range."""
        return _SOUND.hold(buffer, offset)
