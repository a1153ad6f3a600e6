"""Proposals for a mixture whose labels move mu by many of its sds, against integration over mu and one label."""

import numpy as np
import pytest

import svjax as sv
from svjax.engines.importance.weights import normalise
from svjax.engines.marginal import posterior
from svjax.engines.marginal.corrected_pilot import CorrectedPilot
from svjax.engines.marginal.quadrature import Quadrature

pytestmark = pytest.mark.slow

# Two components hold nearly all the weight. A third is too rare to be seen, but can hold most of the variance.
FIXED = {"phi": 0.8, "sigma": 0.2, "spread": 0.8, "stick_1": 0.7, "stick_2": 0.999, "stick_3": 0.999}
FIXED |= {f"stick_{j}": 0.5 for j in range(4, 8)} | {"atom_1": 0.0, "atom_2": 0.3}
FIXED |= {f"atom_{j}": 0.0 for j in range(4, 9)}
PRIORS = FIXED | {"mu": sv.priors.Normal(0, 2), "atom_3": sv.priors.Uniform(0, 2.4)}


@pytest.fixture(autouse=True)
def without_rejection_control(monkeypatch):
    """It would hide much of a poor proposal's cost."""
    monkeypatch.setattr(CorrectedPilot, "fitted", lambda *args: None)


def test_mu_follows_the_labels(short_returns):
    mu, atom = (axis.ravel() for axis in np.meshgrid(np.linspace(-3, 6, 181), np.arange(0.02, 2.4, 0.04)))
    points = {name: np.full(len(mu), value) for name, value in FIXED.items()} | {"mu": mu, "atom_3": atom}
    likelihood = Quadrature(sv.SV("dpm"), np.asarray(short_returns)).log_likelihood(points)
    weights = normalise(likelihood - mu**2 / 8)
    fit = sv.fit(short_returns, "dpm", priors=PRIORS)
    summary = fit.summary().loc["mu"]
    assert abs(summary["mean"] - weights @ mu) < 4 * summary["mcse"]
    assert summary["sd"] == pytest.approx(np.sqrt(weights @ mu**2 - (weights @ mu) ** 2), rel=0.05)
    assert fit.info["efficiency"] > 0.8


@pytest.mark.filterwarnings("ignore::svjax.ConvergenceWarning")
def test_a_proposal_that_ignores_them_is_poor(monkeypatch, short_returns):
    monkeypatch.setattr(posterior, "shift_by_labels", lambda model, space, days, u: np.zeros_like(u))
    fit = sv.fit(short_returns, "dpm", priors=PRIORS, sampler="independence")
    assert fit.info["efficiency"] < 0.6
