"""Pictures for `--plot`."""

import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from app.errors import Invalid
from app.formats.files.contents import Integers
from monitors import SERIES_SIZE, Alarm, Design, Floats, draw_series

if TYPE_CHECKING:
    from matplotlib.figure import Figure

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


def plot_series(
    name: str, values: Floats, times: Integers | None, alarms: Sequence[Alarm], band: Mapping[str, Floats], path: Path
) -> None:
    """Draws a series before its band, if it has one, with its alarms and the estimated starts of their changes."""
    moments = None if times is None else times.view("datetime64[us]")
    with _picture(path, *SERIES_SIZE) as figure:
        draw_series(figure.subplots(), values, moments, band, alarms, title=name)
