"""Pictures for `--plot`."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from app.errors import Invalid
from app.formats.files.contents import Integers
from monitors import SERIES_SIZE, Design, Outlook, draw_series

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from app.cli.pairing import Pair, Source
    from app.cli.watching import Watched

_SOURCE_HEIGHT = 1.8
_FORMATS = (".png", ".svg", ".pdf")
_STYLE: dict[Any, Any] = {"text.parse_math": False, "axes.spines.top": False, "axes.spines.right": False}


def check_path(path: Path | None) -> None:
    """Refuses a picture's path that has a wrong ending or no folder. Call it before the work, which may be long."""
    if path and path.suffix.lower() not in _FORMATS:
        raise Invalid(f"name a file that ends in {', '.join(_FORMATS)}", "--plot")
    if path and not path.parent.is_dir():
        raise Invalid(f"there is no folder {path.parent}", "--plot")


@contextmanager
def _picture(path: Path, width: float, height: float) -> Iterator["Figure"]:
    """A figure to draw on, which is then saved."""
    # Imported late, since that takes longer than most commands do.
    import matplotlib
    from matplotlib.figure import Figure

    with matplotlib.rc_context(_STYLE):
        yield (figure := Figure(figsize=(width, height), dpi=120, layout="constrained"))
        try:
            # A name may have letters that the font lacks.
            with warnings.catch_warnings(action="ignore"):
                figure.savefig(path)
        except OSError as error:
            raise Invalid(f"cannot write {path}: {error.strerror}", "--plot") from None


def plot_design(design: Design, change: str | None, path: Path) -> None:
    """Draws each chart's false alarms and, given a `change` in words, its chance of finding that by delay."""
    with _picture(path, 11 if change else 6, 4.2) as figure:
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


def _dated(times: Integers | None) -> Any:
    return None if times is None else times.view("datetime64[us]")


def _draw_source(axes: "Axes", source: "Source", times: Integers | None) -> None:
    values, title = source.values, source.name
    if source.is_counter:
        increases = np.diff(values, prepend=np.nan)
        values, title = np.where(increases >= 0, increases, np.nan), f"Increase of {title}"
    draw_series(axes, values, _dated(times), {}, [], title=title)
    axes.set_xlabel("")


def plot_series(name: str, watched: "Watched", outlook: Outlook | None, pair: "Pair | None", path: Path) -> None:
    """Draws a series with its band, its alarms and its forecast. If it was derived, its two sources stand above it."""
    (width, height), sources = SERIES_SIZE, pair.sources if pair else []
    heights = [_SOURCE_HEIGHT] * len(sources) + [height]
    with _picture(path, width, sum(heights)) as figure:
        *above, axes = figure.subplots(len(heights), sharex=True, height_ratios=heights, squeeze=False)[:, 0]
        draw_series(
            axes, watched.values, _dated(watched.times), watched.band, watched.alarms, title=name, outlook=outlook
        )
        for panel, source in zip(above, sources, strict=True):
            _draw_source(panel, source, pair.times if pair else None)
