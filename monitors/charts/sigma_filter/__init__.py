"""The sigma filter: has the level jumped?

Null hypothesis: the inputs x are noise around the level `target`. Alternative: their level jumps.

With z_i = (x_i - target)/scale, it signals when Σ w_i k_i z_i / Σ w_i k_i passes the limit. The factor k_i is 1 where
z_i lies within `clip` of a pilot estimate of the present level, and else 0. So it smooths noise but keeps a jump whole.
While it learns a new level after an alarm, it holds the pilot itself against that level, with a wider limit.

- `input`: x is the `values`, their `increments`, or the `squared_increments`, which show volatility.
- `pilot`: the `median` of the last three z, or the `current` one.
- `clip`, `clip_kernel`: the reach of k, and its shape if it is to fall smoothly.
- `kernel`, `bandwidth`: K and h in the weights w_i = K((i - t)/h).
- `target`, `scale`: the inputs' normal level and standard deviation. By default `baseline.py` learns them.
- `side`, `start`, `arl`: which way to watch, from which index, and the mean run length up to a false alarm.

>>> import monitors, numpy
>>> values = numpy.random.default_rng(1).normal(size=200) + numpy.repeat([0, 8], 100)
>>> [alarm] = monitors.replay(values, {"detectors": [{"kind": "sigma_filter"}]}).alarms
>>> alarm.direction, alarm.change_index, alarm.index
('up', 100, 101)

Steland, "Jump-preserving monitoring of dependent time series using pilot estimators".
"""
