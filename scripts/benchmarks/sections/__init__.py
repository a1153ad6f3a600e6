"""One module for each part of the benchmark, found by name."""
