"""The normal-gamma prior of Griffin and Brown (2010), with one rate for each asset as in Kastner (2019).

    loading ~ N(0, unit^2 v),    v ~ Gamma(shape, rate shape kappa / 2),    kappa ~ Exp(1)

A small shape puts a spike at zero and leaves the tails heavy. Variances span dozens of orders of magnitude, so they
are kept as logs.
"""

import jax
import jax.numpy as jnp
from jax import Array

from svjax.kernels import variates
from svjax.kernels.factor.regressions import Regression
from svjax.kernels.state import metropolis


def _log_gamma(key: Array, shape: Array) -> Array:
    key_gamma, key_uniform = jax.random.split(key)
    return jnp.log(variates.gamma(key_gamma, shape + 1)) + jnp.log(variates.uniform(key_uniform, shape.shape)) / shape


def _given_loadings(key: Array, log_v: Array, log_squares: Array, shape: Array, log_rate: Array) -> Array:
    """A slice step for the generalised inverse Gaussian ``v^(shape - 3/2) exp(-rate v - square / 2v)``."""
    u = variates.uniform(key, (3, *log_v.shape))
    above, below = jnp.log(-jnp.log(u[:2]))
    high = jnp.logaddexp(log_v, above - log_rate)
    low = -jnp.logaddexp(-log_v, below + jnp.log(2.0) - log_squares)
    slope, width = shape - 0.5, high - low
    fall = jnp.maximum(jnp.abs(slope), 1e-6)
    depth = -jnp.log1p(u[2] * jnp.expm1(-fall * width)) / fall
    new = jnp.where(slope > 0, high - depth, low + depth)
    return jnp.where(jnp.isfinite(new), new, log_v)


def update_variances(
    key: Array, loadings: Array, log_v: Array, unit: Array, shape: Array, regression: Regression
) -> tuple[Array, Array, Regression]:
    """New loadings and log variances ``(assets, factors)``, and the regression about those loadings.

    Given its loading a variance moves slowly, so each is also proposed from the prior with the loading integrated out.
    That lets a loading enter or leave the spike in one step. A ``unit`` of zero is a restriction.
    """
    key_rate, key_slice, key_columns = jax.random.split(key, 3)
    free, unit = unit > 0, jnp.asarray(unit)
    total = 1 + shape / 2 * jnp.sum(jnp.exp(log_v), axis=1, where=free)
    log_rate = jnp.log(shape / 2 * variates.gamma(key_rate, 1 + shape * free.sum(axis=1)) / total)
    sliced = _given_loadings(key_slice, log_v, 2 * jnp.log(jnp.abs(loadings / unit)), shape, log_rate[:, None])

    def column(j: Array, carry: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        loadings, log_v, pull = carry
        key_prior, key_accept, key_normal = jax.random.split(jax.random.fold_in(key_columns, j), 3)
        precision = regression.precision[j, j]
        alone = pull[j] + precision * loadings[:, j]

        def collapsed(log_v: Array) -> tuple[Array, Array]:
            """The log-likelihood with the loading integrated out, and the loading's posterior sd."""
            sd = unit[:, j] * jnp.exp(log_v / 2)
            gain = 1 + precision * sd**2
            return -0.5 * (jnp.log(gain) + alone**2 / jnp.maximum(precision, 1e-30) / gain), sd / jnp.sqrt(gain)

        proposal = _log_gamma(key_prior, jnp.full_like(log_rate, shape)) - log_rate
        ratio = collapsed(proposal)[0] - collapsed(log_v[:, j])[0]
        chosen = metropolis(key_accept, ratio, proposal, log_v[:, j])[0]
        sd = collapsed(chosen)[1]
        new = sd * (sd * alone + variates.normal(key_normal, sd.shape))
        pull -= regression.precision[j] * (new - loadings[:, j])
        return loadings.at[:, j].set(new), log_v.at[:, j].set(chosen), pull

    start = loadings, jnp.where(free, sliced, log_v), regression.pull
    loadings, log_v, pull = jax.lax.fori_loop(0, loadings.shape[1], column, start)
    return loadings, log_v, regression._replace(pull=pull)
