"""Measures the two scans, and KPSS for a stable series, in the papers' settings."""

import argparse
from collections.abc import Iterator
from functools import partial

import numpy as np

from benchmarks import noise, report
from benchmarks.papers import Cell, Maker, drifting, settling
from monitors.engine.records import Floats
from monitors.limits.paths import walks_from

_LEVEL = {"kind": "local_linear", "side": "up", "horizon": 250, "start": 25}
_DRIFT_SCAN = _LEVEL | {"kind": "drift_scan", "scale": 1}
_SETTLING = {"kind": "stationarity_scan", "horizon": 500, "start": 50}
_STABLE = {"kind": "kpss", "in_control": "stationary", "degree": 0}


def _walks(steps: int, **settings: float) -> Maker:
    return lambda generator, runs: walks_from(noise.arma(generator, runs, steps, **settings))


def _unsettling(generator: np.random.Generator, runs: int) -> Floats:
    values = noise.arma(generator, runs, 251)
    values[:, 125:] = np.cumsum(values[:, 125:], axis=1)
    return values


def cells() -> Iterator[Cell]:
    """The rows of the scans' table in docs/charts.md."""
    rows: list[tuple[dict[str, object], str, Maker]] = [
        (_DRIFT_SCAN, "no change", partial(drifting, 250, 1.0, 0.0)),
        *(
            (_DRIFT_SCAN, f"drift {delta} from {theta} of the round", partial(drifting, 250, theta, delta))
            for theta, delta in ((0.25, 0.2), (0.5, 0.4), (0.75, 0.6))
        ),
        (_DRIFT_SCAN | {"scale": None}, "no change; AR(1) steps at 0.5, scale estimated", _walks(250, phi=0.5)),
        (_LEVEL, "no change; AR(1) steps at 0.5, scale estimated", _walks(250, phi=0.5)),
        *((_SETTLING, f"settles at {q}", partial(settling, q, 0.0, 0.0)) for q in (100, 250)),
        *((_SETTLING, f"no change; β {beta:g}", _walks(500, beta=beta)) for beta in (-0.8, -0.5, 0, 0.5, 0.8)),
        (_SETTLING, "no change; GARCH", lambda generator, runs: walks_from(noise.garch(generator, runs, 500))),
        (_SETTLING, "no change; Student t₃", lambda generator, runs: walks_from(generator.standard_t(3, (runs, 500)))),
        (_STABLE, "stable throughout", lambda generator, runs: noise.arma(generator, runs, 251)),
        (_STABLE, "stable throughout; AR(1) at 0.5", lambda generator, runs: noise.arma(generator, runs, 251, 0.5)),
        (_STABLE, "stable, then wanders from 125", _unsettling),
    ]
    return (Cell((detector["kind"], story), detector, make, None, None) for detector, story, make in rows)


def main() -> None:
    """Measures and prints the tables. With `--write`, it also puts them into the docs."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=4_000)
    parser.add_argument("--write", action="store_true", help="update docs/charts.md")
    options = parser.parse_args()
    rows = [[*cell.row, f"{cell.measure(options.runs)[0]:.3f}"] for cell in cells()]
    report.publish("charts.md", "scans", report.table(["chart", "series", "rounds with an alarm"], rows), options.write)


if __name__ == "__main__":
    main()
