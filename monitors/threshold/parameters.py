"""The constants of the forecast, each with its reason. A step is the stream's usual time between values."""

FIRST_VALUES = 12
"""So many are gathered before the fit begins. They give it the length of a step, and a first slope and scale."""

# The fit.
NOISE_RATIOS = (0.01, 0.12, 0.3, 0.6, 1.2, 2.5, 5.0, 10.0, 20.0, 45.0, 100.0, 250.0, 800.0, 3e3, 2e4, 1e9)
"""The noise's variance over a step's, one for each filter: from a pure walk to a straight line with noise."""
PATTERN_STRIDE = 2
"""The fit with a pattern is far larger, and so has a filter only for every second ratio."""
HARMONICS = 4
"""Of a day. They follow a peak that is about three hours wide."""
PATTERN_PRIOR = 30.0
"""The first harmonic may be so many times a day's wander. The prior of the k-th falls as 1/k²."""
CYCLES_REMEMBERED = 14.0
SCALE_MEMORY = 1_000.0
"""In values. It gives a standard deviation to within about 2%."""
SLOPE_MEMORY = 20_000.0
"""In values. It only keeps the fit from freezing: changes of slope are looked for apart."""
DIFFUSE = 1e8
"""The variance, in the stream's own scale, of what is not known at all. Doubles leave eight digits beside it."""
SLOPE_SHRINKAGE = 1.0
"""A slope of z standard errors counts for z²/(z² + 1) of itself. Small slopes are commoner than large ones, and a
warning comes when chance has made the slope look steep. For a large z this is the posterior mean under a prior that
falls as 1/|slope|, which favours no scale."""
PATTERN_LEAD = (-12.0, 40.0)
"""Bounds on the log odds for a pattern, so that old evidence either way can be overturned."""

# Jumps and resets.
JUMP = 6.0
"""In standard deviations. Even t₄ steps pass it only once in a thousand."""
LIKE_SIZE = 2.0
"""A move of up to so many times an earlier one is of its kind."""
LONGEST_JUMP = 5
"""In values. More jumps in a row than this are the stream's new way of moving."""
SCHEDULE_SLACK = 0.05
"""Resets are on a schedule if their intervals agree within this share, or within a step."""

# Changes of slope or level.
ONSET_OCTAVES = 12
"""Two onsets are tried in each octave of age, so up to 8,192 values back."""
ONSET_ODDS, OLD_ONSET = 3e-6, 1_000
"""A change at one onset has these odds, times its age and exp(z²/2). An older onset stands for more moments, up to
this age. Even odds need z = 4.6 after 10 values and 3.4 after 1,000, so chance is as rarely mistaken at each age."""
SURE_ODDS = 200.0
"""At these odds a change is built into the fit."""
MOST_PER_VALUE = 5.0
"""No value adds more to z², so that one large step is not taken for a new slope."""

# Warning and clearing.
REACH, CERTAIN = 10.0, 1 - 1e-5
"""A warning looks at most so many times the stream's age ahead, unless its chance is this high. Further on, all rests
on the sign of a young slope, which chance makes 90% sure every so often."""
CLEARING_SHARE = 1 / 3
"""A warning ends when the chance has fallen to this share of the one that raises it."""
CALM_VALUES = (3, 10, 60)
"""How many values in a row must be back from the line: if far from it, if clear of its noise, and otherwise."""
BACK_OFF, MOST_BACK_OFF = 4.0, 64.0
"""An alarm that returns at once makes the next wait so many times longer."""
