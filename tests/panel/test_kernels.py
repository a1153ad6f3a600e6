"""The parts of the multivariate samplers, against dense float64 answers."""

import re

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import linalg, stats

from svjax.analysis.normal_mixture import MixturePredictive
from svjax.engines.panel.moments import Moments
from svjax.kernels import linear, uhlig, wishart_process
from svjax.kernels.matrices import Spectrum, inverse_wishart, unpacked


def sums(discount, start, e):
    totals = [start]
    for row in e:
        totals.append(discount * totals[-1] + np.outer(row, row))
    return np.array(totals)


@pytest.fixture(scope="module")
def days():
    e = np.random.default_rng(0).standard_t(5, (45, 3)) @ np.triu(np.ones((3, 3)))
    e[37:] = 0
    return 12.0, 0.9, 8 * np.eye(3) + 2, e, 37


def test_uhligs_likelihood_is_a_product_of_t_densities(days):
    nu, discount, start, e, count = days
    totals = sums(discount, start, e[:count])
    laws = [stats.multivariate_t(shape=discount * total / (nu - 2), df=nu - 2) for total in totals[:-1]]
    expected = sum(law.logpdf(row) for law, row in zip(laws, e, strict=False))
    assert jax.jit(uhlig.log_likelihood)(*days) == pytest.approx(expected, abs=2e-3)
    np.testing.assert_allclose(jax.jit(uhlig.last_sum)(*days[1:]), totals[-1], rtol=1e-5)


def test_uhligs_backward_draws_have_the_smoothed_mean(days):
    nu, discount, start, e, count = days
    inverses = np.linalg.inv(sums(discount, start, e[:count])[1:])
    expected = [(nu + 1) * inverses[-1]]
    for inverse in inverses[-2::-1]:
        expected.insert(0, discount * expected[0] + inverse)
    draws = jax.jit(jax.vmap(lambda key: uhlig.precisions(key, *days)))(jax.random.split(jax.random.key(0), 4000))
    draws = np.asarray(draws, float)[:, :count]
    assert np.abs((draws.mean(axis=0) - expected) / draws.std(axis=0)).max() < 4.5 / np.sqrt(4000)


@pytest.mark.slow
def test_inverse_wishart_draws_follow_scipys():
    scale = np.eye(3) + np.array([[1.0, 0.5, -0.3]]).T * [1.0, 0.5, -0.3]
    keys = jax.random.split(jax.random.key(0), 5000)
    draws = np.asarray(jax.jit(jax.vmap(lambda key: inverse_wishart(key, 5.5, np.linalg.cholesky(scale))))(keys))
    reference = stats.invwishart(5.5, scale).rvs(5000, random_state=0)
    assert stats.ks_2samp(draws.reshape(-1, 9), reference.reshape(-1, 9)).pvalue.min() > 1e-3


@pytest.mark.parametrize("size", [4, *(pytest.param(size, marks=pytest.mark.slow) for size in (1, 2, 7))])
def test_matrix_exponentials_and_their_derivatives_even_at_repeated_eigenvalues(size):
    stack, direction = unpacked(np.random.default_rng(0).normal(size=(size * (size + 1) // 2, 2, 5))).transpose(
        2, 0, 1, 3
    )
    stack[..., 0], stack[..., 1] = np.eye(size), np.ones((size, size)) / size
    value, pull = jax.jit(
        lambda x, d: (lambda y, back: (y, *back(d)))(*jax.vjp(lambda x: Spectrum.of(x).exp(-0.7), x))
    )(stack, direction)
    for day in range(5):
        expected, derivative = linalg.expm_frechet(-0.7 * stack[..., day], -0.7 * direction[..., day])
        np.testing.assert_allclose(value[..., day], expected, atol=2e-5 * expected.max())
        np.testing.assert_allclose(pull[..., day], derivative, atol=2e-5 * np.abs(derivative).max())


def test_philipov_and_glickmans_density_is_scipys_up_to_a_constant():
    rng, packed = np.random.default_rng(0), np.tril_indices(2)
    y = rng.normal(size=(2, 4))
    y[0, 1] = y[:, 2] = np.nan

    def precision(x):
        return linalg.expm(-unpacked(x))

    def gap(nu, d):
        mu, path = rng.normal(size=3) / 2, rng.normal(size=(3, 4)) / 2
        root = linalg.expm((1.5 / nu * np.eye(2) - (1 - d) * unpacked(mu)) / 2)
        df, mean, total = 3 + (nu - 3) * (1 - d**2), precision(mu), 0
        for x, returns in zip(path.T, y.T, strict=True):
            jacobian = [(precision(x + step) - precision(x - step))[packed] / 2e-5 for step in 1e-5 * np.eye(3)]
            total += stats.wishart.logpdf(precision(x), df, mean / df) + np.linalg.slogdet(jacobian)[1]
            if (seen := ~np.isnan(returns)).any():
                total += stats.multivariate_normal.logpdf(returns[seen], cov=np.linalg.inv(precision(x))[seen][:, seen])
            df, mean = nu, root @ precision(d * x) @ root
        return total - density({"nu": jnp.float32(nu), "d": jnp.float32(d), "mu": mu}, path, y).sum()

    density = jax.jit(wishart_process.daily_log_density)
    assert np.ptp([gap(4.0, 0.2), gap(11.0, 0.9), gap(150.0, 0.97)]) < 2e-3


@pytest.mark.parametrize("law", [stats.norm(3, 2), stats.lognorm(0.3)], ids=["normal", "lognormal"])
@pytest.mark.parametrize("sign", [1, -1])
def test_running_moments_give_the_bands_of_a_skewed_law(law, sign):
    values, moments = (
        sign * np.random.default_rng(0).permutation(law.ppf(np.arange(0.5, 4000) / 4000)),
        Moments(0, 0, 0),
    )
    for count, value in enumerate(values):
        moments = moments.including(value, count)
    np.testing.assert_allclose(moments, [values.mean(), values.var(), stats.moment(values, 3)], atol=1e-9)
    np.testing.assert_allclose(moments.band(0.95), np.quantile(values, [0.025, 0.975]), atol=0.02 * law.std())


@pytest.mark.parametrize("level", [0.01, 0.95])
def test_a_scale_mixture_of_normals_has_the_risk_of_students_t(level):
    variances = 5 / stats.chi2(5).ppf(np.arange(0.5, 20000) / 20000)
    predictive, law = MixturePredictive(np.full((1, 20000), 0.3), variances[None]), stats.t(5, loc=0.3)
    var, es = predictive.tail(level)
    assert var == pytest.approx(law.ppf(level), rel=1e-3)
    assert es == pytest.approx(law.expect(**{"ub" if level < 0.5 else "lb": var[0]}, conditional=True), rel=5e-3)
    assert predictive.log_density(var) == pytest.approx(law.logpdf(var), abs=1e-3)
    assert predictive.cdf(var) == pytest.approx(level)


def test_no_call_to_lapack_gets_a_batch_large_enough_to_be_shared_between_threads():
    factor = np.random.default_rng(0).normal(size=(3, 7, 16, 40)).astype(np.float32)
    matrices, right = factor @ factor.swapaxes(2, 3), factor[0, :, :, :2]
    solve = jax.jit(jax.vmap(lambda stack: linear.solve_lower(linear.cholesky(stack), right)))
    np.testing.assert_allclose(solve(matrices), np.linalg.solve(np.linalg.cholesky(matrices), right), atol=1e-5)
    calls = re.findall(r"f32\[([\d,]+),16,\d+\] = (?:cholesky|triangular_solve)", str(solve.trace(matrices).jaxpr))
    assert set(calls) == {"4", "1"}
