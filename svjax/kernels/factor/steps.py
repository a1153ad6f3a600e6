"""Metropolis steps for parameters that have no conjugate form."""

from collections.abc import Callable, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from svjax.kernels import variates
from svjax.kernels.newton import newton_step
from svjax.kernels.state import metropolis
from svjax.models.factor import Params
from svjax.models.space import Space

# How three standard normals move an AR(1)'s unconstrained parameters. More persistence goes with smaller shocks.
_DIRECTIONS = {"phi": (1.0, 0.0, 0.0), "sigma": (-0.35, 0.3, 0.0), "mu": (0.0, 0.0, 0.3), "nu": (0.0, 0.0, 0.0)}


def _constrained(space: Space, u: Array) -> tuple[Params, Array]:
    """The parameters and their log prior, which is minus infinity if rounding has taken one to a bound."""
    params, log_prior = space.constrain(u)
    return params, jnp.where(jnp.isfinite(space.unconstrain(params)).all(), log_prior, -jnp.inf)


def newton_steps(key: Array, log_density: Callable[[Array], Array], start: Array) -> Array:
    """One `newton_step` for each element of a vector in turn."""

    def update(i: Array, u: Array) -> Array:
        value, _ = newton_step(jax.random.fold_in(key, i), lambda value: log_density(u.at[i].set(value)), u[i])
        return u.at[i].set(value)

    return jax.lax.fori_loop(0, len(start), update, start) if len(start) else start


def update_in_turn(key: Array, params: Params, space: Space, log_likelihood: Callable[[Params], Array]) -> Params:
    """Update each free parameter of ``space``. All are scalars."""

    def log_density(u: Array) -> Array:
        params, log_prior = _constrained(space, u)
        return log_prior + log_likelihood(params)

    return space.constrain(newton_steps(key, log_density, space.unconstrain(params)))[0]


def random_walk(
    key: Array, params: Params, extra: Any, space: Space,
    log_likelihood: Callable[[Params], tuple[Array, Any]], steps: Sequence[float],
) -> tuple[Params, Any]:  # fmt: skip
    """Steps of these sizes for the parameters of an AR(1), and whatever ``extra`` the likelihood returns with them.

    The whole is reversible if ``steps`` reads the same backwards.
    """
    directions = np.reshape([_DIRECTIONS[name] for name in space.free], (-1, 3))

    def step(carry: tuple, job: tuple[Array, Array]) -> tuple[tuple, None]:
        key_normal, key_uniform = jax.random.split(job[0])
        u = carry[0] + job[1] * jnp.sum(directions * variates.normal(key_normal, (3,)), axis=1)
        params, log_prior = _constrained(space, u)
        value, extra = log_likelihood(params)
        height = log_prior + value
        return metropolis(key_uniform, height - carry[1], (u, height, params, extra), carry)[0], None

    start = space.unconstrain(params), jnp.array(-jnp.inf, float), params, extra
    jobs = jax.random.split(key, 1 + len(steps)), jnp.array([0, *steps])  # the first only finds the current height
    return jax.lax.scan(step, start, jobs)[0][2:]
