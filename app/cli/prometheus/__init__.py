"""A PromQL range query as a source of series, for `pull` and `scan`.

`options` is light, since every `scan` loads it. `source` puts the other modules together.
"""
