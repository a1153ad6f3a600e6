"""The contract every feature keeps, with its parameters fixed, against the particle oracle."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from scipy import special, stats

import svjax as sv
from svjax.models.names import as_model
from tests.oracles import error_density
from tests.particle_oracle import particle_oracle, values_for

DAYS, AHEAD = 30, 4
REGRESSOR = np.cos(np.arange(DAYS + AHEAD))
QUICK = ["normal+leverage+jumps+in-mean+constant+lags(2)", "t+switching(3)+vol-jumps+volume", "normal+lstar(2,2)"]
SINGLE = ["t+leverage", "t+same-day-leverage", "skew-t+jumps", "dpm", "normal+ar2", "normal+lstar(1,1)"]
MIXED = [
    "t+leverage+jumps",
    "normal+same-day-leverage+jumps",
    "t-classical+leverage+switching(2)",
    "normal+leverage+ar2",
    "dpm+jumps",
    "skew-normal+jumps+lstar(1,2)",
    "normal+lstar(2,1)+volume",
    "normal+leverage+vol-jumps",
    "normal+switching(2)+ar2",
    "normal+same-day-leverage+switching(2)",
]
FORECASTING = [
    "skew-t+leverage+constant+realized",
    "skew-normal+leverage",
    "skew-t+leverage+jumps",
    "dpm+leverage",
    "normal+in-mean+lags(1)+realized",
]
OFF = {"rho": 0, "jump_prob": 0, "vol_jump_prob": 0, "premium": 0, "constant": 0, "lag_1": 0, "lag_2": 0, "beta_x1": 0}
OFF |= {
    "gap_2": 0,
    "gap_3": 0,
    "phi2": 0,
    "high_phi2": 0,
    "high_level": 0,
    "high_phi": 0.9,
    "volume_slope": 0,
    "spread": 0,
}


def over(quick, slow):
    return pytest.mark.parametrize("name", [*quick, *(pytest.param(name, marks=pytest.mark.slow) for name in slow)])


@cache
def case(name):
    """The model, its parameters, data with a missing day, and the oracle's answers."""
    regressor = REGRESSOR if "lags" in name else None
    model = as_model(name) if regressor is None else replace(as_model(name), regressors=("x1",))
    params, given = values_for(model), {} if regressor is None else {"regressors": regressor[:DAYS]}
    table = sv.simulate(model, params, DAYS, seed=2, **given)
    y = table["y"].mask(table.index == 11)
    given |= {"volume": table["volume"]} if model.volume else {}
    if "realized" in table:  # one day without it, and one with a zero
        given["realized"] = table["realized"].mask(table.index == 5).mask(table.index == 17, 0.0)
    particles = 600_000 if model.measured else 150_000
    oracle = particle_oracle(model, params, y, regressor, given.get("volume"), AHEAD, particles, given.get("realized"))
    return model, params, y, given, oracle


def fixed_fit(name):
    model, params, y, given, oracle = case(name)
    return sv.fit(y, model, params, **given), oracle


@over([*QUICK[::2], *FORECASTING[:1]], [QUICK[1], *SINGLE, *MIXED, *FORECASTING[1:]])
def test_likelihood(name):
    model, params, y, given, oracle = case(name)
    assert sv.loglik(y, model, params, **given) == pytest.approx(oracle.loglik, abs=0.06)  # the oracle's sd is 0.015


@over(QUICK[::2], [QUICK[1], *SINGLE, *MIXED])
def test_switched_off_it_is_the_basic_model(name):
    model, params, y, given, _ = case(name)
    basic = sv.SV("normal" if model.errors == "dpm" else model.errors)
    expected = sv.loglik(y, basic, values_for(basic))
    if model.volume:
        counts = np.random.default_rng(0).poisson(20, DAYS)
        given, expected = {"volume": 1e8 * counts}, expected + np.sum(stats.poisson.logpmf(counts, 20) - np.log(1e8))
    off = {key: OFF.get(key, value) for key, value in params.items()}
    assert sv.loglik(y, model, off, **given) == pytest.approx(expected, abs=0.005)


@pytest.mark.parametrize("term", ["rho", "realized_sign", "realized_size"])
def test_the_oracle_catches_a_transition_or_measurement_that_ignores_the_shock(term):
    model, params, y, given, oracle = case(FORECASTING[0])
    assert abs(sv.loglik(y, model, params | {term: 0.0}, **given) - oracle.loglik) > 0.2


@over(QUICK[:1], QUICK[1:] + SINGLE + FORECASTING)
def test_forecasts_and_residuals(name):
    fit, oracle = fixed_fit(name)
    ahead, future = ({"regressors": REGRESSOR[DAYS:]} if fit.model.regressors else {}), oracle.y[DAYS:]
    for cumulative, paths in ((False, future), (True, future.cumsum(axis=0))):
        table = fit.forecast(AHEAD, (0.05, 0.9), cumulative=cumulative, **ahead)
        np.testing.assert_allclose(table["vol"], paths.std(axis=1), rtol=0.03)
        assert (abs(table.get("mean", 0) - paths.mean(axis=1)) < 0.02 * table["vol"]).all()
        for level in (0.05, 0.9):
            np.testing.assert_allclose(np.mean(table[f"var_{level}"].to_numpy() > paths.T, axis=0), level, atol=0.004)
    seen = fit.y.notna()
    np.testing.assert_allclose(special.ndtr(fit.residuals()[seen]), oracle.pit[seen], atol=0.006)


@over(QUICK[:1], ["normal+jumps+switching(2)", *QUICK[1:], "t+same-day-leverage+jumps", "skew-t+jumps", *MIXED[-2:]])
def test_hindsight(name):
    fit, oracle = fixed_fit(name)
    h, paths = oracle.h[:DAYS], fit.paths(2000).to_numpy()
    np.testing.assert_allclose(fit.volatility()["mean"], np.exp(h / 2).mean(axis=1), rtol=0.02)
    np.testing.assert_allclose(paths.mean(axis=1), h.mean(axis=1), atol=0.08)
    assert np.mean(np.diff(paths, axis=0) ** 2) == pytest.approx(np.mean(np.diff(h, axis=0) ** 2), rel=0.04)
    if fit.model.jumps:
        jumps = fit.jumps()
        np.testing.assert_allclose(jumps["probability"], oracle.jumped[:DAYS].mean(axis=1), atol=0.03)
        np.testing.assert_allclose(jumps["probability"] * jumps["size"], oracle.size[:DAYS].mean(axis=1), atol=0.1)
    if fit.model.vol_jumps:
        np.testing.assert_allclose(fit.jumps()["vol_probability"], oracle.vol_jumped[:DAYS].mean(axis=1), atol=0.04)
    for regime in range(fit.model.regimes if fit.model.regimes > 1 else 0):
        expected = np.mean(oracle.regime[:DAYS] == regime, axis=1)
        np.testing.assert_allclose(fit.regimes()[f"regime_{regime + 1}"], expected, atol=0.04)


@over(QUICK[:1], QUICK[1:] + SINGLE[:2] + FORECASTING[:1])
def test_backtest_is_the_forecast_of_each_window(name):
    model, params, y, given, oracle = case(name)
    table = sv.backtest(y, model, DAYS - 5, 0.05, params, expanding=True, **given).forecasts
    np.testing.assert_allclose(table["pit"], oracle.pit[-5:], atol=0.006)
    earlier = {key: values[:-1] for key, values in given.items()}
    ahead = {"regressors": given["regressors"][-1:]} if model.regressors else {}
    forecast = sv.fit(y[:-1], model, params, **earlier).forecast(1, 0.05, **ahead).iloc[0]
    np.testing.assert_allclose(table.iloc[-1][forecast.index], forecast, rtol=2e-3, atol=1e-3)
    unseen = given | {law.name: given[law.name][:-1].reindex(y.index) for law in model.measured}
    score = sv.loglik(y, model, params, **unseen) - sv.loglik(y[:-1], model, params, **earlier)
    assert table["logscore"].iloc[-1] == pytest.approx(score, abs=0.005)


@pytest.mark.slow
@pytest.mark.parametrize("nu", [3.0, 12.0])
def test_the_edgeworth_step_under_t_leverage(nu):
    """Against a dense filter that integrates the mixing variable by 16-point Gauss-Laguerre quadrature."""
    params = {"mu": 0.0, "phi": 0.97, "sigma": 0.22, "nu": nu, "rho": -0.8}
    y = sv.simulate("t+leverage", params, 2000)["y"]
    h = np.linspace(-5, 5, 110)
    gammas, weights = special.roots_genlaguerre(16, (nu - 1) / 2)
    mass, loglik = stats.norm.pdf(h, 0, 0.22 / np.sqrt(1 - 0.97**2)) * (h[1] - h[0]), 0.0
    for e in np.outer(y, np.exp(-h / 2)):
        mass = mass * error_density("t", params, e) * np.exp(-h / 2)
        loglik += np.log(mass.sum())
        z = e * np.sqrt(2 * gammas[:, None] / (nu - 2 + e**2))
        steps = np.exp(-0.5 * ((h - (0.97 * h - 0.8 * 0.22 * z)[..., None]) / (0.22 * 0.6)) ** 2)
        mass = np.einsum("u,j,uji->i", weights / weights.sum(), mass / mass.sum(), steps, optimize=True)
        mass *= (h[1] - h[0]) / (0.22 * 0.6 * np.sqrt(2 * np.pi))
    assert sv.loglik(y, "t+leverage", params) == pytest.approx(loglik, abs=0.002)
