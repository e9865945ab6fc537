"""Pictures for `--plot`."""

from pathlib import Path
from typing import TYPE_CHECKING

from app.errors import Invalid
from monitors.design.study import Design

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FORMATS = (".png", ".svg", ".pdf")


def check_path(path: Path | None) -> None:
    """Before the work, not after it."""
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
        figure.savefig(path)
    except OSError as error:
        raise Invalid(f"cannot write {path}: {error.strerror}", "--plot") from None


def plot_design(design: Design, change: str | None, path: Path) -> None:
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
