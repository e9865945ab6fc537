"""The measurements of the default detector, which `benchmarks.accuracy` runs and the tests sample."""
