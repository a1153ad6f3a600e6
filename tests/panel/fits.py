"""Small panels and fits that the tests share, all of one compiled shape."""

import warnings
from contextlib import contextmanager
from functools import cache

import numpy as np
import pandas as pd

import svjax as sv

WINDOW = 300


@contextmanager
def short_chains():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", sv.ConvergenceWarning)
        yield


def returns(days=WINDOW):
    """Volatility doubles on day 150, and the first two columns' correlation turns from 0.7 to -0.3."""
    z, late = np.random.default_rng(0).normal(size=(320, 3)), np.arange(320) >= 150
    correlation = np.where(late, -0.3, 0.7)
    z[:, 1] = correlation * z[:, 0] + np.sqrt(1 - correlation**2) * z[:, 1]
    z[:40, 2] = z[200, 0] = z[100] = np.nan
    table = pd.DataFrame(z * (1 + late[:, None]), pd.bdate_range("2020-01-01", periods=320), ["a", "b", "c"])
    return table.iloc[:days]


def fit(y, model, **options):
    with short_chains():
        return sv.fit(y, model, **{"draws": 200, "chains": 2} | options)


@cache
def fitted(model):
    return fit(returns(), model)
