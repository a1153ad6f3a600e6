"""A few fits of one simulated series, made once for all the tests that judge them."""

from functools import cache

import pandas as pd

import svjax as sv
from tests.oracles import DYNAMICS

TRUTH = {**DYNAMICS, "nu": 6.0}
FITTED = 1200  # days; the rest are for updates
SHORT = 350  # padded as the `short_returns` fixture is, so the two share their programs


@cache
def whole_series():
    y = sv.simulate("t", TRUTH, n=2000, seed=5)["y"].set_axis(pd.bdate_range("2010-01-04", periods=2000))
    y.iloc[[0, 300, 301, 302]] = float("nan")
    return y


def fitted(model="t", days=FITTED, engine="marginal", **fixed):
    return _fitted(model, days, engine, **fixed)  # one key in the cache, however the call is spelt


@cache
def _fitted(model, days, engine, **fixed):
    return sv.fit(whole_series().iloc[:days], model, fixed, engine)
