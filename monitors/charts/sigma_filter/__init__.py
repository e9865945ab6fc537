"""The sigma filter: has the level jumped?

It averages only those recent observations that lie near a pilot, so it smooths noise but keeps a jump whole.
While it learns a new level after an alarm, it holds the pilot itself against that level, with a wider limit.

>>> import monitors, numpy
>>> values = numpy.random.default_rng(1).normal(size=200) + numpy.repeat([0, 8], 100)
>>> [alarm] = monitors.replay(values, {"detectors": [{"kind": "sigma_filter"}]}).alarms
>>> alarm.direction, alarm.change_index, alarm.index
('up', 100, 101)

Steland, "Jump-preserving monitoring of dependent time series using pilot estimators".
"""
