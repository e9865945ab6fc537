"""Watching a long file's first rows while the rest is read. Compiled steps release the GIL, so both go on at once.

What a file means is settled only at its end: its rows may yet be sorted, split into series, or read again with care.
So the work is used only if the series turns out to begin with just the rows that were previewed.
"""

import sys
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from app.cli import terminal
from app.cli.watching import ROWS_AT_ONCE, Watcher
from app.formats.files import FileSeries
from app.formats.files.contents import Integers
from app.streams.config import StreamConfig
from monitors import Floats, Monitor, Plan

# The steps need the GIL for a moment at each alarm. By default they would wait 5 ms for it, as long as 4,000 take.
_SWITCH_SECONDS = 1e-4
# Previewed rows are held twice. These many keep the steps busy while a file four times as long is read.
_MOST_ROWS = 2_000_000


def _begins_with(whole: NDArray[Any], parts: list[NDArray[Any]]) -> bool:
    """To the bit, so that NaN is itself and -0.0 is not 0.0."""
    pieces = np.split(whole, np.cumsum(list(map(len, parts)), dtype=np.int64))
    return all(np.array_equal(one.view("i8"), other.view("i8")) for one, other in zip(parts, pieces, strict=False))


class HeadStart:
    """While entered, it feeds the rows that it is shown to a monitor, in another thread."""

    def __init__(self, stated: StreamConfig, keeps_band: bool) -> None:
        self._config, self.keeps_band = stated.for_charts(), keeps_band
        # Other charts' limits may have to be simulated, which should not come before the news of a bad file.
        self._is_on = self._config.has_only_the_default_chart and not stated.interval
        self._watcher: Watcher | None = None
        self._values: list[Floats] = []
        self._moments: list[Integers] = []
        self._parts_sent = self._rows_sent = self._rows_waiting = 0
        self._pieces: list[Future[None]] = []
        self._thread = ThreadPoolExecutor(1)

    def __enter__(self) -> Self:
        self._usual_switch_seconds = sys.getswitchinterval()
        sys.setswitchinterval(_SWITCH_SECONDS)
        return self

    def __exit__(self, *_: object) -> None:
        self._thread.shutdown(cancel_futures=True)
        sys.setswitchinterval(self._usual_switch_seconds)

    def preview(self, values: Floats, moments: Integers | None) -> None:
        """Takes what are likely to be the series' next rows."""
        if not self._is_on or self._rows_sent >= _MOST_ROWS:
            return
        if not self._watcher:
            self._watcher = Watcher(Monitor(Plan.resolve(self._config, lambda _: None)), self.keeps_band)
            # This loads the steps. Should they need compiling, Ctrl-C can stop that only in this thread.
            self._watcher.monitor.extend([])
        self._values.append(values)
        self._moments += [] if moments is None else [moments]
        self._rows_waiting += len(values)
        # Each piece costs some waits for the GIL, so they grow as the reader gets ahead.
        if self._rows_waiting >= min(self._rows_sent, ROWS_AT_ONCE):
            parts = self._values[self._parts_sent :], self._moments[self._parts_sent :]
            self._pieces.append(self._thread.submit(self._take, self._watcher, *parts))
            self._parts_sent = len(self._values)
            self._rows_sent, self._rows_waiting = self._rows_sent + self._rows_waiting, 0

    def _take(self, watcher: Watcher, values: list[Floats], moments: list[Integers]) -> None:
        # A row that must be skipped is left to `Watcher.finish`, and so are all after it.
        if self._is_on:
            self._is_on = watcher.take_whole(np.concatenate(values), np.concatenate(moments) if moments else None)

    def watcher_of(self, series: FileSeries) -> Watcher | None:
        """A watcher that has taken this series' first rows, or None if the preview was of something else."""
        values, moments, self._values, self._moments = self._values, self._moments, [], []
        has_its_times = not moments if series.times is None else bool(moments) and _begins_with(series.times, moments)
        if not (has_its_times and _begins_with(series.values, values)):
            self._thread.shutdown(cancel_futures=True)
            return None
        del values, moments
        with terminal.progress_bar("Watching") as progress:
            for done, piece in enumerate(self._pieces):
                if not piece.done():
                    progress(done / len(self._pieces) * self._rows_sent / len(series.values))
                piece.result()
        return self._watcher
