"""Scores on the labelled sets: the default with its stated config, and each peer at its best threshold."""

from collections.abc import Sequence
from pathlib import Path

from benchmarks import report
from benchmarks.auto.detector import watch
from benchmarks.auto.labelled import SETS, Alarms, Series, series_in
from benchmarks.auto.peers import PEERS
from benchmarks.parallel import spread


def our_alarms(folder: Path, without: Sequence[str] = ()) -> list[tuple[Series, Alarms]]:
    """Each series of the set in this folder, with the default's alarms on it."""
    config, results = SETS[folder.name].config, []
    for series in series_in(folder):
        alarms = watch(series.values, series.times, config, without).alarms
        results.append((series, [(alarm.index, alarm.change_index) for alarm in alarms]))
    return results


def our_score(folder: Path, without: Sequence[str] = ()) -> str:
    """The default's score on the set in this folder, as a cell of a table."""
    labelled = SETS[folder.name]
    return f"{labelled.score(our_alarms(folder, without)):.{labelled.decimals}f}"


def peer_s_best(folder: Path, name: str) -> str:
    """A peer's best score on the set in this folder with one threshold for all series, and that threshold."""
    labelled, peer = SETS[folder.name], PEERS[name]
    score, threshold = max(
        (labelled.score([(series, peer.detect(series, threshold)) for series in series_in(folder)]), threshold)
        for threshold in peer.thresholds
    )
    return f"{score:.{labelled.decimals}f} ({threshold:g})"


def table(folders: Sequence[Path]) -> str:
    """A row for each set, and a column for each detector."""
    ours = spread(our_score, [(folder,) for folder in folders])
    theirs = [spread(peer_s_best, [(folder, name) for folder in folders]) for name in PEERS]
    titles, sizes = [SETS[folder.name].title for folder in folders], [len(series_in(folder)) for folder in folders]
    return report.table(["set", "series", "`auto`", *PEERS], zip(titles, sizes, ours, *theirs, strict=True))
