"""The settings at which limits are tabulated. The bandwidths are in `charts/rounds.py` and `charts/filters.py`."""

# Every tabulated bandwidth and start is a whole number of steps at each horizon.
HORIZONS = (120, 240, 720)
START_PER_HORIZON = (0.05, 0.075, 0.1, 0.15, 0.2, 0.3, 0.4, 0.5, 0.65, 0.8)
ALPHAS = (0.001, 0.003, 0.01, 0.025, 0.05, 0.1, 0.2)

RUN_LENGTHS = (50, 100, 200, 500, 1_000, 2_000, 5_000, 10_000, 30_000, 100_000, 300_000, 1_000_000)
