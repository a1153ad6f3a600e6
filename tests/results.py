"""One result of each kind, made once for the tests of pictures, reports and files."""

import warnings
from dataclasses import replace
from functools import cache
from itertools import product

import numpy as np
import pandas as pd

import svjax as sv
from svjax.analysis.study import COLUMNS, estimates
from svjax.models.factor import FactorSV
from svjax.models.panel import CholeskySV
from tests.factor_data import simulated_returns
from tests.fits import SHORT, TRUTH, fitted, whole_series
from tests.oracles import DYNAMICS
from tests.panel import fits as panels

ODD = '_a/b $\\frac$ <script>alert("x")</script> é'  # a name that NetCDF, matplotlib and HTML would each misread
CHOLESKY = CholeskySV()


def in_percent(fit, name="returns"):
    y = fit.y.rename(name)
    y.attrs["unit"] = "%"
    return replace(fit, y=y)


@cache
def backtested():
    return sv.backtest(whole_series(), "riskmetrics", 500, (0.01, 0.05, 0.95))


@cache
def backtested_sums():
    return sv.backtest(whole_series(), "riskmetrics", 500, (0.01, 0.05, 0.95), horizon=5)


@cache
def compared_backtests():
    other = sv.backtest(whole_series(), "garch-t", 600, refit_every=1000)
    return sv.compare({ODD: backtested(), ("a", 1): other}, benchmark=("a", 1))


@cache
def compared():
    return sv.compare({ODD: fitted(), "thin": fitted(nu=100.0)})


@cache
def particle_filtered():
    return sv.particle_filter(whole_series().iloc[:SHORT], "t", TRUTH, particles=2000, runs=1)


@cache
def learned_in_turn():
    with warnings.catch_warnings(action="ignore", category=sv.ConvergenceWarning):
        models = {5: ("t", {"nu": 5.0}), ODD: ("t", {"nu": 30.0})}
        return sv.compare_sequentially(whole_series().iloc[:SHORT], models, particles=100, runs=2)


@cache
def several(model=CHOLESKY):
    """Three assets, under awkward names."""
    fit = panels.fitted(model)
    return replace(fit, y=fit.y.set_axis([ODD, 7, "c"], axis=1))


def many_fits():
    """Of series that share only some days."""
    later = replace(fitted(nu=100.0), y=fitted().y.shift(5, freq="B"))
    return sv.Fits({ODD: fitted(), 7: later}, {"flat": "y is constant."}, {7: ["Too many zeros."]})


def many_backtests():
    return sv.Backtests({ODD: backtested(), ("a", 1): backtested()}, {}, {})


@cache
def studied():
    """A study's table for exact normal posteriors, in which ``rho`` has no true value."""
    rng, rows = np.random.default_rng(0), {}
    for key in product(range(90), ("mu", "phi", "rho")):
        centre = 0.0 if key[1] == "phi" else 3 * rng.normal()
        truth = {"mu": centre + rng.normal(), "phi": 0.0, "rho": np.nan}[key[1]]
        rows[key] = estimates(rng, centre + (key[1] == "phi") * rng.normal() + rng.normal(size=200), truth, 200.0, 0.9)
    table = pd.DataFrame(
        list(rows.values()), pd.MultiIndex.from_tuples(rows, names=["replication", "parameter"]), COLUMNS
    )
    return sv.Study(
        table, sv.SV(), sv.SV(leverage=True), 0.9, {"days": 100, "from_priors": False}, {90: "Overflow."}, {}
    )


@cache
def factor_fit():
    """Of eight assets, with jumps and regimes."""
    return panels.fit(simulated_returns(8, 2, 300), FactorSV(2, jumps=True, regimes=2), warm_up=100, thin=1, draws=50)


@cache
def eventful():
    """Fixed parameters, with jumps and regimes."""
    jumps = {"jump_prob": 0.02, "jump_mean": -2.0, "jump_sd": 4.0}
    params = DYNAMICS | jumps | {"gap_2": 1.5, "stay_1": 0.98, "stay_2": 0.97}
    y = whole_series().iloc[:30].copy()
    y.iloc[15] = -25.0
    return sv.fit(y, "normal+jumps+switching", params)
