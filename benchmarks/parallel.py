"""Spreading a measurement over the machine's cores."""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from typing import Any, TypeVar

Outcome = TypeVar("Outcome")
processes = os.cpu_count() or 1
"""How many to use. A command may lower it."""


def spread(work: Callable[..., Outcome], jobs: Sequence[tuple[Any, ...]]) -> list[Outcome]:
    """`work(*job)` for each job, in order."""
    if processes == 1:
        return [work(*job) for job in jobs]
    with ProcessPoolExecutor(processes) as pool:
        return list(pool.map(work, *zip(*jobs, strict=True)))
