"""A threshold's forecast at the end of a series, in the words that `scan` prints."""

import math
from collections.abc import Mapping

from app.cli import terminal
from monitors import Monitor, format_duration, format_number

_MOST_LISTED = 10


def in_words(monitor: Monitor, has_times: bool) -> str | None:
    """The forecast, and unless the threshold is reached the chance of that within its duration."""
    if not (outlook := monitor.outlook):
        return None
    within, chance = outlook.threshold.within, outlook.forecast.probability
    if not within or chance is None or monitor.threshold_standing == "crossed":
        return outlook.summary
    span = format_duration(within) if has_times else f"{format_number(within, 15)} observations"
    percent = "under 1%" if chance < 0.01 else "over 99%" if chance > 0.99 else f"{chance:.0%}"
    return f"{outlook.summary} The chance within {span} is {percent}."


def print_soonest(monitors: Mapping[str, Monitor], has_times: bool) -> None:
    """Prints the forecasts of the series, by name, that may reach their threshold soonest. Nothing without one."""
    forecasts = {name: forecast for name, monitor in monitors.items() if (forecast := monitor.forecast)}
    if not forecasts:
        return
    due = sorted(
        (math.inf if one.reaches_at is None else one.reaches_at, one.earliest, name)
        for name, one in forecasts.items()
        if one.earliest is not None
    )
    print()
    if due:
        rows = [(name, in_words(monitors[name], has_times)) for *_, name in due[:_MOST_LISTED]]
        terminal.print_table(("Stream", "Forecast at its end"), rows)
    if len(due) > _MOST_LISTED:
        terminal.say(f"{len(due) - _MOST_LISTED:,} more may reach the threshold later; --json gives them all.")
    if rest := len(forecasts) - len(due):
        terminal.say(f"No sign of reaching the threshold in {rest:,} {'further ' * bool(due)}series.")
