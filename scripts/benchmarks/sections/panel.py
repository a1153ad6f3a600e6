"""Cholesky SV and Uhlig's process on the Dow 30: time, effective draws of the last day's covariance, and memory."""

import warnings

import numpy as np

import svjax as sv
from scripts.benchmarks.measure import against, in_fresh_process, show, timed
from scripts.benchmarks.sections.factor import median_ess, stocks

MODELS = {model.name: model for model in (sv.CholeskySV(), sv.WishartSV())}
CHAINS, DRAWS = 2, 300


def measured(name: str) -> tuple[float, float]:
    """Seconds, with compilation, and the median ESS over the last day's covariance entries."""
    y = stocks("dow30_2008_2015.csv", 30, 3, 1961)
    warnings.simplefilter("ignore", sv.ConvergenceWarning)
    fit, seconds, _ = timed(lambda: sv.fit(y, MODELS[name], draws=DRAWS, chains=CHAINS, progress=False), repeats=0)
    fit.covariance()
    entries = fit.last_covariance()[..., *np.tril_indices(y.shape[1])]
    return seconds, median_ess(entries)


def run() -> None:
    for name in MODELS:
        (seconds, ess), peak = in_fresh_process(measured, name)
        show(f"{name}, 30 stocks, {CHAINS} x {DRAWS} draws", f"median ESS {ess:.0f} in {seconds:.0f} s, cold")
        against("  peak memory, GB", peak, at_most=4)
