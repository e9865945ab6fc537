"""What each stage and chart adds: the scores with one of them switched off."""

from collections.abc import Sequence
from pathlib import Path

from benchmarks import report
from benchmarks.auto import cases, detection, real_data
from benchmarks.auto.detector import CHARTS, PAPERS, STAGES
from benchmarks.auto.labelled import SETS
from benchmarks.parallel import spread

# The charts overlap, so the papers' four are also taken out together.
_LEFT_OUT = {"nothing": (), **{f"`{name}`": (name,) for name in STAGES + CHARTS}, "the papers' four": PAPERS}
_SEEDS_OF_A_CASE = 3


def _on_real_data(without: Sequence[str], folders: Sequence[Path]) -> list[str]:
    return [real_data.our_score(folder, without) for folder in folders]


def _on_simulated_data(without: Sequence[str], runs: int) -> list[str]:
    right = sum(cases.seeds_right(name, _SEEDS_OF_A_CASE, without) for name in cases.CASES)
    return [str(right), *(f"{detection.share_found(kind, runs, without):.2f}" for kind in detection.CHANGES)]


def _table(headings: list[str], rows: list[list[str]]) -> str:
    return report.table(["without", *headings], [[name, *row] for name, row in zip(_LEFT_OUT, rows, strict=True)])


def real_table(folders: Sequence[Path]) -> str:
    """The score on each labelled set, without each part."""
    rows = spread(_on_real_data, [(without, folders) for without in _LEFT_OUT.values()])
    return _table([SETS[folder.name].title for folder in folders], rows)


def simulated_table(runs: int = 100) -> str:
    """The cases that come out right, and the share of each change that is found in time, without each part."""
    rows = spread(_on_simulated_data, [(without, runs) for without in _LEFT_OUT.values()])
    return _table([f"cases right, of {_SEEDS_OF_A_CASE * len(cases.CASES)}", *detection.CHANGES], rows)
