"""The chart behind the `auto` profile: it learns what a stream is like, and watches for anything else."""
