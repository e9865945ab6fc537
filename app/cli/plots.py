"""Pictures for `--plot`."""

import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from app.errors import Invalid
from app.formats.files.contents import Integers
from monitors import Alarm, Design, Floats

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FORMATS = (".png", ".svg", ".pdf")
_STRETCHES_DRAWN = 4_000
_ALARM_MARKERS = {"up": "^", "down": "v", "stationary": "s", "wandering": "D"}


def check_path(path: Path | None) -> None:
    """Refuses a picture's path that has a wrong ending or no folder. Call it before the work, which may be long."""
    if path and path.suffix.lower() not in _FORMATS:
        raise Invalid(f"name a file that ends in {', '.join(_FORMATS)}", "--plot")
    if path and not path.parent.is_dir():
        raise Invalid(f"there is no folder {path.parent}", "--plot")


def _figure(width: float, height: float) -> "Figure":
    # Imported late, since that takes longer than most commands do.
    import matplotlib
    from matplotlib.figure import Figure

    matplotlib.rcParams.update({"text.parse_math": False, "axes.spines.top": False, "axes.spines.right": False})
    return Figure(figsize=(width, height), dpi=120, layout="constrained")


def _save(figure: "Figure", path: Path) -> None:
    try:
        # A name may have letters that the font lacks.
        with warnings.catch_warnings(action="ignore"):
            figure.savefig(path)
    except OSError as error:
        raise Invalid(f"cannot write {path}: {error.strerror}", "--plot") from None


def plot_design(design: Design, change: str | None, path: Path) -> None:
    """Draws each chart's false alarms and, given a `change` in words, its chance of finding that by delay."""
    figure = _figure(11 if change else 6, 4.2)
    quiet, *changed = figure.subplots(1, 1 + bool(change), squeeze=False)[0]
    for number, (name, chart) in enumerate(design.detectors.items()):
        bars = quiet.barh(name, chart.false_alarms.every, color=f"C{number}", height=0.6)
        quiet.bar_label(bars, fmt="{:,.0f}", padding=3)
        if chart.detection:
            changed[0].plot(*zip(*chart.detection.curve, strict=True), label=f" {name}", marker=".")
    quiet.invert_yaxis()
    quiet.margins(x=0.15)
    quiet.set(title="With no change", xlabel="Observations from one false alarm to the next")
    for axes in changed:
        axes.set(
            title=f"After {change}",
            xlabel="Delay, in observations",
            ylabel="Chance of an alarm",
            ylim=(0, 1.02),
        )
        axes.legend(frameon=False)
    _save(figure, path)


def _extremes(values: Floats) -> Integers:
    """Of a long series, the indexes of each stretch's lowest and highest value, so that no spike is lost."""
    if (size := len(values) // _STRETCHES_DRAWN) < 3:
        return np.arange(len(values))
    starts = np.arange(0, len(values), size)
    picks = [start + pick(values[start : start + size]) for start in starts for pick in (np.argmin, np.argmax)]
    return np.unique(picks)


def plot_series(
    name: str, values: Floats, times: Integers | None, alarms: Sequence[Alarm], band: Mapping[str, Floats], path: Path
) -> None:
    """Draws a series before its band, if it has one, with its alarms and the estimated starts of their changes."""
    from matplotlib.dates import ConciseDateFormatter

    figure = _figure(11, 4.5)
    axes, shown = figure.subplots(), _extremes(values)
    across = np.arange(len(values)) if times is None else times.view("datetime64[us]")
    axes.plot(across[shown], values[shown], linewidth=0.9, color="#2458a6")
    if band:
        # The values set the scale, so that a wide band while it is learning does not flatten them.
        low, high = axes.get_ylim()
        expected, lower, upper = (band[part][shown] for part in ("expected", "lower", "upper"))
        axes.fill_between(across[shown], lower, upper, color="#2458a6", alpha=0.15, linewidth=0, label="Usual range")
        axes.plot(across[shown], expected, linewidth=0.7, color="#777777", zorder=1.5, label="Expected")
        room = (high - low) / 4
        axes.set_ylim(max(axes.get_ylim()[0], low - room), min(axes.get_ylim()[1], high + room))
    if alarms:
        changes = across[[alarm.change_index for alarm in alarms]]
        style = {"colors": "#777777", "linestyles": "dotted", "linewidths": 1, "label": "Estimated change"}
        axes.vlines(changes, 0, 1, transform=axes.get_xaxis_transform(), **style)  # type: ignore[arg-type]
        for direction, marker in _ALARM_MARKERS.items():
            if raised := [alarm.index for alarm in alarms if alarm.direction == direction]:
                axes.scatter(
                    across[raised], values[raised], marker=marker, c="#c62828", zorder=3, label=f"Alarm: {direction}"
                )
    if alarms or band:
        figure.legend(loc="outside lower center", ncols=7, frameon=False)
    if times is not None and len(times):
        axes.xaxis.set_major_formatter(ConciseDateFormatter(axes.xaxis.get_major_locator()))  # type: ignore[no-untyped-call]
    axes.set_title(name[:120], loc="left")
    axes.set_xlabel("Observation" if times is None else "")
    _save(figure, path)
