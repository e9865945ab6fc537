"""Measurements that the docs report. Each runs as `python -m benchmarks.NAME`."""
