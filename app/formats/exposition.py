"""Streams' expected ranges and states in Prometheus's text format, and how to know them when they come back."""

import math
import re
from collections.abc import Mapping
from typing import NamedTuple

from app.formats.series import Series, metric_of

MEDIA_TYPE = "text/plain; version=0.0.4; charset=utf-8"
_PREFIX = "walkwatch_band"
_METRIC, _STREAM, _STATE = "metric", "walkwatch_stream", "walkwatch_state"
_OF_A_COUNTER = "For a counter, this is of its increase from one observation to the next."
# By the field of a `Band` that gives the value.
_FAMILIES = {
    "state": f"Always 1. The label {_STATE} says how the stream stands.",
    "value": f"The stream's latest observation. {_OF_A_COUNTER}",
    "expected": f"What that observation was expected to be. {_OF_A_COUNTER}",
    "lower": f"The lower edge of the range in which it was expected. {_OF_A_COUNTER}",
    "upper": f"The upper edge of the range in which it was expected. {_OF_A_COUNTER}",
    "step_seconds": "Only for a counter: the time that its increase took. Divide by this for a rate per second.",
    "timestamp_seconds": "The time of the latest observation.",
    "threshold": "The value that the stream should not reach.",
    "reach_probability": "The chance that it reaches its threshold within the time that its config gives.",
    "reach_timestamp_seconds": "The median of when it will reach its threshold.",
    "reach_earliest_timestamp_seconds": "The 10% point of when it will reach its threshold.",
    "reach_latest_timestamp_seconds": "The 90% point of when it will reach its threshold.",
}
_LABEL = re.compile(r'([^=,"{}]+)="((?:[^"\\]|\\.)*)"')
_LABELLED_NAME = re.compile(rf"[^{{]*\{{({_LABEL.pattern}(?:, ?{_LABEL.pattern})*)\}}")
# Prometheus's linter allows these only on histograms, summaries and metrics that state no type.
_UNFIT_FOR_A_GAUGE = {"le", "quantile"}


class Band(NamedTuple):
    """What is published of one stream. A number that is None or not finite is left out."""

    name: str
    labels: Mapping[str, str]
    state: str
    value: float | None = None
    expected: float | None = None
    lower: float | None = None
    upper: float | None = None
    step_seconds: float | None = None
    timestamp_seconds: float | None = None
    threshold: float | None = None
    reach_probability: float | None = None
    reach_timestamp_seconds: float | None = None
    reach_earliest_timestamp_seconds: float | None = None
    reach_latest_timestamp_seconds: float | None = None


def is_an_echo(series: Series) -> bool:
    """Whether this is one of these series, or was computed from one, and has been sent back to the service.

    Watching it would publish further series, which would come back in turn, without end.
    """
    return series.name.startswith((f"{_PREFIX}_", f"{_PREFIX}s_")) or _STREAM in (series.labels or ())


def _labels_in(name: str) -> dict[str, str]:
    """Those that a name such as `disk_used{mount="/var"}` spells out. A stream need not have been sent them."""
    found = _LABELLED_NAME.fullmatch(name)
    pairs = _LABEL.findall(found[1]) if found else ()
    return {label.strip(): re.sub(r'\\(["\\])', r"\1", value) for label, value in pairs}


def _valid_name(name: str) -> str:
    # The linter also refuses camelCase.
    if re.search(r"[a-z][A-Z]", name):
        name = re.sub(r"(?<=[a-z0-9])(?=[A-Z])", "_", name).lower()
    name = re.sub(r"[^A-Za-z0-9_]|^(?=[0-9]|$)", "_", name)
    return f"exported_{name}" if name in (_METRIC, _STREAM, _STATE) or name.startswith("__") else name


def labels_of(name: str, own: Mapping[str, str]) -> dict[str, str]:
    """The labels of a stream's series: its own, made valid, with its metric and, to make them unique, its name."""
    given = _labels_in(name) | dict(own)
    renamed = {label: _valid_name(label) for label, value in given.items() if value}
    labels = {_METRIC: metric_of(name), _STREAM: name}
    # A name that is valid as it stands has the first claim to it.
    for label in sorted(renamed, key=lambda label: (renamed[label] != label, label)):
        valid = renamed[label]
        while valid in labels:
            valid = _valid_name(valid + "_")
        labels[valid] = given[label]
    return labels


def _escaped(value: str) -> str:
    return value.replace("\\", "\\\\").replace('"', '\\"').replace("\n", "\\n")


def _heading(family: str, meaning: str, kind: str) -> bytes:
    return f"# HELP {family} {meaning}\n# TYPE {family} {kind}\n".encode()


class Exposition:
    """A reply that grows by a stream at a time. prometheus_client could only write it in one long stretch."""

    def __init__(self) -> None:
        self._lines: dict[str, list[bytes]] = {family: [] for family in _FAMILIES}
        self._kind = "gauge"
        self.size = 0
        """The bytes of its samples."""

    def add(self, band: Band) -> None:
        """Add a stream's series."""
        labels = labels_of(band.name, band.labels)
        if labels.keys() & _UNFIT_FOR_A_GAUGE:
            self._kind = "untyped"
        inner = ",".join(f'{label}="{_escaped(value)}"' for label, value in sorted(labels.items()))
        for family, lines in self._lines.items():
            if family == "state":
                sample = f'{{{inner},{_STATE}="{band.state}"}} 1'
            elif (number := getattr(band, family)) is not None and math.isfinite(number):
                sample = f"{{{inner}}} {float(number)!r}"
            else:
                continue
            lines.append(line := f"{_PREFIX}_{family}{sample}\n".encode(errors="replace"))
            self.size += len(line)

    def finish(self, is_truncated: bool) -> bytes:
        """The whole text, which ends by saying how many streams it has, and whether any were left out."""
        parts = []
        for family, lines in self._lines.items():
            parts += [_heading(f"{_PREFIX}_{family}", _FAMILIES[family], self._kind), *lines] if lines else []
        for family, meaning, number in (
            ("streams", "How many streams this reply has.", len(self._lines["state"])),
            ("truncated", "1 if more streams pass the filters than this reply has, and otherwise 0.", is_truncated),
        ):
            parts += _heading(name := f"{_PREFIX}s_{family}", meaning, "gauge"), f"{name} {number:d}\n".encode()
        return b"".join(parts)
