"""A series with its band and its alarms, drawn with matplotlib, which is imported only to draw."""

from collections.abc import Mapping, Sequence
from datetime import UTC, tzinfo
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np
from numpy.typing import NDArray

from monitors.clock import as_datetime64
from monitors.engine.records import Floats
from monitors.threshold.outlook import Outlook

if TYPE_CHECKING:
    from matplotlib.axes import Axes

SERIES_SIZE = (11.0, 4.5)
"""The width and height, in inches, of a picture of one series."""
# More than a wide picture has pixels across.
_STRETCHES_DRAWN = 4_000
# With more lines than this across the picture, the values could not be seen.
_MOST_CHANGES_DRAWN = 100
_LONGEST_TITLE = 120
_LEGEND_COLUMNS = 7
_BLUE, _GREY, _RED, _ORANGE = "#2458a6", "#777777", "#c62828", "#d9730d"
_FAN_POINTS = 200
_ALARM_MARKERS = {"up": "^", "down": "v", "stationary": "s", "wandering": "D"}


class _Alarm(Protocol):
    @property
    def index(self) -> int: ...
    @property
    def change_index(self) -> int: ...
    @property
    def direction(self) -> str: ...


def as_one_line(text: str, longest: int = _LONGEST_TITLE) -> str:
    """A user's text, cut short, and with its control characters spelled out."""
    line = "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in text[: longest + 1])
    return line if len(line) <= longest else line[: longest - 1] + "…"


def _extremes(values: Floats) -> NDArray[np.int64]:
    """Of a long series, the positions of its ends and of each stretch's lowest and highest, so that no spike is lost.

    A gap is among them only if it takes a whole stretch.
    """
    if (size := len(values) // _STRETCHES_DRAWN) < 3:
        return np.arange(len(values))
    stretches = np.pad(values, (0, -len(values) % size), constant_values=np.nan).reshape(-1, size)
    starts, is_gap = np.arange(0, len(values), size), np.isnan(stretches)
    lowest, highest = np.where(is_gap, np.inf, stretches).argmin(1), np.where(is_gap, -np.inf, stretches).argmax(1)
    return np.unique(np.concatenate([[0, len(values) - 1], starts + lowest, starts + highest]))


def _placed(axes: "Axes", across: NDArray[Any]) -> NDArray[Any]:
    """In the units that the axes already have. Given times, matplotlib would drop those of pandas before 3.1."""
    return np.asarray(axes.convert_xunits(across)) if axes.xaxis.have_units() else across  # type: ignore[no-untyped-call]


def _draw_values(axes: "Axes", across: NDArray[Any], values: Floats) -> None:
    axes.plot(across, values, linewidth=0.9, color=_BLUE)
    # A line cannot show a value that has a gap on both sides.
    is_gap = np.pad(np.isnan(values), 1, constant_values=True)
    if (is_alone := is_gap[:-2] & ~is_gap[1:-1] & is_gap[2:]).any():
        axes.plot(across[is_alone], values[is_alone], ".", markersize=2, color=_BLUE)


def _draw_band(axes: "Axes", across: NDArray[Any], expected: Floats, lower: Floats, upper: Floats) -> None:
    # The values set the scale, so that a wide band while it is learning does not flatten them.
    low, high = axes.get_ylim()
    axes.fill_between(across, lower, upper, color=_BLUE, alpha=0.15, linewidth=0, label="Usual range")
    axes.plot(across, expected, linewidth=0.7, color=_GREY, zorder=1.5, label="Expected")
    room, (bottom, top) = (high - low) / 4, axes.get_ylim()
    if axes.get_autoscaley_on() and axes.get_yscale() == "linear":
        axes.set_ylim(max(bottom, low - room), min(top, high + room), auto=None)


def _draw_alarms(axes: "Axes", across: NDArray[Any], values: Floats, alarms: Sequence[_Alarm], first: int) -> None:
    changes = sorted({alarm.change_index - first for alarm in alarms if alarm.change_index >= first})
    if 0 < len(changes) <= _MOST_CHANGES_DRAWN:
        style: dict[str, Any] = {"colors": _GREY, "linestyles": "dotted", "linewidths": 1, "label": "Estimated change"}
        axes.vlines(_placed(axes, across[changes]), 0, 1, transform=axes.get_xaxis_transform(), **style)
    for direction, marker in _ALARM_MARKERS.items():
        if raised := [alarm.index - first for alarm in alarms if alarm.direction == direction]:
            style = {"marker": marker, "s": 60, "c": _RED, "edgecolors": "white", "linewidths": 0.7, "zorder": 3}
            axes.scatter(_placed(axes, across[raised]), values[raised], label=f"Alarm: {direction}", **style)


def _draw_outlook(axes: "Axes", across: NDArray[Any], outlook: Outlook) -> None:
    if len(across) and (fan := outlook.fan(_FAN_POINTS)):
        ahead: NDArray[Any] = fan.times
        if across.dtype.kind == "M":
            # From the last time as it is drawn, which may be a local one.
            ahead = across[-1] + (as_datetime64(fan.times) - as_datetime64(fan.times[:1]))
        ahead = _placed(axes, ahead)
        axes.fill_between(ahead, fan.lower, fan.upper, color=_ORANGE, alpha=0.2, linewidth=0)
        axes.plot(ahead, fan.median, linewidth=0.9, color=_ORANGE, label="Forecast, 10% to 90%")
    axes.axhline(outlook.threshold.limit, linewidth=1, linestyle="dashed", color=_RED, label="Threshold")


def _label_times(axes: "Axes", zone: tzinfo) -> None:
    from matplotlib import dates

    locator = dates.AutoDateLocator(tz=zone)  # type: ignore[no-untyped-call]
    axes.xaxis.set_major_locator(locator)
    axes.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator, tz=zone))  # type: ignore[no-untyped-call]


def draw_series(
    axes: "Axes",
    values: Floats,
    times: NDArray[np.datetime64] | None,
    band: Mapping[str, Floats],
    alarms: Sequence[_Alarm],
    *,
    title: str | None = None,
    zone: tzinfo = UTC,
    first_index: int = 0,
    fills_figure: bool = True,
    outlook: Outlook | None = None,
) -> None:
    """Draws a series before its band, with its alarms and the estimated starts of their changes.

    `times` are in UTC, and are labelled by the clock of `zone`. `band` is empty, or has `expected`, `lower` and
    `upper`. `first_index` is the first value's index, as alarms count. If it `fills_figure`, the legend goes below.
    An `outlook` adds its threshold's line, and the fan after the last value.
    """
    # What has been drawn here before, such as by pandas, may count time in units of its own.
    is_blank = not axes.xaxis.have_units()
    across, shown = first_index + np.arange(len(values)) if times is None else times, _extremes(values)
    placed = _placed(axes, across[shown])
    _draw_values(axes, placed, values[shown])
    if outlook:
        _draw_outlook(axes, across, outlook)
    if band and not np.isnan(band["expected"]).all():
        _draw_band(axes, placed, *(band[part][shown] for part in ("expected", "lower", "upper")))
    _draw_alarms(axes, across, values, alarms, first_index)
    if times is not None and len(times) and is_blank:
        _label_times(axes, zone)
    if times is None and not axes.get_xlabel():
        axes.set_xlabel("Observation")
    if title:
        axes.set_title(as_one_line(title), parse_math=False, usetex=False)
    if (named := axes.get_legend_handles_labels()[0]) and fills_figure:
        axes.figure.legend(loc="outside lower center", ncols=min(len(named), _LEGEND_COLUMNS), frameon=False)
    elif named:
        axes.legend(loc="upper left", fontsize="small")
