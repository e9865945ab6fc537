"""Numbers and alarms as JSON. Unlike `views`, it imports nothing of the service, so a command starts sooner."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from app import times
from monitors import Alarm, Floats


def column(numbers: Floats) -> list[float | None]:
    """Numbers as a JSON list, with null for any that is not finite."""
    cells: list[float | None] = np.where(np.isfinite(numbers), numbers, None).tolist()  # type: ignore[call-overload]
    return cells


def alarm(raised: Alarm, time: int | None, change_time: int | None) -> dict[str, Any]:
    """An alarm's fields, with the times of its observation and of its change, if those are known."""
    return vars(raised) | {
        "time": None if time is None else times.text(time),
        "change_time": None if change_time is None else times.text(change_time),
    }


def dated(alarms: list[Alarm], moments: Sequence[int] | NDArray[np.int64] | None) -> list[dict[str, Any]]:
    """The alarms of a whole series, whose observations have these times or none."""
    if moments is None:
        return [alarm(one, None, None) for one in alarms]
    return [alarm(one, int(moments[one.index]), int(moments[one.change_index])) for one in alarms]
