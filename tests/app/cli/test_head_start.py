"""`scan` watches a file's first rows while it reads the rest. That must change nothing in what it finds."""

import json

import numpy as np
import pytest

from app.cli.head_start import HeadStart
from app.formats.files import text
from app.formats.files.columnar import batches

ROWS = 1_500
TIMES = [f"{moment}Z" for moment in (1_600_000_000 + 60 * np.arange(ROWS)).astype("datetime64[s]")]
LEVELS = 100 + np.random.default_rng(0).standard_normal(ROWS) + 30 * (np.arange(ROWS) // 350 % 2)
VALUES = [f"{value:.4f}" for value in LEVELS]
PLAIN = [f"{time},{value}" for time, value in zip(TIMES, VALUES, strict=True)]


def changed(row, line):
    return [*PLAIN[:row], line, *PLAIN[row + 1 :]]


FILES = {
    "plain": ("time,value", PLAIN, [], True),
    "no times": ("value", VALUES, [], True),
    "a gap": ("time,value", changed(700, f"{TIMES[700]},"), [], True),
    "a repeated time": ("time,value", changed(900, f"{TIMES[899]},1.5"), [], True),
    "no logarithm": ("time,value", changed(900, f"{TIMES[900]},-1.5"), ["--transform", "log"], True),
    "a total": ("time,value", [*PLAIN, "Total,5"], [], True),
    "a late row": ("time,value", [*PLAIN[:5], *PLAIN[6:], PLAIN[5]], [], False),
    "newest first": ("time,value", PLAIN[::-1], [], False),
    "the second series": (
        "time,value,host",
        [*(f"{time},1.5,a" for time in TIMES), *(f"{line},b" for line in PLAIN)],
        ["--series-column", "host", "--series", "b"],
        False,
    ),
    "intervals": ("time,value", PLAIN, ["--config", '{"interval": "2m"}'], False),
}


@pytest.mark.parametrize(("header", "lines", "options", "is_used"), FILES.values(), ids=FILES)
def test_it_gives_what_watching_after_reading_does(scan, monkeypatch, header, lines, options, is_used):
    monkeypatch.setattr(text, "_BLOCK", 2_048)
    monkeypatch.setattr(batches, "_BYTES_AT_ONCE", 2_048)
    monkeypatch.setattr(batches, "_BYTES_FOR_A_COLUMN", 1)
    watchers, watcher_of = [], HeadStart.watcher_of
    monkeypatch.setattr(HeadStart, "watcher_of", lambda *both: watchers.append(watcher_of(*both)) or watchers[-1])
    content = "\n".join([header, *lines])
    found = json.loads(scan(content, "--json", *options).out)
    monkeypatch.setattr(HeadStart, "preview", lambda *_: None)
    assert found == json.loads(scan(content, "--json", *options).out)
    assert found["alarms"]
    assert list(map(bool, watchers)) == [is_used, False]
