"""Jobs that any release can run: ``python common_jobs.py NAME`` prints their seconds, cold and warm, and peak GB.

It imports nothing of this checkout's, so that ``PYTHONPATH`` decides which svjax is measured.
"""

import itertools
import json
import logging
import os
import re
import sys
import time
import warnings
from collections.abc import Callable, Iterable
from pathlib import Path

import numpy as np
import pandas as pd

import svjax as sv

SERIES = 200
PRIORS = {"mu": sv.priors.Normal(0, 1), "phi": sv.priors.Beta(20, 1.5), "sigma": sv.priors.HalfNormal(0.3)}


def returns(file: str) -> pd.DataFrame:
    prices = pd.read_csv(Path(os.environ["SVJAX_SHARED"]) / "data" / file, index_col=0, parse_dates=True)
    return 100 * np.log(prices).diff().iloc[1:]


def shenzhen() -> pd.Series:
    """As in the other benchmarks: less the mean of the first 1,956 days."""
    y = returns("szse_component_yahoo.csv")["close"][:2266]
    return y - y[:1956].mean()


def simulated(days: int) -> pd.Series:
    return sv.simulate("t", {"mu": -1.5, "phi": 0.97, "sigma": 0.2, "nu": 8.0}, days)["y"]


def peg() -> np.ndarray:
    """A currency is pegged, and the peg breaks."""
    normal = np.random.default_rng(1).normal
    return np.r_[normal(0, 0.5, 400), normal(0, 0.04, 800), -18, normal(0, 1.2, 30), normal(0, 0.45, 300)]


def fit(y: pd.Series, seeds: Iterable[int] = (0,)) -> Callable:
    """The calls take these seeds in turn. A fit's work depends on its seed, so one alone can mislead."""
    turns = itertools.cycle(seeds)
    return lambda: sv.fit(y, "t", seed=next(turns), progress=False).summary()


def backtest(y: object, model: str, window: int) -> Callable:
    return lambda: sv.backtest(y, model, window, progress=False)


def factor_fit(y: pd.DataFrame, factors: int) -> Callable:
    return lambda: sv.fit(y, sv.FactorSV(factors), progress=False).covariance()


JOBS: dict[str, tuple[Callable[[], Callable], int]] = {  # how to make each, and its warm repeats
    "fit": (lambda: fit(shenzhen()[:1956], range(10)), 9),
    "study": (lambda: lambda: sv.study("normal", None, 1000, SERIES, PRIORS, progress=False), 1),
    "windows": (lambda: backtest(shenzhen(), "t", 1956), 3),
    "leverage": (lambda: backtest(sv.datasets.sp500()[-2250:], "t+leverage", 1500), 1),
    "stocks": (lambda: backtest(returns("us100_2012_2017.csv"), "t", 1000), 0),
    "factor-stocks": (lambda: factor_fit(returns("us100_2012_2017.csv").iloc[:1000, :12], 2), 0),
    "factor-currencies": (lambda: factor_fit(returns("fx12_usd_1988_1997.csv")[:1000], 2), 0),
    "factor-dow": (lambda: factor_fit(returns("dow30_2008_2015.csv"), 3), 0),
    "factor-hundred": (lambda: factor_fit(returns("us100_2012_2017.csv"), 5), 0),
    "calm": (lambda: backtest(simulated(1531), "t", 750), 1),
    "peg": (lambda: backtest(peg(), "t", 750), 1),
    "long": (lambda: fit(simulated(15_000)), 1),
    "longer": (lambda: fit(simulated(150_000)), 1),
}


def main(name: str) -> None:
    warnings.simplefilter("ignore", sv.ConvergenceWarning)
    logging.getLogger("svjax").setLevel("ERROR")
    (make, repeats), seconds = JOBS[name], []
    job = make()
    for _ in range(1 + repeats):
        start = time.perf_counter()
        job()
        seconds.append(time.perf_counter() - start)
    peak = int(re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[1]) * 1024 / 1e9
    print(json.dumps([seconds[0], float(np.median(seconds[1:] or seconds)), peak]))


if __name__ == "__main__":
    main(sys.argv[1])
