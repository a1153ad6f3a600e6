"""Speed and memory benchmarks. Each module of `sections` has a ``run()`` that prints its figures."""
