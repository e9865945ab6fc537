"""The chances that a forecaster would give who is told all about a fleet of disks but which of them fill.

It knows the wander, the noise, and the ranges of the onsets and slopes, and uses Bayes's rule. A forecast that must
learn these from one disk cannot expect to do better.
"""

import numpy as np
from numpy.typing import NDArray
from scipy.signal import lfilter
from scipy.special import log_ndtr, ndtr, softmax

from monitors import Floats
from monitors.threshold.passage import OVERSHOOT


def _passage(distance: Floats, drift: Floats, step: float, ahead: int) -> Floats:
    """The inverse Gaussian law, for a walk whose steps have this standard deviation."""
    distance, spread = np.maximum(distance + OVERSHOOT * step, 0), step * np.sqrt(ahead)
    returned = np.exp(2 * drift * distance / step**2 + log_ndtr(-(distance + drift * ahead) / spread))
    return np.asarray(ndtr((drift * ahead - distance) / spread) + returned)


def chances(short: Floats, step: float, noise: float, onsets: NDArray[np.int_], slopes: Floats, ahead: int) -> Floats:
    """After each value, which is so far `short` of the limit: the chance of reaching that so many values `ahead`.

    Half the disks never fill. The others are equally likely to have any of these onsets and slopes.
    """
    # The settled Kalman filter of a walk with no drift. A drift gives its errors a mean of drift / gain.
    ratio = (step / noise) ** 2
    gain = (np.sqrt(ratio * ratio + 4 * ratio) - ratio) / 2
    level = short[0] + lfilter([gain], [1, gain - 1], short - short[0])
    sums, means = np.cumsum(np.append(short[0], level[:-1]) - short), slopes / gain
    ages = np.maximum(np.arange(len(short))[:, None] - onsets, 0)[..., None]
    since = (sums[:, None] - sums[np.minimum(onsets, len(short) - 1)])[..., None]
    log_odds = (ages > 0) * (since * means - ages * means**2 / 2) * (1 - gain) / noise**2 - np.log(
        ages.shape[1] * len(slopes)
    )
    weights = softmax(np.column_stack([log_odds.reshape(len(short), -1), np.zeros(len(short))]), axis=1)
    filling = (weights[:, :-1].reshape(log_odds.shape) * (ages > 0)).sum(axis=1)
    drifts, shares = np.append(slopes, 0), np.column_stack([filling, 1 - filling.sum(axis=1)])
    # The filter's level lags behind a drift.
    distances = level[:, None] - drifts * (1 - gain) / gain
    return np.asarray((shares * _passage(distances, drifts, step, ahead)).sum(axis=1))
