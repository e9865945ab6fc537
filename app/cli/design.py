"""`walkwatch design`."""

import json
from dataclasses import asdict, replace
from pathlib import Path
from typing import Annotated, Any

import typer

from app.cli import plots, terminal
from app.cli.config_file import ConfigOption, read_config_fields
from app.cli.file_options import print_report, read_file, with_file_options
from app.errors import Invalid
from app.formats.files import Hints
from monitors import LONGEST_HISTORY, Design, Question, format_number, parse_model, study_design


@with_file_options
def design(
    hints: Hints,
    config: ConfigOption = None,
    interval: Annotated[str | None, typer.Option(help="The time between values, such as 1m.")] = None,
    change: Annotated[str | None, typer.Option(help="drift, jump, peak, volatility, ar1 or local_to_unity.")] = None,
    size: Annotated[float | None, typer.Option(help="Of the change, in standard deviations.")] = None,
    at: Annotated[int | None, typer.Option(help="The first changed observation.")] = None,
    length: Annotated[int | None, typer.Option(help="How long a peak lasts.")] = None,
    within: Annotated[int | None, typer.Option(help="How many observations an alarm may take.")] = None,
    tune: Annotated[list[str] | None, typer.Option(help="Choose the best clip or bandwidth. Repeatable.")] = None,
    bound: Annotated[bool, typer.Option("--bound", help="Give the sigma filter's delay bound.")] = False,
    history: Annotated[Path | None, typer.Option(help="A file of in-control values to bootstrap from.")] = None,
    runs: Annotated[int, typer.Option(help="Simulated streams for the change.")] = 4_000,
    as_json: terminal.AsJson = False,
    plot: Annotated[Path | None, typer.Option(help="Draw it to this PNG, SVG or PDF file.")] = None,
) -> None:
    """Show a config's limits, its false alarms, and how soon it finds a change."""
    plots.check_path(plot)
    fields = read_config_fields(config)
    if history:
        contents = read_file(history, replace(hints, only_one=True))
        print_report(contents.report, stderr=True)
        fields["history"] = contents.series[0].part("").values[-LONGEST_HISTORY:]
    shape = {"kind": change, "size": size, "at": at, "length": length, "within": within}
    stated: dict[str, Any] = {name: value for name, value in shape.items() if value is not None}
    if stated and change is None:
        raise Invalid("say what kind of change this is, such as --change jump", "--change")
    names = [name.strip() for given in tune or [] for name in given.split(",")]
    question = parse_model(
        Question,
        {
            "config": fields,
            "change": stated or None,
            "interval": interval,
            "tune": names,
            "bound": bound,
            "runs": runs,
        },
    )
    with terminal.progress_bar("Simulating") as progress:
        result = study_design(question, progress)
    if as_json:
        print(json.dumps(asdict(result)))
    else:
        _print(question, result)
    if plot:
        plots.plot_design(result, question.change.in_words() if question.change else None, plot)


def _print(question: Question, result: Design) -> None:
    for settings, (name, chart) in zip(result.config["detectors"], result.detectors.items(), strict=True):
        error = f" ± {format_number(chart.standard_error, 2)}" if chart.standard_error else ""
        terminal.say(f"{name}: limit {format_number(chart.limit, 4)}{error} ({chart.source})")
        if chosen := [f"{setting} {settings[setting]:g}" for setting in question.tune if setting in settings]:
            terminal.say(f"  Best for this change: {', '.join(chosen)}.")
        terminal.say("  " + chart.summary.replace(". ", ".\n  "))
        if question.bound and chart.normed_delay_bound is None:
            terminal.say("  The change is too small for the theorem to bound its delay.")
        elif chart.normed_delay_bound is not None:
            terminal.say(f"  As the bandwidth grows, the delay is at most {chart.normed_delay_bound:.3g} bandwidths.")
    if len(result.detectors) > 1:
        terminal.say(result.summary)
    if result.config.get("threshold"):
        terminal.say("These figures leave out the threshold, whose alarms depend on how near the stream comes to it.")
