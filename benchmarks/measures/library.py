"""The library alone."""

from collections.abc import Callable

import numpy as np

import monitors
from benchmarks.measures.comparing import Figures, Run, compare, timed


def library(run: Run) -> Figures:
    """`replay` against River's `PageHinkley`, and an old monitor against a young one."""
    from river.drift import PageHinkley

    old, replayed = run.scaled(1_000_000), run.scaled(200_000)
    steps = np.random.default_rng(1).standard_normal(old + 20_000)
    walk, noise, config = steps.cumsum(), steps[:replayed].tolist(), {"profile": run.profile}

    def page_hinkley() -> None:
        update = PageHinkley().update
        for value in noise:
            update(value)

    def updates_from(age: int) -> Callable[[], float]:
        (monitor := monitors.Monitor(config)).extend(walk[old - age : old])
        parts = iter(walk[old:].reshape(-1, 200).tolist())
        return timed(lambda: list(map(monitor.update, next(parts))))

    age, microseconds_each = compare(updates_from(old), updates_from(old // 100), 25), replayed * 1e-6
    replay = timed(lambda: monitors.replay(walk[:replayed], config), microseconds_each)
    return {"replay": compare(replay, timed(page_hinkley, microseconds_each), run.rounds), "age_in_the_library": age}
