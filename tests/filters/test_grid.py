import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import special, stats

import svjax as sv
from svjax.engines.marginal.quadrature import Quadrature
from svjax.filters import Resolution, Shape, log_likelihood, place
from svjax.filters.chains import Chain, Grid
from svjax.filters.windows import sliding_windows
from svjax.models.names import as_model
from tests.oracles import DYNAMICS, EXAMPLES, DenseFilter


@pytest.mark.parametrize("law", EXAMPLES)
def test_likelihood_matches_a_dense_filter(law, short_returns):
    y, params = short_returns.to_numpy().copy(), {**DYNAMICS, **EXAMPLES[law]}
    y[[0, 50, -1]] = y[100:130] = np.nan
    assert sv.loglik(y, law, params) == pytest.approx(DenseFilter(y, law, params).loglik, abs=0.002)


@pytest.mark.parametrize(
    ("phi", "sigma"), [(0.999, 0.02), (0.0, 1.0), (-0.95, 0.3), (0.5, 1e-6), (0.8, 2.0), (0.9995, 0.2)]
)
def test_likelihood_across_the_parameter_space(phi, sigma, short_returns):
    params = {"mu": 0.3, "phi": phi, "sigma": sigma}
    expected = DenseFilter(short_returns, "normal", params, nodes=1200).loglik
    assert sv.loglik(short_returns, "normal", params) == pytest.approx(expected, abs=0.005)


def test_likelihood_survives_a_crash(short_returns):
    y = short_returns.copy()
    y[200] = -25.0
    expected = DenseFilter(y, "normal", DYNAMICS, nodes=600, width=14).loglik
    assert sv.loglik(y, "normal", DYNAMICS) == pytest.approx(expected, abs=0.01)


def test_the_first_grid_resolves_a_steep_transition():
    params = {
        "mu": 0.0,
        "phi": 0.9,
        "sigma": 0.4,
        "high_level": 1.5,
        "high_phi": 0.7,
        "threshold": 0.5,
        "steepness": 10,
    }
    y, h = sv.simulate("normal+lstar", params, 300)["y"].to_numpy(), np.linspace(-7, 7, 700)
    means = 0.9 * h + special.expit(10 * (h - 0.5)) * (1.5 + 0.7 * (h - 1.5) - 0.9 * h)
    steps = stats.norm.pdf(h, means[:, None], 0.4) * (h[1] - h[0])
    mass, expected = stats.norm.pdf(h, 0, 0.4 / np.sqrt(1 - 0.9**2)) * (h[1] - h[0]), 0.0
    for density in stats.norm.pdf(y[:, None], 0, np.exp(h / 2)):
        expected += np.log(mass @ density)
        mass = (mass * density / (mass @ density)) @ steps
    draws = {name: np.array([value]) for name, value in params.items()}
    assert Quadrature(as_model("normal+lstar"), y).log_likelihood(draws)[0] == pytest.approx(expected, abs=0.005)


def test_a_hopeless_point_warns(short_returns):
    with pytest.warns(sv.ConvergenceWarning, match="did not settle"):
        sv.loglik(short_returns, "normal", {"mu": -30.0, "phi": 0.0, "sigma": 0.001})


def chain_for(params, y, shape):
    lane = {name: jnp.atleast_1d(value) for name, value in params.items()}
    return place(sv.SV(), lane, y, len(y), Resolution(1.0, 7.0), 0).chain(sv.SV(), lane, shape)


def test_gradient_matches_differences_of_the_dense_filter(short_returns):
    y = jnp.asarray(short_returns)
    gradient = jax.jit(jax.grad(lambda p: log_likelihood(chain_for(p, y, Shape(64, 8)), y)[0]))(DYNAMICS)
    for name, value in DYNAMICS.items():
        up, down = (DenseFilter(y, "normal", {**DYNAMICS, name: value + d}).loglik for d in (1e-5, -1e-5))
        assert gradient[name] == pytest.approx((up - down) / 2e-5, abs=0.01, rel=1e-3)


def test_a_wide_band_under_leverage_steps_as_the_full_matrix_does():
    model, day = as_model("normal+leverage"), jnp.float32(-1.0)
    masses = jnp.asarray(np.random.default_rng(0).random((48, 1)))

    def steps(sigma, band):
        lane = {"mu": jnp.zeros(1), "phi": jnp.full(1, 0.9), "sigma": sigma, "rho": jnp.full(1, -0.5)}
        chain = Chain(model, lane, Grid(jnp.zeros(1), jnp.full(1, 0.05)), Shape(48, band))
        return jnp.stack([step(chain.pad(masses), day) for step in (chain.predict, chain.expect)])

    def with_slopes(band):
        return jax.jit(lambda sigma: jax.jvp(lambda own: steps(own, band), (sigma,), (sigma,)))(jnp.full(1, 0.15))

    np.testing.assert_allclose(with_slopes(22), with_slopes(0), atol=1e-4)


@pytest.mark.parametrize("rolling", [True, False])
def test_one_pass_gives_every_window_in_float64(rolling, short_returns):
    y, length, count = short_returns.to_numpy(), 280, 20
    with jax.enable_x64(True):
        run = jax.jit(
            lambda y, depth: sliding_windows(chain_for(DYNAMICS, y, Shape(80, 9)), y, length, count, depth, 32)
        )
        windows = jax.device_get(run(y, length * rolling))
    for k in (0, 1, 10, 19):
        own = DenseFilter(y[k * rolling : length + k], "normal", DYNAMICS)
        assert windows.log_likelihood[k, 0] == pytest.approx(own.loglik, abs=1e-5)
        assert windows.log_density[k, 0] == pytest.approx(np.log(own.density(y[length + k]) @ own.next), abs=1e-5)
