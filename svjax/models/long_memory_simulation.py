"""Draws from a long-memory model."""

from functools import partial

import jax
from jax import Array

from svjax.models.dynamics import State
from svjax.models.laws import Params
from svjax.models.long_memory_system import System, dot
from svjax.models.priors import Values
from svjax.models.simulation import Path, returns_along
from svjax.models.sv import SV


@partial(jax.jit, static_argnames=("base", "days"))
def simulate_from(key: Array, base: SV, params: Params, system: System, s: Array, days: int, rows: Values) -> Path:
    """Arrays (days, lanes), given the first day's states s. See `svjax.models.simulation.simulate_from` for rows."""
    shocks = jax.random.normal(jax.random.split(key)[1], (days, s.shape[1]))
    x = jax.lax.scan(lambda s, shock: (system.advance(s) + system.shock * shock, s[0]), s, shocks)[1]
    return Path(returns_along(key, base, params, State(x), shocks, rows), params["mu"] + x, None)


def simulate(key: Array, base: SV, params: Params, system: System, days: int, rows: Values = None) -> Path:
    """From a stationary start."""
    key_start, key_rest = jax.random.split(key)
    s = dot(system.root.swapaxes(0, 1), jax.random.normal(key_start, system.shock.shape))
    return simulate_from(key_rest, base, params, system, s, days, rows)
