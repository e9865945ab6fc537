"""The spread of two streams: what is left of the first, y, after a line through the second, x, fitted to the past.

The line is fitted to the means of blocks of up to 16 pairs. Noise in x would flatten a line through single pairs, and
leave some of x's own wandering in the spread. With n pairs fitted, and blocks of length m, a pair gives

    (y - a - b x) / √(1 + h),    h = m (1/n + (x - x̄)² / Σ (x_i - x̄)²)

This is the recursive residual. For a tied pair its size does not depend on how well the slope is known, even when
both streams go where they have never been. The divisor never takes off more than doubt about the line can explain,
so a large departure keeps its size.

A block far from the line is not learned from. Meanwhile a rival line is fitted to recent blocks alone, and takes over
once it has predicted much better. The spread then goes on from where it stood, so that the change makes no step.

Brown, Durbin and Evans, "Techniques for testing the constancy of regression relationships over time".
"""

import math
from dataclasses import dataclass, field

from monitors.numerics.transforms import LARGEST_VALUE, grain_of

_LONGEST_BLOCK = 16
# A block is at most this share of the past, so that a young line is renewed often.
_BLOCKS_IN_THE_PAST = 16
# In standard deviations of a block's residual, of which so many must have been seen.
_FAR, _FEWEST_RESIDUALS = 4.0, 6
# In blocks: how long a rival learns before its first trial, and how long a trial lasts. The tie chart finds most
# partings within one trial, so a rival cannot hide them.
_TRAINING, _TRIAL = 4, 8
# A trial counts for a rival if the line's squared residuals are over `_PAR` times its own, and it takes over once the
# product of such margins reaches `_DECISIVE`. On a tied pair the ratio is near 1.
_PAR, _DECISIVE = 1.3, 4.0


@dataclass(slots=True)
class Line:
    """A least-squares line through block means, each weighted by its length."""

    pairs: float = 0.0
    mean_x: float = 0.0
    mean_y: float = 0.0
    squares_x: float = 0.0
    products: float = 0.0
    residuals: float = 0.0
    """How many blocks it has predicted."""
    variance: float = 0.0
    """Of their residuals, each times the root of its block's length."""
    trial_squares: float = 0.0
    """The sum of the squared residuals in the present trial."""

    @property
    def has_slope(self) -> bool:
        """Whether x has moved by more than rounding."""
        return math.sqrt(self.squares_x) > max(grain_of(self.mean_x, False) * math.sqrt(self.pairs), 1 / LARGEST_VALUE)

    @property
    def slope(self) -> float:
        """0 until x has moved."""
        return self.products / self.squares_x if self.has_slope else 0.0

    def at(self, x: float) -> float:
        """The y that it predicts."""
        return self.mean_y + self.slope * (x - self.mean_x)

    def residual(self, y: float, x: float, length: float) -> float:
        """The recursive residual, for blocks of this length. NaN if the line can say nothing about this x."""
        away, slope = x - self.mean_x, 0.0
        if self.has_slope:
            slope, leverage = self.products / self.squares_x, length * (1 / self.pairs + away * away / self.squares_x)
        elif self.pairs and abs(away) <= grain_of(x, False):
            leverage = length / self.pairs
        else:
            return math.nan
        error = y - self.mean_y - slope * away
        scaled = error / math.sqrt(1 + leverage)
        if abs(scaled) <= grain_of(abs(y) + abs(self.mean_y) + abs(slope) * (abs(x) + abs(self.mean_x)), False):
            return 0.0
        if self.residuals < _FEWEST_RESIDUALS:
            return scaled
        doubt = _FAR * math.sqrt(self.variance / length * leverage)
        return scaled if abs(error - scaled) <= doubt else error - math.copysign(doubt, error)

    def learn(self, y: float, x: float, length: float) -> None:
        """Takes in a block's means, unless they lie far off."""
        residual = self.residual(y, x, length)
        if abs(residual) <= LARGEST_VALUE:
            square = residual * residual * length
            most = _FAR * _FAR * self.variance if self.residuals >= _FEWEST_RESIDUALS else math.inf
            self.trial_squares += square
            self.residuals += 1
            self.variance += (min(square, most) - self.variance) / self.residuals
            if square > most:
                return
        self.pairs += length
        away = x - self.mean_x
        self.mean_x += away * (length / self.pairs)
        self.mean_y += (y - self.mean_y) * (length / self.pairs)
        self.squares_x += length * away * (x - self.mean_x)
        self.products += length * away * (y - self.mean_y)


@dataclass(slots=True)
class Spread:
    """The line in use, its rival, and the block that is being filled."""

    line: Line = field(default_factory=Line)
    rival: Line = field(default_factory=Line)
    offset: float = 0.0
    """What is added to the line's residuals, so that the spread made no step when it took over."""
    rival_blocks: float = 0.0
    lead: float = 1.0
    """The product of the rival's margins."""
    length: float = 1.0
    filled: float = 0.0
    block_y: float = 0.0
    block_x: float = 0.0
    """The block's means so far."""
    pairs: float = 0.0

    @property
    def is_sound(self) -> bool:
        """Whether it is what `take` could have left."""
        sizes = [(line.pairs, line.squares_x, line.residuals, line.variance) for line in (self.line, self.rival)]
        has_pairs = all(line.pairs >= 1 or not line.squares_x for line in (self.line, self.rival))
        is_filling = 0 <= self.filled <= self.length - 1 < _LONGEST_BLOCK
        return has_pairs and is_filling and min(*sizes[0], *sizes[1], self.pairs, self.rival_blocks) >= 0

    def take(self, y: float, x: float) -> float:
        """The spread of this pair, which is then learned from."""
        spread = self.offset + self.line.residual(y, x, self.length)
        self.pairs += 1
        self.filled += 1
        self.block_y += (y - self.block_y) / self.filled
        self.block_x += (x - self.block_x) / self.filled
        if self.filled >= self.length:
            self._close_block(x)
        return spread

    def _close_block(self, latest_x: float) -> None:
        self.line.learn(self.block_y, self.block_x, self.length)
        if self.length == _LONGEST_BLOCK:
            self.rival.learn(self.block_y, self.block_x, self.length)
            self.rival_blocks += 1
            if self.rival_blocks >= _TRAINING and (self.rival_blocks - _TRAINING) % _TRIAL == 0:
                if self.rival_blocks > _TRAINING:
                    self._judge_trial(latest_x)
                self.line.trial_squares = self.rival.trial_squares = 0.0
        self.filled = self.block_y = self.block_x = 0.0
        self.length = float(min(1 + self.pairs // _BLOCKS_IN_THE_PAST, _LONGEST_BLOCK))

    def _judge_trial(self, x: float) -> None:
        own, rivals = self.line.trial_squares, _PAR * self.rival.trial_squares
        if self.lead * own > _DECISIVE * rivals:
            offset = self.offset + self.rival.at(x) - self.line.at(x)
            self.line, self.offset = self.rival, offset if abs(offset) <= LARGEST_VALUE else 0.0
        elif self.lead * own > rivals:
            self.lead *= own / rivals
            return
        self.rival, self.rival_blocks, self.lead = Line(), 0.0, 1.0
