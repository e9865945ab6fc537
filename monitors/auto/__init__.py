"""The default detector. docs/auto.md has its formulas.

An observation passes through these stages, which `steps` joins:

1. Expect: `seasons` and `profile` learn patterns, and `forecasts` predicts what is left.
2. Score: `scores` turns each error into a standard normal score, by its rank.
3. Decide: `evidence` holds each statistic against its limit, `papers` runs the papers' four charts among them.
4. Follow: `incidents` decides what is news, and keeps it out of what is learned. `verdicts` and `wording` explain it.
"""
