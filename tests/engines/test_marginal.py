"""The collapsed sampler against brute-force integration, and against the prior by ranks."""

import numpy as np
import pytest

import svjax as sv
from svjax.engines.importance import independence
from svjax.engines.importance.proposal import Proposal
from svjax.engines.marginal import quadrature
from svjax.engines.marginal.corrected_pilot import CorrectedPilot
from svjax.engines.marginal.posterior import Posterior
from svjax.engines.marginal.surface import Proposed
from svjax.filters import Resolution
from svjax.kernels.surface import thresholds
from tests.brute_force import PRIORS, brute_force, worst_z


@pytest.fixture(scope="module")
def y(short_returns):
    return short_returns[:100]


@pytest.fixture(scope="module")
def exact(y):
    return brute_force(tuple(y))[0]


@pytest.mark.parametrize(
    ("sampler", "draws"), [("surface", 2500), ("independence", 2500), pytest.param("hmc", 600, marks=pytest.mark.slow)]
)
def test_samplers_match_brute_force(sampler, draws, y, exact):
    fit = sv.fit(y, priors=PRIORS, sampler=sampler.replace("surface", "auto"), draws=draws)
    assert fit.info["sampler"] == sampler
    assert {"acceptance", "efficiency", "pareto_k", "grid_level", "grid_error"} <= fit.info.keys()
    assert worst_z(fit.draws, exact) < 4


def test_the_check_catches_a_chain_that_ignores_the_proposal_density(monkeypatch, y, exact):
    def metropolis(rng, log_weights):
        return sound(rng, np.concatenate(posterior_only).reshape(log_weights.shape))

    def weigh(self, *args, **kwargs):
        pool = sound_weigh(self, *args, **kwargs)
        posterior_only.append(pool.log_likelihood + self.space.constrain(pool.u)[1])
        return pool

    sound, sound_weigh, posterior_only = independence.metropolis, Posterior.weigh, []
    monkeypatch.setattr(independence, "metropolis", metropolis)
    monkeypatch.setattr(Posterior, "weigh", weigh)
    assert worst_z(sv.fit(y, priors=PRIORS, draws=2500, sampler="independence").draws, exact) > 8


@pytest.fixture
def rough_likelihood(monkeypatch):
    """For the surface alone, so that no polynomial fits it."""

    def rough(self, draws, *rest, sound=quadrature.Quadrature.on_one_shape):
        return sound(self, draws, *rest) + np.sin(1e4 * draws["mu"])

    monkeypatch.setattr(quadrature.Quadrature, "on_one_shape", rough)


def test_a_surface_that_fails_its_check_gives_way_to_exact_weighing(rough_likelihood, y, exact):
    fit = sv.fit(y, priors=PRIORS, draws=2500)
    assert fit.info["sampler"] == "independence"
    assert worst_z(fit.draws, exact) < 4


@pytest.fixture
def poor_proposals(monkeypatch, rough_likelihood):
    wide = Proposal.single(np.array([0.0, -1.5]), np.diag([25.0, 1.5]))
    monkeypatch.setattr(Posterior, "refit", lambda *args: wide)
    monkeypatch.setattr(CorrectedPilot, "fitted", lambda *args: None)  # it would rescue even this one
    monkeypatch.setattr(thresholds, "USABLE_ERROR", 0)


def test_a_poor_proposal_falls_back_to_hmc(poor_proposals, y, exact):
    fit = sv.fit(y, priors=PRIORS, draws=600)
    assert fit.info["sampler"] == "hmc"
    assert worst_z(fit.draws, exact) < 4


def test_a_poor_proposal_warns_if_hmc_is_ruled_out(poor_proposals, y):
    with pytest.warns(sv.ConvergenceWarning) as caught:
        sv.fit(y, priors=PRIORS, sampler="independence")
    assert "fits the posterior poorly" in str(caught[0].message)


def test_a_grid_that_is_too_small_is_refined(monkeypatch, y, exact):
    monkeypatch.setattr(quadrature, "LEVELS", (Resolution(2.6, 1.0), *quadrature.LEVELS[1:]))
    fit = sv.fit(y, priors=PRIORS)
    assert fit.info["grid_level"] == 1
    assert fit.info["grid_error"] <= 0.01
    assert worst_z(fit.draws, exact) < 4


def test_a_failed_search_is_not_repeated_on_the_finer_grid(monkeypatch, rough_likelihood, y, exact):
    def search(self, *args, sound=Posterior.search):
        levels.append(self.quadrature.level)
        return sound(self, *args)

    levels = []
    monkeypatch.setattr(Posterior, "search", search)
    monkeypatch.setattr(quadrature, "LEVELS", (Resolution(2.6, 1.0), *quadrature.LEVELS[1:]))
    fit = sv.fit(y, priors=PRIORS)
    assert (levels, fit.info["grid_level"]) == ([0], 1)
    assert worst_z(fit.draws, exact) < 4


def test_a_large_sigma_keeps_its_effective_size():
    y = sv.simulate("normal", {"mu": 0.0, "phi": 0.9, "sigma": 0.6}, 1100)["y"]
    for sampler in "auto", "independence":
        assert sv.fit(y, sampler=sampler).summary()["ess"].min() > 1800


def test_a_likely_draw_is_weighed_though_its_regimes_are_far_apart():
    # A crash makes a large gap the likeliest. It needs a large grid, and the pilot filter rates it far too low.
    model = sv.SV(regimes=2)
    calm = {"mu": 0.0, "phi": 0.9, "sigma": 0.15, "gap_2": 0.5, "stay_1": 0.998, "stay_2": 0.97}
    y = sv.simulate(model, calm, 500, seed=1)["y"].to_numpy() * np.exp(
        np.maximum(0, 2 - abs(np.arange(500) - 300) / 10)
    )
    space = sv.kernels.parameter_space(model, "stochvol")
    draws = {name: np.full(32, value) for name, value in calm.items()} | {"gap_2": np.append(np.full(31, 0.5), 7.0)}
    proposed = Proposed(space.unconstrain(draws), draws, np.zeros(32))
    pool = Posterior(quadrature.Quadrature(model, y), space).weigh(None, lambda _: proposed, None, 32)
    assert pool.log_weights[-1] > pool.log_weights[0]
