"""One stream made from two: their difference, their ratio, or their spread. docs/pairs.md has the formulas.

There are two stages, so that a host need store only one number for each pair:

1. Derive: `deriver` turns each pair into a value, with `ratio` for two counters and `spread` for a learned slope.
2. Watch: an ordinary monitor takes those values. A spread's chart is `tie`, whose step is in `steps`. It looks for a
   tie with `forming`, learns the tied gap's noise with `gap`, and looks for a parting with `parting`.
"""
