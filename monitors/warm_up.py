"""Compiling every chart ahead of its first observation."""

import numpy as np

from monitors.monitor import Monitor
from monitors.registry import CHARTS


def warm_up() -> None:
    detectors = [{"kind": kind, "limit": 1.0} for kind in CHARTS]
    Monitor({"detectors": detectors}).extend(np.arange(100.0) ** 1.5)


if __name__ == "__main__":
    warm_up()
