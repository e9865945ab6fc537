"""Every constant of the default detector that could be tuned, with its meaning and its origin.

"Simulation" means the made-up series of `benchmarks/`. "Real data" means kpi and mscloud, and no other set.
"""

from typing import Any

# ---- Learning

# A value further off than so many standard deviations teaches as if it were that far. The usual bound of Huber's
# estimates: it touches 0.3% of normal noise.
OUTLIER = 3.0
# The fewest errors that give a usable scale: within about a quarter. Also the shortest warm-up that a user may ask for.
FEWEST = 8
# Observations over which scales are averaged. That knows them to 3%, and is twice the slowest change to be found.
SCALE_MEMORY = 512
# The same for drifts, ranks and correlations, so that a change of 150 observations moves them by under a tenth.
LONG_MEMORY = 2_048
# The exponential smoothers that compete, from a random walk to a fixed level. Any weight is within 5% in variance of
# its best neighbour.
SMOOTHING_WEIGHTS = (1.0, 0.5, 0.25, 0.1, 0.025, 0.001)
# A stream wanders if a fixed level has this many times the squared error of the best smoother. AR(1) noise at 0.9 has
# 5, and a walk of 100 steps 17.
WANDERING_RATIO = 8.0

# ---- Patterns

# Cycles that a pattern averages, which adds 7% to the noise's variance. Its evidence fades in half as many, so that it
# outlasts one dead day, and is dropped after three.
CYCLES_REMEMBERED = 8
# The log likelihood ratio that counts as proof: odds of 20,000 to 1.
PROOF = 10.0
# Likelihoods are Student's, with these degrees of freedom, so that no single value is proof of a pattern.
FREEDOM = 16.0
# What a pattern must gain at each visit of a bin, in log likelihood, so that a needless one loses. By simulation.
PATTERN_COST = 0.02
# The most rarity that a gradual change can claim while it may be a stream's first morning or first weekend. Every
# patterned stream has about two such surprises in a life of 60,000 observations.
RARITY_WHILE_LEARNING = 30_000.0

# ---- Limits

# Each statistic's share of the false alarms, on each side. They add up to more than 1 since they overlap, and since no
# stream has both the heavy tails that use the first ones and the tidy noise that uses the rest. By simulation: the
# scan and the sigma filter get what they need to find a drift of 0.5σ in 150 steps, and a step of 3σ in 5.
SHARES = {
    "one_value": 0.3,
    "mean_of_values": 0.03,
    "sigma_filter": 0.14,
    "drift_scan": 0.2,
    "local_linear": 0.04,
    "other": 0.02,
}
# The shift in its scores that each scan is best at: a little under what the changes to be found give, which are a drift
# of 0.5σ, steps that halve, and a walk that settles.
SCAN_SHIFTS = {"drift": 0.4, "volatility": 0.7, "persistence": 0.5}
# The prior for errors' tails: even odds of an exponential one, like normal noise's, and a power law like that of
# Student's t with 3 degrees of freedom, the heaviest for which the rate is promised. The power is held firmly, since
# on real data incidents that raised no alarm would inflate it. A light tail gives up 4/5 of its share.
ERROR_TAIL = {
    "lowest": 0.8, "shift": 1.0, "heavy_chance": 0.5,
    "light_mean": 0.5, "light_weight": 1.0, "light_caution": 5.0,
    "heavy_mean": 0.28, "heavy_weight": 64.0, "heavy_caution": 1.0,
}  # fmt: skip
# A young stream's errors are judged as if so many had been seen, or fewer in proportion to a shorter `arl` than the
# default. Strictly, a few hundred would allow no alarm short of 20σ.
# On heavy tails this costs false alarms early on: by simulation, it adds half to the rate over 50,000 values.
# Real data gains by it, and so does the franc of September 2011.
YOUTH = 6_000
# No stream is long enough to check its limits for much rarer alarms than one in 10,000. Beyond that they are set for
# the run length times (run length / 10,000) to this power. By simulation: what t₃ noise and GARCH need at 1,000,000.
CHECKABLE_ARL = 10_000.0
FAR_CAUTION = {"errors": 0.2, "scores": 0.5}
# The prior for a chart on the scores: either its theory holds, so that excesses have a mean of 1, or the scores are
# dependent, and the mean is about 2 but little known. Such a chart keeps a hundredth of its share: on real data its
# alarms are seldom incidents. The chance is the most that leaves its power on tidy noise, by simulation.
SCORE_TAIL = {
    "lowest": 1.0, "shift": 1_000.0, "heavy_chance": 0.02,
    "light_mean": 1.0, "light_weight": 200.0, "light_caution": 1.0,
    "heavy_mean": 0.002, "heavy_weight": 4.0, "heavy_caution": 100.0,
}  # fmt: skip
# What all charts on the scores keep of their shares once any statistic has shown the noise to be untidy. By simulation:
# what GARCH needs at an `arl` of 1,000,000.
UNTIDY_SHARE = 0.01
# The papers' charts, at settings that the shipped tables cover. The sigma filter averages the 5 scores in which a step
# is to be found; local linear takes over at about 40; the other two need a round long enough to show a pull.
PAPER_CHARTS: dict[str, dict[str, Any]] = {
    "sigma_filter": {"kernel": "uniform", "bandwidth": 5, "clip": 4.0, "side": "up", "target": 0.0, "scale": 1.0},
    "local_linear": {"horizon": 240, "start": 48, "bandwidth": 16, "statistic": "slope", "side": "up", "scale": 1.0},
    "dickey_fuller": {"horizon": 240, "start": 48, "bandwidth": 48, "correction": "none"},
    "kpss": {"horizon": 240, "start": 48, "bandwidth": 48},
}
# The chance that an ordinary value lies above the band, and likewise below.
BAND_CHANCE = 0.001

# ---- Incidents

# Observations after an alarm in which only a worse change is news. It learns a new scale to within an eighth.
SETTLING = 32
# Worse means this many times as far from normal, so that a fourth equal step still counts.
ESCALATION = 1.25
# Three alarms within this many observations show a limit that is too low, rather than three incidents. Chance gives
# that once in 2,000 alarms at the default rate.
CROWDED_WITHIN = 300
# A change becomes normal after a day, and at least so many observations.
FEWEST_TO_ACCEPT = 100
# The log likelihood ratio of 16 values that shows a stream to be back. A shift of 1σ gives 8 when it ends, give or take
# 4, and -8 while it lasts.
PROOF_OF_RETURN = 4.0
# Observations over which an episode's own level and scale are averaged. That knows the level to a tenth of σ.
AWAY_MEMORY = 64
# A shift of so many standard deviations, or such a change of their logarithm, is no change: under half the least that
# the scans are to find.
SLIGHTEST = 0.2
# After a deep outage, a level within so many standard deviations is back: its values are nearly all inside the band.
BACK_WITHIN = 1.5
