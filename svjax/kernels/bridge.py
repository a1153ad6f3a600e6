"""Single-site Metropolis for the states, proposing each day from its neighbours alone.

Given the days on either side, a state is normal a priori. Proposing from that bridge leaves only the
observation density in the acceptance ratio. Alternate days are independent, so a sweep is two vector steps.
"""

import jax
import jax.numpy as jnp
from jax import Array

from svjax.kernels import variates
from svjax.models.laws import Params
from svjax.models.sv import SV


def bridge_moments(params: Params, x: Array) -> tuple[Array, Array]:
    """Mean and sd of each centred state ``x (days, ...)`` given the others, under the stationary AR(1)."""
    phi, zero = params["phi"], jnp.zeros_like(x[:1])
    neighbours = jnp.concatenate([zero, x[:-1]]) + jnp.concatenate([x[1:], zero])
    precision = jnp.broadcast_to(1 + phi**2, x.shape).at[jnp.array([0, -1])].set(1.0)
    return phi * neighbours / precision, params["sigma"] * jax.lax.rsqrt(precision)


def bridge_sweep(key: Array, model: SV, params: Params, x: Array, y: Array) -> Array:
    """Update every state once. y broadcasts against ``x (days, ...)``."""
    observation = model.observation(params)
    key_normal, key_uniform = jax.random.split(key)
    noise, log_u = variates.normal(key_normal, x.shape), jnp.log(variates.uniform(key_uniform, x.shape))
    day = jax.lax.broadcasted_iota(jnp.int32, x.shape, 0)

    def update(parity: Array, x: Array) -> Array:
        mean, sd = bridge_moments(params, x)
        proposal = mean + sd * noise
        accept = log_u < observation(proposal)(y) - observation(x)(y)
        return jnp.where(accept & (day % 2 == parity), proposal, x)

    return jax.lax.fori_loop(0, 2, update, x)
