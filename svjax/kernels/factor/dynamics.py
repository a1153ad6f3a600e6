"""The factors' log variances g as one vector autoregression, about levels that may switch.

    g[t] - level[t] = transition (g[t-1] - level[t]) + shock[t],    shock[t] ~ N(0, root root')

The transition has ``factor_phi`` on its diagonal and ``spillover`` off it. The shocks have the sds ``factor_sigma``
and the correlations ``factor_corr``. The first day is stationary about its level. Paths are ``(factors, days)``.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from svjax.kernels.linear import cholesky, solve_lower
from svjax.models.factor import FactorSV, Params

_DOUBLINGS = 20


def _stationary(transition: Array, covariance: Array) -> Array:
    """The sum of ``A^n covariance A'^n``, or NaN if it does not converge."""

    def double(_: Array, pair: tuple[Array, Array]) -> tuple[Array, Array]:
        power, total = pair
        return power @ power, total + power @ total @ power.T

    power, total = jax.lax.fori_loop(0, _DOUBLINGS, double, (transition, covariance))
    return jnp.where(jnp.max(jnp.abs(power)) < 1e-3, total, jnp.nan)


class Autoregression(NamedTuple):
    transition: Array
    whitener: Array  # the inverse of the shocks' Cholesky factor
    first_whitener: Array  # likewise for the first day. It is NaN if the process is not stationary

    @classmethod
    def of(cls, params: Params) -> "Autoregression":
        phi, sigma = params["factor_phi"], params["factor_sigma"]
        if "spillover" not in params:
            return cls(jnp.diag(phi), jnp.diag(1 / sigma), jnp.diag(jnp.sqrt((1 - phi) * (1 + phi)) / sigma))
        transition, shocks = jnp.diag(phi) + params["spillover"], sigma[:, None] * params["factor_corr"] * sigma
        roots = (cholesky(covariance) for covariance in (shocks, _stationary(transition, shocks)))
        return cls(transition, *(solve_lower(root, jnp.eye(len(phi))) for root in roots))

    def shocks(self, g: Array, levels: Array) -> Array:
        """The independent standard normals that make this path."""
        later = self.whitener @ (g - levels - self.transition @ (jnp.roll(g, 1, axis=1) - levels))
        first = self.first_whitener @ (g - levels)[:, :1]
        return jnp.where(jnp.arange(g.shape[1]) == 0, first, later)

    def log_density(self, g: Array, levels: Array) -> Array:
        first, later = (jnp.sum(jnp.log(jnp.diagonal(matrix))) for matrix in (self.first_whitener, self.whitener))
        return first + (g.shape[1] - 1) * later - 0.5 * jnp.sum(self.shocks(g, levels) ** 2)

    def first(self, noise: Array, level: Array) -> Array:
        return level + solve_lower(self.first_whitener, noise[:, None])[:, 0]

    def next(self, noise: Array, g: Array, level: Array) -> Array:
        return level + self.transition @ (g - level) + solve_lower(self.whitener, noise[:, None])[:, 0]


def levels_of(model: FactorSV, params: Params, paths: dict[str, Array]) -> Array:
    """The level of each factor's regime, in the shape of ``paths["g"]``: a path or one day."""
    if model.regimes == 1:
        return jnp.zeros_like(paths["g"])
    return model.switching.level(params, paths["regime"].T).T
