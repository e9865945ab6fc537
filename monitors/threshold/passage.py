"""The chance that a walk with drift, sampled with noise, has reached a line by some time.

Let the walk's variance be σ² a step, and let it start D short of the line. After n steps it is expected to be G short,
with a standard deviation S that includes the doubt about its level and slope. With z = -G/S and κ = 2(D + h)/(σ²n),

    P = Φ(z) + exp(κS·z + (κS)²/2 - κh) · Φ(-z - κS)

The first term is the chance of ending beyond the line, and the second that of having been there and come back. With
h = 0 and a known slope this is the inverse Gaussian law; with a normal slope it is that of Peng and Tseng (2009), IEEE
Transactions on Reliability 58. h = 0.583σ allows for crossings that fall between samples: Siegmund (1985), *Sequential
Analysis*, chapter 10.

Noise gives each value near the line a try of its own. The best of those tries brings the line nearer, and adds to S.
"""

import math

from monitors.engine.compiling import compiled, standalone

OVERSHOOT = 0.5826
"""-ζ(1/2)/√(2π): by how many deviations of a step a sampled walk overshoots a line."""
# Beyond so many deviations, a chance is 0 or 1 to four places.
_FAR = 5.0


@compiled
def normal_below(z: float) -> float:
    """Φ(z)."""
    return math.erfc(-z / math.sqrt(2)) / 2


@compiled
def tries_near_the_top(noise: float, wander: float, rate: float) -> float:
    """How many other values lie close enough to a path's highest point for their noise to beat it.

    The path leaves that point by its `rate` or by its `wander`, whichever is quicker. The coefficients make the
    expected maximum agree with a simulated one: `python -m benchmarks.threshold noise`.
    """
    ratio = noise / wander
    return 1 / (2.2 * abs(rate) / noise + 1 / (ratio * (1.0 + 0.9 * ratio)))


@compiled
def best_of(tries: float) -> tuple[float, float]:
    """The mean and variance of the largest of so many standard normal numbers, to within 0.07."""
    log = math.log(tries)
    return log / math.sqrt(log / 2 + 1.13), 1 / (1 + 0.9 * log)


@standalone
def chance_of_passage(start: float, end: float, deviation: float, walked: float, between: float) -> float:
    """P, from D, G, S, σ²n and h."""
    z, pull = -end / deviation, 2 * (start + between) / walked
    if z > _FAR:
        return 1.0
    beyond = z + pull * deviation
    if beyond < _FAR:
        returned = math.exp(pull * (deviation * (z + beyond) / 2 - between)) * normal_below(-beyond)
    else:
        # By Mills's ratio, since the factors would overflow.
        returned = math.exp(-z * z / 2 - pull * between) / math.sqrt(2 * math.pi) / (beyond + 1 / beyond)
    return min(normal_below(z) + returned, 1.0)
