"""The factor model through the public functions. Every fit here has one compiled shape, which the manual shares."""

from functools import cache

import numpy as np
import pandas as pd
import pytest

import svjax as sv
from svjax import priors
from tests.factor_data import covariance_error, typical_params
from tests.panel.fits import fit

MODEL, PARAMS, DAYS = sv.FactorSV(2), typical_params(8, 2), 500
NAMES = list("abcdefgh")


@cache
def simulated():
    return sv.simulate(MODEL, PARAMS, DAYS)


def returns():
    y = simulated()["y"].set_axis(NAMES, axis=1).set_axis(pd.bdate_range("2020-01-01", periods=DAYS))
    y.iloc[:200, 2] = y.iloc[::17, 4] = y.iloc[300] = np.nan
    return y


@cache
def fitted():
    return fit(returns(), MODEL)


def test_covariances_are_recovered_and_beat_a_constant_one():
    constant = np.broadcast_to(returns().cov(), (DAYS, 8, 8))
    assert covariance_error(fitted().covariance(), simulated()) < 0.6 * covariance_error(constant, simulated())


def test_a_late_listing_has_a_wider_band_before_it():
    volatility = fitted().volatility("c")
    width = volatility["high"] / volatility["low"]
    assert width.iloc[:180].mean() > width.iloc[220:].mean()


def test_the_chains_agree_on_signs_and_order():
    loadings, truth = fitted().loadings(), PARAMS["loadings"]
    assert (loadings.index.tolist(), loadings.columns.tolist()) == (NAMES, ["factor_1", "factor_2"])
    draws = fitted().draws["loadings"]
    cosines = np.sum(draws * truth, axis=2) / np.linalg.norm(draws, axis=2) / np.linalg.norm(truth, axis=0)
    assert cosines.min() > 0.8


def test_shares_of_variance_add_up_and_find_the_second_factor():
    shares, daily = fitted().variance_shares(), fitted().variance_shares("c")
    assert shares.columns.tolist() == ["factor_1", "factor_2", "idiosyncratic"]
    np.testing.assert_allclose(shares.sum(axis=1), 1)
    assert shares["factor_2"].iloc[1::2].min() > 3 * shares["factor_2"].iloc[::2].max()
    pd.testing.assert_series_equal(daily.iloc[200:].drop(daily.index[300]).mean(), shares.loc["c"], check_names=False)


def test_the_factors_explain_the_returns_within_their_bands():
    factors, volatility, path = fitted().factors(), fitted().factor_volatility(), fitted().loading_path("b")
    assert (factors["mean"] @ fitted().loadings().loc["b"]).corr(returns()["b"]) > 0.9
    for table in (factors, volatility, path):
        assert table.index.equals(returns().index)
        assert ((table["low"] < table["mean"]) & (table["mean"] < table["high"])).all(axis=None)
    assert 0.7 < ((factors["mean"] / volatility["mean"]) ** 2).mean()["factor_1"] < 1.2
    np.testing.assert_allclose(path["mean"].iloc[0], fitted().loadings().loc["b"])


def test_columns_on_very_different_scales_only_rescale_the_results():
    units = 10.0 ** np.array([-8, 0, 7, -2, 3, 0, -5, 1])
    scaled = fit(returns() * units, MODEL)
    ratio = np.einsum("tii->ti", scaled.covariance()) / np.einsum("tii->ti", fitted().covariance()) / units**2
    np.testing.assert_allclose(np.median(ratio, axis=0), 1, atol=0.08)
    np.testing.assert_allclose(scaled.variance_shares(), fitted().variance_shares(), atol=0.06)


def test_a_forecast_starts_from_the_last_day():
    tomorrow, today = fitted().forecast_covariance(1)[0], fitted().last_covariance().mean(axis=(0, 1))
    np.testing.assert_allclose(tomorrow, today, rtol=0.15)


@pytest.mark.parametrize(("method", "option"), [("regimes", "regimes=2"), ("jumps", "jumps=True")])
def test_results_of_an_absent_option_name_it(method, option):
    with pytest.raises(sv.InputError, match=option):
        getattr(fitted(), method)()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"factors": 0}, "whole number"),
        ({"factors": 1.5}, "whole number"),
        ({"factors": True}, "whole number"),
        ({"errors": "skew-t"}, "errors must be one of"),
        ({"loading_prior": "lasso"}, "normal-gamma"),
        ({"dynamics": "wishart", "regimes": 2}, "Wishart process has none"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(sv.InputError, match=message):
        sv.FactorSV(**options)


@pytest.mark.parametrize(
    ("model", "changes", "message"),
    [
        (sv.FactorSV(5), {}, "Too many factors.*at most 4"),
        (MODEL, {"nu": 5}, "no parameter 'nu'"),
        (MODEL, {"loadings": priors.Normal(1, 1)}, "mean 0"),
        (MODEL, {"loadings": 1.0}, "must be a svjax.priors.Normal"),
        (MODEL, {"factor_phi": priors.Normal(0, 1)}, "factor_phi takes"),
        (sv.FactorSV(2, "normal-gamma"), {"shrinkage": priors.HalfNormal(1)}, "takes a number"),
        (sv.FactorSV(2, dynamics="var"), {"factor_sigma": 0.2}, "cannot hold factor_sigma"),
        (sv.FactorSV(2, dynamics="var"), {"spillover": 0.1}, "Normal or 0"),
        (sv.FactorSV(2, varying_loadings=True), {"loading_sigma": 0.01}, "cannot hold loading_sigma"),
    ],
)
def test_bad_fits_are_refused(model, changes, message):
    with pytest.raises(sv.InputError, match=message):
        sv.fit(returns(), model, changes)


@pytest.mark.parametrize(
    ("options", "changes", "message"),
    [
        ({}, {"loadings": np.ones((8, 3))}, r"shape \(8, 2\)"),
        ({}, {"factor_phi": 1.0}, "factor_phi must lie"),
        ({"errors": "t"}, {}, "needs a value for nu"),
        ({"triangular": True}, {"loadings": np.ones((8, 2))}, "above the diagonal"),
        ({"varying_loadings": True}, {"loading_phi": 0.9, "loading_sigma": -0.1}, "cannot be negative"),
        ({"dynamics": "var"}, {"spillover": 0.1, "factor_corr": 0}, "not stationary"),
        ({"dynamics": "var"}, {"spillover": 0, "factor_corr": 1.2}, "positive definite"),
    ],
)
def test_bad_simulations_are_refused(options, changes, message):
    with pytest.raises(sv.InputError, match=message):
        sv.simulate(sv.FactorSV(2, **options), PARAMS | changes)
