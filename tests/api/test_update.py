from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import svjax as sv
from svjax.engines.marginal import online
from svjax.inputs.appending import append_returns
from svjax.runtime.runner import take
from tests.fits import FITTED, SHORT, TRUTH, fitted, whole_series
from tests.shared_data import assert_posterior_matches, needs_shared, reference, series


def assert_as_if_fitted_afresh(updated):
    fresh = sv.fit(updated.y, updated.model, updated.priors, seed=1)
    ours, theirs = updated.summary(), fresh.summary()
    assert (abs(ours["mean"] - theirs["mean"]) <= 4 * np.hypot(ours["mcse"], theirs["mcse"])).all()
    ours, theirs = updated.criteria(), fresh.criteria()
    error = np.hypot(ours["log_evidence_se"], theirs["log_evidence_se"])
    assert abs(ours["log_evidence"] - theirs["log_evidence"]) < 4 * error + 0.05


@pytest.mark.parametrize(("engine", "days", "new"), [("marginal", FITTED, 100), ("gibbs", SHORT, 30)])
def test_a_few_days_reweight_the_draws(engine, days, new):
    fit = fitted(days=days, engine=engine)
    updated = fit.update(whole_series().iloc[days : days + new])
    assert updated.info["update"] == "reweighted" and updated.draws["phi"].shape == (4, 1000)
    pd.testing.assert_series_equal(updated.y, whole_series().iloc[: days + new], check_freq=False)
    assert len(fit.y) == days
    assert_as_if_fitted_afresh(updated)


def test_the_check_fails_if_the_new_days_are_ignored(monkeypatch):
    monkeypatch.setattr(online, "reweigh", lambda quadrature, rng, pool, old: pool)
    with pytest.raises(AssertionError):
        assert_as_if_fitted_afresh(fitted().update(whole_series().iloc[FITTED : FITTED + 100]))


def test_daily_updates_keep_each_draws_likelihood_exact():
    fit = fitted()
    for value in [*whole_series().iloc[FITTED : FITTED + 20], np.nan, 0.0]:
        fit = fit.update(value)
    assert fit.y.index.equals(whole_series().index[: FITTED + 22])
    exact = fit._fitted._quadrature.log_likelihood(take(fit.draws, (0, slice(200))))
    np.testing.assert_allclose(fit.chains.log_likelihood[0, :200], exact, atol=0.05)
    assert fit.forecast().index[0] == whole_series().index[FITTED + 22]


@pytest.mark.slow
def test_a_filter_that_forgets_slowly_is_given_a_longer_memory():
    fit = fitted(phi=0.999, sigma=0.01, nu=6.0).update(whole_series().iloc[FITTED : FITTED + 20])
    exact = fit._fitted._quadrature.log_likelihood(take(fit.draws, (0, slice(200))))
    np.testing.assert_allclose(fit.chains.log_likelihood[0, :200], exact, atol=0.05)


def test_degraded_weights_refresh_the_draws():
    new = whole_series().iloc[FITTED:]
    updated = fitted().update(new * np.where(np.arange(len(new)) % 200 < 100, 1.6, 1))
    assert updated.info["update"] == "refreshed" and updated.info["efficiency"] > 0.5
    assert_as_if_fitted_afresh(updated)


def test_one_draw_heavy_enough_to_hold_a_chain_refreshes_them(monkeypatch):
    def one_heavy_draw(quadrature, rng, pool, old):
        log_weights = pool.log_weights.copy()
        log_weights[log_weights.argmax()] += np.log(0.01 / pool.weights.max())  # 40 of the 4,000 draws
        return replace(pool, log_weights=log_weights)

    monkeypatch.setattr(online, "unreliable", lambda *_: False)
    monkeypatch.setattr(online, "reweigh", one_heavy_draw)
    assert fitted().update(0.5).info["update"] == "refreshed"


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:The posterior mean fits worse")  # of DIC, which is not compared
def test_data_that_no_draw_explains_start_it_over():
    new = whole_series().iloc[FITTED:] * np.exp(np.random.default_rng(0).standard_normal(800))
    updated = fitted().update(new)
    assert updated.info["update"] == "refitted"
    assert_as_if_fitted_afresh(updated)


@pytest.mark.slow
def test_a_crash_under_normal_errors():
    assert_as_if_fitted_afresh(fitted("normal").update(-20 * fitted().y.std()))


def test_nothing_free_nothing_new_and_the_same_seed():
    fixed = fitted(**TRUTH).update([0.5, -0.5])
    assert fixed.criteria()["loglik"] == pytest.approx(sv.loglik(fixed.y, "t", TRUTH), abs=0.02)
    assert fitted().update([]) is fitted()
    np.testing.assert_array_equal(*(fitted().update(0.5, seed=3).draws["phi"] for _ in range(2)))


@pytest.mark.slow
@needs_shared
def test_a_year_of_weekly_updates_ends_at_the_reference_posterior():
    (row,) = (r for r in reference("posteriors.json") if (r["series"], r["model"], "dic" in r) == ("szse", "t", True))
    y = series("szse")
    fit = sv.fit(y.iloc[:-250], "t", "objective")
    for start in range(len(y) - 250, len(y), 5):
        fit = fit.update(y.iloc[start : start + 5])
    assert_posterior_matches(fit.summary(), row)
    assert fit.criteria()["log_evidence"] == pytest.approx(row["log_evidence"], abs=0.3)


def test_new_days_are_labelled():
    plain = pd.Series([1.0, -1.0, 2.0])
    assert list(append_returns(plain, pd.Series([1.0, 2.0]), "keep").index) == [0, 1, 2, 3, 4]
    assert list(append_returns(plain, pd.Series([1.0], [7]), "keep").index) == [0, 1, 2, 7]
    assert append_returns(plain, 0.0, "missing").isna().tolist() == [False, False, False, True]
    with pytest.raises(sv.InputError, match="only later days"):
        append_returns(plain, plain.iloc[1:], "keep")
    monthly = plain.set_axis(pd.period_range("2020-01", periods=3, freq="M"))
    assert str(append_returns(monthly, np.float32(1), "keep").index[-1]) == "2020-04"


@pytest.mark.parametrize(
    ("new", "message"),
    [
        (lambda y: y.iloc[-2:], "already runs to"),
        (lambda y: y.iloc[-1:].shift(1, freq="D").tz_localize("UTC"), "Convert them"),
        (lambda y: pd.Series([1.0], ["next"]), "labelled in the same way"),
        (lambda y: [np.inf], "inf"),
        (lambda y: ["up"], "Use numbers"),
        (lambda y: np.ones((3, 2)), "single column"),
        (lambda y: 1e9, "units"),
    ],
)
def test_bad_new_returns_are_refused(new, message):
    with pytest.raises(sv.InputError, match=message):
        fitted().update(new(fitted().y))


@pytest.mark.parametrize("new", [[3021.5], [0.01, -0.01, 0.02, 0.004, -0.007]])
def test_prices_and_other_units_are_questioned(new):
    with pytest.warns(sv.ConvergenceWarning, match="same units"):
        append_returns(whole_series(), new, "keep")
