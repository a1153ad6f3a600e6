import numpy as np
import pytest

import svjax as sv
from svjax import priors
from tests.fits import TRUTH, fitted


@pytest.mark.parametrize("engine", ["marginal", pytest.param("gibbs", marks=pytest.mark.slow)])
def test_reweighting_gives_what_a_refit_gives(engine):
    table = fitted(engine=engine).sensitivity(["objective"]).loc["objective"]
    refit = sv.fit(fitted().y, "t", "objective", seed=1)
    summary = refit.summary()
    assert set(table["method"]) == {"reweighted"}
    errors = np.hypot(summary["mcse"], table["sd"] / np.sqrt(table["ess"]))
    assert (abs(table["mean"] - summary["mean"]) < 4 * errors).all()
    assert (abs(fitted().summary()["mean"] - summary["mean"]) > 4 * errors).any()  # so the prior matters
    assert table["log_evidence"].iloc[0] == pytest.approx(refit.criteria()["log_evidence"], abs=0.1)


def test_it_refits_when_the_draws_cannot_stand_for_the_new_posterior():
    choices = {"far": {"mu": priors.Normal(-1, 0.02)}, "fixed": {"nu": 6.0}, "all fixed": TRUTH}
    table = fitted().sensitivity(choices)
    assert set(table["method"]) == {"refitted"}
    assert table.loc[("far", "mu"), "mean"] == pytest.approx(-1, abs=0.02)
    assert table.loc[("far", "mu"), "shift"] < -3
    np.testing.assert_allclose(table.loc["fixed", "mean"], fitted(nu=6.0).summary()["mean"])
    assert table.loc[("all fixed", "mu"), "log_evidence"] == pytest.approx(sv.loglik(fitted().y, "t", TRUTH), abs=0.02)


def test_a_wider_support_is_refitted_and_a_narrower_one_is_not():
    narrow = {"nu": priors.Uniform(2, 8)}
    table = fitted().sensitivity([narrow]).loc["0"]
    assert set(table["method"]) == {"reweighted"} and table.loc["nu", "high"] < 8
    assert set(sv.fit(fitted().y, "t", narrow).sensitivity("default")["method"]) == {"refitted"}


@pytest.mark.parametrize("bad", [[], None, [3], ["flat"], {"phi": priors.Uniform()}, [{"rho": 0.1}]])
def test_bad_priors_are_refused(bad):
    with pytest.raises(sv.InputError):
        fitted().sensitivity(bad)
