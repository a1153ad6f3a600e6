import jax
import numpy as np
import pandas as pd
import pytest

import svjax as sv
from svjax import priors
from svjax.engines.particle import sequential
from svjax.runtime import runner
from tests.fits import SHORT, TRUTH, whole_series
from tests.oracles import DYNAMICS, EXAMPLES, DenseFilter
from tests.shared_data import needs_shared, reference, row_id, series

PRIORS = {"mu": priors.Normal(0, 1), "phi": priors.Beta(20, 1.5), "sigma": priors.HalfNormal(0.3), "nu": 6.0}


@pytest.fixture(scope="module")
def y():
    return whole_series().iloc[:SHORT]


@pytest.mark.parametrize("method", sequential.FILTERS)
@pytest.mark.parametrize("law", EXAMPLES)
def test_filters_agree_with_a_dense_grid(y, law, method):
    params = DYNAMICS | EXAMPLES[law]
    result, dense = sv.particle_filter(y, law, params, method, particles=2000, runs=16), DenseFilter(y, law, params)
    assert abs(result.loglik - dense.loglik) < 4 * result.loglik_se < 0.6
    assert result.daily.index.equals(y.index) and not result.daily["log_density"][y.isna()].any()
    assert result.daily["log_density"].sum() == pytest.approx(result.loglik)
    errors = result.daily["vol"] / (dense.filtered @ np.exp(dense.h / 2)) - 1
    assert np.median(np.abs(errors) * np.sqrt(16 * result.daily["ess"])) < 0.5  # the relative sd of vol is about 0.2


def test_looking_ahead_keeps_more_particles_on_the_worst_day(y):
    plain, ahead = (sv.particle_filter(y, "normal", DYNAMICS, method, 2000) for method in sequential.FILTERS)
    assert ahead.daily["ess"].min() > 2 * plain.daily["ess"].min()


def test_seeds_units_and_precision(y):
    def loglik(y, seed=0, **changes):
        return sv.particle_filter(y, "t", TRUTH | changes, particles=2000, runs=1, seed=seed).loglik

    assert loglik(y) == loglik(y) != loglik(y, seed=1)
    assert loglik(y / 100, mu=TRUTH["mu"] - np.log(1e4)) - y.count() * np.log(100) == pytest.approx(loglik(y), abs=1)
    with jax.enable_x64():
        assert loglik(y) == pytest.approx(DenseFilter(y, "t", TRUTH).loglik, abs=1)


def test_a_day_that_kills_the_particles_is_named(y):
    crash = y.copy()
    crash.iloc[200] = -40
    with pytest.warns(sv.ConvergenceWarning, match=str(y.index[200].date())):
        assert np.isfinite(sv.particle_filter(crash, "normal", DYNAMICS, particles=2000).loglik)
    with pytest.raises(sv.InputError, match="No particle"):
        sv.particle_filter(y, "normal", DYNAMICS | {"mu": -300.0}, particles=2000)


def test_particle_learning_ends_at_the_exact_posterior(y):
    fit = sv.fit(y, "t", PRIORS)
    learned = sv.learn(y, "t", PRIORS, "particle-learning", particles=10_000, runs=48)
    ours, exact = learned.summary(), fit.summary()
    assert (abs(ours["mean"] - exact["mean"]) <= 4 * np.hypot(ours["mcse"], exact["mcse"])).all()
    for name in DYNAMICS:  # by quartiles, since a few particles in its long tail decide the sd of phi
        widths = (np.ptp(np.quantile(draws[name], [0.25, 0.75])) for draws in (learned.draws, fit.draws))
        np.testing.assert_allclose(*widths, rtol=0.15)
    assert abs(learned.log_evidence - fit.criteria()["log_evidence"]) < 4 * learned.log_evidence_se < 0.3
    np.testing.assert_allclose(learned.draws.mean(), ours["mean"], atol=0.01)
    assert learned.daily["phi"].iloc[-1] == ours.loc["phi", "mean"]


@pytest.mark.parametrize("law", ["t", pytest.param("skew-t", marks=pytest.mark.slow)])
def test_liu_west_ends_near_it(y, law):
    chosen = {name: PRIORS[name] for name in DYNAMICS}
    effort = {"particles": 5000, "runs": 12} if law == "t" else {"particles": 15_000}  # few runs give a noisy error
    fit, learned = sv.fit(y, law, chosen), sv.learn(y, law, chosen, **effort)
    ours, exact = learned.summary(), fit.summary()
    assert (abs(ours["mean"] - exact["mean"]) < 0.5 * exact["sd"]).all()
    assert abs(learned.log_evidence - fit.criteria()["log_evidence"]) < 4 * learned.log_evidence_se < 2


def test_sequential_bayes_factors_are_ratios_of_likelihoods_so_far(y):
    models = {nu: ("t", TRUTH | {"nu": nu}) for nu in (3.0, 6.0, 50.0)}
    result = sv.compare_sequentially(y, models, particles=5000)
    for days in (100, len(y)):
        exact = np.array([DenseFilter(y.iloc[:days], *model).loglik for model in models.values()])
        np.testing.assert_allclose(result.log_bayes_factors.iloc[days - 1], exact - exact[0], atol=0.35)
    np.testing.assert_allclose(result.probabilities.sum(axis=1), 1)
    assert result.summary()["probability"].idxmax() == list(models)[exact.argmax()]
    each = pd.DataFrame({label: fit.daily["vol"] for label, fit in result.fits.items()})
    assert result.volatility.between(each.min(axis=1) - 1e-9, each.max(axis=1) + 1e-9).all()


@pytest.mark.slow
def test_a_vectorised_batch_gives_what_single_runs_give(y, monkeypatch):
    models = {"normal": "normal", **{nu: ("t", PRIORS | {"nu": nu}) for nu in (3.0, 6.0)}}
    options = {"priors": {name: PRIORS[name] for name in DYNAMICS}, "method": "particle-learning", "particles": 5000}
    single = sv.compare_sequentially(y, models, **options).summary()
    monkeypatch.setattr(runner, "on_cpu", lambda: False)
    batched = sv.compare_sequentially(y, models, **options).summary()
    errors = np.hypot(single["log_evidence_se"], batched["log_evidence_se"])
    assert (abs(single["log_evidence"] - batched["log_evidence"]) < 5 * errors).all()


def test_other_lengths_and_values_compile_nothing(y, caplog):
    sv.particle_filter(y, "t", TRUTH, particles=2000)
    with jax.log_compiles():
        sv.particle_filter(y.iloc[:123], "t", TRUTH | {"nu": 9.0}, particles=2000, threshold=1, seed=4)
    assert "Compiling" not in caplog.text


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda y: sv.particle_filter(y, "t", DYNAMICS), "needs a value for nu"),
        (lambda y: sv.particle_filter(y, "t", TRUTH, "liu-west"), "bootstrap, auxiliary"),
        (lambda y: sv.particle_filter(y, "t", TRUTH, particles=3), "particles"),
        (lambda y: sv.particle_filter(y, "t", TRUTH, runs=0), "runs"),
        (lambda y: sv.learn(y, "t", method="particle-learning"), "no sufficient statistics for nu"),
        (lambda y: sv.learn(y, shrinkage=1.5), "shrinkage"),
        (lambda y: sv.learn(y, threshold="half"), "threshold"),
        (lambda y: sv.compare_sequentially(y, "t"), "must be a list"),
        (lambda y: sv.compare_sequentially(y, ["t", "gt"]), "two different"),
        (lambda y: sv.compare_sequentially(y, [("t", {"nu": 5}), "normal"]), "label them"),
    ],
)
def test_bad_options_are_named(y, call, message):
    with pytest.raises(sv.InputError, match=message):
        call(y)


@pytest.mark.slow
@needs_shared
@pytest.mark.parametrize("row", [row for row in reference("loglik.json") if row["series"] == "szse-gaps"], ids=row_id)
@pytest.mark.parametrize("method", sequential.FILTERS)
@pytest.mark.filterwarnings("ignore:.* repeats of a value near zero")  # the reference keeps the filled holidays
def test_filters_match_the_reference_likelihoods(row, method):
    result = sv.particle_filter(series(row["series"]), row["model"], row["params"], method, runs=12)
    assert abs(result.loglik - row["loglik"]) < 4 * result.loglik_se


@pytest.mark.slow
@needs_shared
@pytest.mark.parametrize("method", sequential.LEARNERS)
@pytest.mark.filterwarnings("ignore:.* repeats of a value near zero")  # the reference keeps the filled holidays
def test_learning_on_shenzhen_ends_near_the_reference_posterior(method):
    rows = reference("posteriors.json")
    (row,) = (r for r in rows if (r["series"], r["model"], r["priors"]) == ("szse", "normal", "objective"))
    learned = sv.learn(series("szse"), "normal", "objective", method)
    for name, mean in row["mean"].items():
        assert abs(learned.summary().loc[name, "mean"] - mean) < 0.75 * row["sd"][name], name
    assert learned.log_evidence == pytest.approx(row["log_evidence"], abs=1)
