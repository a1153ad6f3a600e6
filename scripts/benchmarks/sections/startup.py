"""The command line's start-up, in units of the time that importing JAX and pandas takes."""

import os
import subprocess
import sys
import tempfile
import time

import numpy as np

from scripts.benchmarks.measure import against

REPEATS = 15  # a single start varies by about 5%
FIT = ["-m", "svjax", "fit", "--example", "sp500", "--last", "1956", "--model", "t"]


def seconds(arguments: list[str], cache: str) -> float:
    """With Python's bytecode kept, as an installed package has it."""
    settings = {name: value for name, value in os.environ.items() if not name.startswith(("JAX_", "PYTHONDONTWRITE"))}
    start = time.perf_counter()
    subprocess.run(
        [sys.executable, *arguments], env=settings | {"XDG_CACHE_HOME": cache}, capture_output=True, check=True
    )
    return time.perf_counter() - start


def one_round() -> list[float]:
    with tempfile.TemporaryDirectory() as cache:
        return [seconds(own, cache) for own in (["-c", "import jax, pandas"], ["-m", "svjax", "--help"], FIT, FIT)]


def run() -> None:
    unit, *times = np.median([one_round() for _ in range(REPEATS)], axis=0)
    for (label, target), own in zip(
        {"--help": 0.25, "a cold t fit": 2.5, "a cached one": 1.5}.items(), times, strict=True
    ):
        against(f"{label} ({own:.2f} s) over the imports ({unit:.2f} s)", own / unit, at_most=target)
