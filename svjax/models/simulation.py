"""Draws from a model."""

from functools import partial

import jax
import jax.numpy as jnp
from jax import Array

from svjax.models.laws import Params
from svjax.models.sv import SV


@partial(jax.jit, static_argnames=("model", "days"))
def simulate_from(key: Array, model: SV, params: Params, x: Array, days: int) -> tuple[Array, Array]:
    """Returns and log variances, each ``(days, *x.shape)``, given the first day's centred state x."""
    key_errors, key_shocks = jax.random.split(key)

    def step(x: Array, shock: Array) -> tuple[Array, Array]:
        drift, sd = model.transition(params, x)
        return x + drift + sd * shock, x

    shape = (days, *x.shape)
    h = params["mu"] + jax.lax.scan(step, x, jax.random.normal(key_shocks, shape))[1]
    return jnp.exp(h / 2) * model.law(params).sample(key_errors, shape), h


def simulate(key: Array, model: SV, params: Params, days: int) -> tuple[Array, Array]:
    """Returns and log variances from a stationary start."""
    key_start, key_rest = jax.random.split(key)
    sd = model.stationary_sd(params)
    return simulate_from(key_rest, model, params, sd * jax.random.normal(key_start, sd.shape), days)
