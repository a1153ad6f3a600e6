"""The spline that adds the pilot filter's error back, on likelihoods in closed form."""

from types import SimpleNamespace

import numpy as np

import svjax as sv
from svjax.engines.draws import WeightedDraws
from svjax.engines.marginal.corrected_pilot import CorrectedPilot

DIMENSION = 6


def exact(u):
    return -np.sum(u**2, axis=1) / 2


def fitted(rough):
    """To 2,000 draws from the standard normal posterior."""
    rng = np.random.default_rng(0)
    u = rng.standard_normal((2000, DIMENSION))
    quadrature = SimpleNamespace(model=sv.SV(), rough_log_likelihood=lambda draws: rough(draws["u"]))
    pool = WeightedDraws(u, {"u": u}, exact(u), np.zeros(len(u)))
    return CorrectedPilot.fitted(rng, quadrature, np.ones(DIMENSION, bool), pool, rival=0.0)


def test_an_error_too_jagged_for_the_parameters_is_read_from_the_pilots_own_value():
    def rough(u):
        return exact(u) - 10 * np.sin(5 * u.sum(axis=1)) ** 2

    u = np.random.default_rng(1).standard_normal((1000, DIMENSION))
    assert np.std(rough(u) - exact(u)) > 3
    assert np.std(fitted(rough)(u, {"u": u}) - exact(u)) < 0.5


def test_a_draw_that_the_pilot_rules_out_stays_ruled_out():
    def rough(u):
        return np.where(u[:, 0] > 2, -np.inf, exact(u) + u[:, 1])

    u = np.array([[3.0], [0.0]]) * np.ones(DIMENSION)
    np.testing.assert_allclose(fitted(rough)(u, {"u": u}), [-np.inf, 0], atol=0.01)
