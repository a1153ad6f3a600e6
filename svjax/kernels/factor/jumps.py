"""One asset's jumps: on each day, with chance ``jump_prob``, a normal with mean zero and sd ``jump_sd``."""

import jax
import jax.numpy as jnp
from jax import Array

from svjax.kernels import variates
from svjax.kernels.factor.steps import update_in_turn
from svjax.models.factor import Params
from svjax.models.space import Space
from svjax.models.special import log_add


def update_jumps(key: Array, params: Params, residuals: Array, variance: Array, space: Space) -> tuple[Params, Array]:
    """The parameters with the jumps integrated out, and then which days jump with the sizes integrated out.

    ``variance`` is that of a residual without a jump. A NaN residual is a missing day.
    """
    key_params, key_days = jax.random.split(key)
    missing, squares = jnp.isnan(residuals), residuals**2

    def terms(params: Params) -> tuple[Array, Array]:
        """The log densities of a calm day and of a jump, over a factor that the parameters do not change."""
        wide = variance + params["jump_sd"] ** 2
        ratio = 0.5 * (jnp.log(variance / wide) + squares / variance * (params["jump_sd"] ** 2 / wide))
        return jnp.log1p(-params["jump_prob"]), jnp.log(params["jump_prob"]) + jnp.where(missing, 0, ratio)

    params = update_in_turn(key_params, params, space, lambda params: jnp.sum(log_add(*terms(params))))
    calm, jump = terms(params)
    return params, variates.uniform(key_days, residuals.shape) * (1 + jnp.exp(calm - jump)) < 1


def without_jumps(key: Array, residuals: Array, variance: Array, jump_variance: Array) -> Array:
    """The residuals less a draw of the jumps' sizes. ``jump_variance`` is zero where there is no jump."""
    total = variance + jump_variance
    noise = variates.normal(key, residuals.shape)
    return residuals * (variance / total) + jnp.sqrt(variance * (jump_variance / total)) * noise
