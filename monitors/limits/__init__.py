"""Control limits: the shipped tables, the simulation behind them, and the look-up."""
