"""Draws from a long-memory model."""

from functools import partial

import jax
from jax import Array

from svjax.models.laws import Params
from svjax.models.long_memory_system import System, dot
from svjax.models.sv import SV


@partial(jax.jit, static_argnames=("base", "days"))
def simulate_after(key: Array, base: SV, params: Params, system: System, s: Array, days: int) -> tuple[Array, Array]:
    """Returns and log variances, each (days, lanes), given the states s of the day before the first."""
    key_errors, key_shocks = jax.random.split(key)

    def step(s: Array, shock: Array) -> tuple[Array, Array]:
        s = system.advance(s) + system.shock * shock
        return s, s[0]

    x = jax.lax.scan(step, s, jax.random.normal(key_shocks, (days, s.shape[1])))[1]
    return base.returns(params)(x).sample(key_errors), params["mu"] + x


def simulate(key: Array, base: SV, params: Params, system: System, days: int) -> tuple[Array, Array]:
    """From a stationary start."""
    key_start, key_rest = jax.random.split(key)
    s = dot(system.root.swapaxes(0, 1), jax.random.normal(key_start, system.shock.shape))
    return simulate_after(key_rest, base, params, system, s, days)
