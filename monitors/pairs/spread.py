"""The spread of two streams: what is left of the first, y, after a line through the second, x, fitted to the past.

Noise in x would flatten a line through single pairs, and leave some of x's own wandering in the spread. The line is
therefore fitted to the means of blocks of up to 16 pairs. The noise that is left in those shows in the difference
between a block's odd and even pairs, and is taken out of the sums of squares and products.

With n pairs fitted, and blocks of length m, a pair gives

    (y - a - b x) / √(1 + h),    h = m (1/n + (x - x̄)² / Σ (x_i - x̄)²)

This is the recursive residual. For a tied pair its size does not depend on how well the slope is known, even when
both streams go where they have never been. The divisor never takes off more than doubt about the line can explain,
so a large departure keeps its size.

A block far from the line is not learned from. Nor is any while a CUSUM of their residuals shows that the line no longer
holds, or a fault would bend it. Meanwhile a rival line is fitted to recent blocks alone, and takes over once it has
predicted much better. The spread then goes on from where it stood, so that the change makes no step.

Brown, Durbin and Evans, "Techniques for testing the constancy of regression relationships over time".
"""

import math
from dataclasses import dataclass, field

from monitors.numerics.transforms import LARGEST_VALUE, grain_of

_LONGEST_BLOCK = 16
# A block is about this share of the past, so that a young line is renewed often.
_BLOCKS_IN_THE_PAST = 16
# In standard deviations of a block's residual, of which so many must have been seen.
_FAR, _FEWEST_RESIDUALS = 4.0, 6
# The CUSUM's allowance and limit, in the same unit. It is tuned to about the least shift that the tie chart finds, and
# one wild block cannot take it to the limit.
_ALLOWANCE, _REFUTED = 0.75, 6.0
# In blocks: how long a rival learns before its first trial, and how long a trial lasts. The tie chart finds most
# partings within one trial, so a rival cannot hide them.
_TRAINING, _TRIAL = 4, 8
# A trial counts for a rival if the line's squared residuals are over `_PAR` times its own, and it takes over once the
# product of such margins reaches `_DECISIVE`. On a tied pair the ratio is near 1.
_PAR, _DECISIVE = 1.3, 4.0


@dataclass(slots=True)
class Block:
    """Successive pairs, of which `filled` have come."""

    length: float = 1.0
    """1 for the first two blocks, and even from then on."""
    filled: float = 0.0
    y: float = 0.0
    x: float = 0.0
    """The means."""
    swing_y: float = 0.0
    swing_x: float = 0.0
    """The means with alternating signs. They have as much noise as the plain ones, and hardly any signal."""

    def add(self, y: float, x: float) -> None:
        """Takes in a pair."""
        self.filled += 1
        self.y += (y - self.y) / self.filled
        self.x += (x - self.x) / self.filled
        if self.length > 1:
            weight = (1.0 if self.filled % 2 else -1.0) / self.length
            self.swing_y += weight * y
            self.swing_x += weight * x


@dataclass(slots=True)
class Line:
    """A least-squares line through block means, each weighted by its length."""

    pairs: float = 0.0
    mean_x: float = 0.0
    mean_y: float = 0.0
    squares_x: float = 0.0
    products: float = 0.0
    noise_squares: float = 0.0
    noise_products: float = 0.0
    """What noise has added to those two sums."""
    slope: float = 0.0
    """0 until x has moved."""
    signal: float = 0.0
    """`squares_x` without its noise; likewise 0 until x has moved by more than rounding."""
    residuals: float = 0.0
    """How many blocks it has predicted."""
    variance: float = 0.0
    """Of their residuals, each times the root of its block's length."""
    excess: float = 0.0
    """The CUSUM, with the sign of the residuals that it has summed."""
    is_refuted: bool = False
    """From when that reaches its limit until it is back at zero."""
    trial_squares: float = 0.0
    trial_worst: float = 0.0
    """The sum of the squared residuals in the present trial, without the largest, which is this."""

    @property
    def is_sound(self) -> bool:
        """Whether it is what `learn` could have left."""
        sums = (self.pairs, self.squares_x, self.noise_squares, self.signal, self.residuals, self.variance)
        return min(*sums, self.trial_squares, self.trial_worst) >= 0 and (self.pairs >= 1 or not self.signal)

    def at(self, x: float) -> float:
        """The y that it predicts."""
        return self.mean_y + self.slope * (x - self.mean_x)

    def residual(self, y: float, x: float, length: float) -> float:
        """The recursive residual, for blocks of this length. NaN if the line can say nothing about this x."""
        away, slope = x - self.mean_x, self.slope
        if self.signal:
            leverage = length * (1 / self.pairs + away * away / self.signal)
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

    def learn(self, block: Block) -> None:
        """Takes in a full block, unless it lies far off or the line is refuted."""
        y, x, length = block.y, block.x, block.length
        residual = self.residual(y, x, length) * math.sqrt(length)
        if abs(residual) <= LARGEST_VALUE and not self._admits(residual, length):
            return
        self.pairs += length
        away = x - self.mean_x
        self.mean_x += away * (length / self.pairs)
        self.mean_y += (y - self.mean_y) * (length / self.pairs)
        self.squares_x += length * away * (x - self.mean_x)
        self.products += length * away * (y - self.mean_y)
        self.noise_squares += length * block.swing_x * block.swing_x
        self.noise_products += length * block.swing_x * block.swing_y
        if math.sqrt(self.squares_x) > max(grain_of(self.mean_x, False) * math.sqrt(self.pairs), 1 / LARGEST_VALUE):
            # If x is mostly noise, taking all of that out would leave a slope of 0 over 0.
            share = self.squares_x / max(2 * self.noise_squares, self.squares_x)
            self.signal = self.squares_x - share * self.noise_squares
            self.slope = (self.products - share * self.noise_products) / self.signal

    def _admits(self, residual: float, length: float) -> bool:
        square = residual * residual
        self.trial_squares += min(square, self.trial_worst)
        self.trial_worst = max(square, self.trial_worst)
        most = _FAR * _FAR * self.variance if self.residuals >= _FEWEST_RESIDUALS else math.inf
        # While blocks are still growing, so may their variance.
        if most < math.inf and length == _LONGEST_BLOCK:
            score = math.copysign(_FAR if square > most else math.sqrt(square / (self.variance or 1.0)), residual)
            total = self.excess + score
            self.excess = math.copysign(min(max(abs(total) - _ALLOWANCE, 0.0), _REFUTED), total)
            self.is_refuted = abs(self.excess) == _REFUTED or (self.is_refuted and self.excess != 0)
        if self.is_refuted:
            return False
        self.residuals += 1
        self.variance += (min(square, most) - self.variance) / self.residuals
        return square <= most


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
    block: Block = field(default_factory=Block)
    pairs: float = 0.0

    @property
    def is_sound(self) -> bool:
        """Whether it is what `take` could have left."""
        is_filling = 0 <= self.block.filled <= self.block.length - 1 < _LONGEST_BLOCK
        return self.line.is_sound and self.rival.is_sound and is_filling and min(self.pairs, self.rival_blocks) >= 0

    def take(self, y: float, x: float) -> float:
        """The spread of this pair, which is then learned from."""
        block = self.block
        spread = self.offset + self.line.residual(y, x, block.length)
        self.pairs += 1
        block.add(y, x)
        if block.filled >= block.length:
            self._learn(block, x)
            length = min(2.0 * (1 + self.pairs // (2 * _BLOCKS_IN_THE_PAST)), float(_LONGEST_BLOCK))
            self.block = Block(length if self.pairs > 1 else 1.0)
        return spread

    def _learn(self, block: Block, latest_x: float) -> None:
        was_refuted = self.line.is_refuted
        self.line.learn(block)
        if self.line.is_refuted and not was_refuted:
            # It has learned from both sides of the change.
            self._new_rival()
        elif block.length == _LONGEST_BLOCK:
            self.rival.learn(block)
            self.rival_blocks += 1
            if self.rival_blocks >= _TRAINING and (self.rival_blocks - _TRAINING) % _TRIAL == 0:
                if self.rival_blocks > _TRAINING:
                    self._judge_trial(latest_x)
                for line in (self.line, self.rival):
                    line.trial_squares = line.trial_worst = 0.0

    def _judge_trial(self, x: float) -> None:
        own, rivals = self.line.trial_squares, _PAR * self.rival.trial_squares
        if self.lead * own > _DECISIVE * rivals:
            offset = self.offset + self.line.residual(self.rival.at(x), x, self.block.length)
            self.line, self.offset = self.rival, offset if abs(offset) <= LARGEST_VALUE else 0.0
        elif self.lead * own > rivals:
            self.lead *= own / rivals
            return
        self._new_rival()

    def _new_rival(self) -> None:
        self.rival, self.rival_blocks, self.lead = Line(), 0.0, 1.0
