"""The parts of `benchmarks.speed`. Each takes a `Run`, and gives its figures by name."""
