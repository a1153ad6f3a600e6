"""Both scans against the dense Gaussian answer, and so against each other."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import svjax as sv
from svjax.filters import kalman, kalman_scans

DAYS = 19
RNG = np.random.default_rng(0)
EVIDENCE = np.stack([RNG.normal(size=DAYS), RNG.normal(size=DAYS), RNG.exponential(size=DAYS)])
EVIDENCE[1:, [0, 5, 6]] = 0  # missing
EVIDENCE[2, 9] = 0  # linear


def dense(phi, sigma, evidence):
    """Posterior mean and covariance, and the log of the evidence's prior mean."""
    centre, slope, precision = evidence
    days = np.arange(len(centre))
    prior = sigma**2 / (1 - phi**2) * phi ** np.abs(days - days[:, None])
    spread = np.eye(len(days)) + prior * precision
    covariance, pull = np.linalg.solve(spread, prior), slope + precision * centre
    constant = -np.sum(slope * centre + precision * centre**2 / 2)
    return covariance @ pull, covariance, constant + (pull @ covariance @ pull - np.linalg.slogdet(spread)[1]) / 2


@jax.jit(static_argnames="scan")
def everything(phi, sigma, evidence, scan):
    def log_likelihood(phi, sigma, evidence):
        return kalman.kalman_filter(phi, sigma, kalman.Evidence(*evidence), scan).log_likelihood.sum()

    filtered = kalman.kalman_filter(phi, sigma, kalman.Evidence(*evidence), scan)
    law = kalman.backward_law(phi, sigma, filtered)
    paths = jax.vmap(lambda noise: law.path(noise, scan))(jnp.eye(DAYS))
    smoothed = kalman.kalman_smoother(phi, sigma, kalman.Evidence(*evidence), scan)
    return (
        filtered,
        smoothed,
        paths,
        jax.vmap(law.noise)(paths),
        jax.grad(log_likelihood, (0, 1, 2))(phi, sigma, evidence),
    )


@pytest.mark.parametrize("scan", kalman_scans.SCANS)
@pytest.mark.parametrize(("phi", "sigma"), [(0.9, 0.4), (-0.5, 1.5), (0.0, 0.3), (0.995, 0.05)])
def test_the_dense_answer(phi, sigma, scan):
    filtered, smoothed, paths, noise, gradient = everything(phi, sigma, EVIDENCE, scan)
    mean, covariance, log_likelihood = dense(phi, sigma, EVIDENCE)
    so_far = [dense(phi, sigma, EVIDENCE[:, : t + 1]) for t in range(DAYS)]
    np.testing.assert_allclose(filtered.mean, [m[-1] for m, _, _ in so_far], atol=1e-5)
    np.testing.assert_allclose(filtered.variance, [c[-1, -1] for _, c, _ in so_far], rtol=1e-5)
    np.testing.assert_allclose(filtered.log_likelihood.cumsum(), [value for _, _, value in so_far], atol=1e-4)
    np.testing.assert_allclose(smoothed, [mean, np.diag(covariance)], atol=1e-5)
    np.testing.assert_allclose((paths - mean).T @ (paths - mean), covariance, atol=1e-5)
    np.testing.assert_allclose(noise, np.eye(DAYS), atol=1e-4)

    arguments = [phi, sigma, EVIDENCE]
    for i, direction in enumerate([1.0, 1.0, np.cos(np.arange(3 * DAYS)).reshape(3, -1)]):
        nudged = [value + 1e-7 * direction if j == i else value for j, value in enumerate(arguments)]
        slope = (dense(*nudged)[2] - log_likelihood) / 1e-7
        assert np.sum(gradient[i] * direction) == pytest.approx(slope, rel=1e-3, abs=1e-3)


@pytest.mark.slow
def test_the_scans_agree_on_a_long_series_with_exactly_known_days():
    z = np.cumsum(RNG.normal(0, 0.1, 2100)) + RNG.normal(size=2100)
    z[1000:1500] = np.nan
    evidence = kalman.observed(jnp.asarray(z), jnp.where(jnp.arange(2100) % 64 == 3, 1e-12, 1.0))
    smoother = jax.jit(kalman.kalman_smoother, static_argnames="scan")
    sequential, associative = (smoother(0.99, 0.1, evidence, scan) for scan in kalman_scans.SCANS)
    np.testing.assert_allclose(sequential, associative, atol=1e-4)
    np.testing.assert_allclose(associative[0][3:1000:64], z[3:1000:64], atol=1e-5)


@pytest.mark.parametrize(("backend", "loops"), [("cpu", True), ("gpu", False), ("tpu", False)])
def test_the_back_end_chooses(backend, loops, monkeypatch):
    monkeypatch.setattr(jax, "default_backend", lambda: backend)
    program = jax.make_jaxpr(lambda z: kalman.kalman_smoother(0.9, 0.2, kalman.observed(z, 1.0)))(np.ones(4))
    assert ("scan[" in str(program)) == loops


def test_an_unknown_scan_is_refused():
    with pytest.raises(sv.InputError, match="scan must be one of"):
        kalman.kalman_filter(0.9, 0.2, kalman.observed(jnp.ones(4), 1.0), "parallel")
