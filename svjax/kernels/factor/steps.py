"""Metropolis steps for parameters that have no conjugate form."""

from collections.abc import Callable
from functools import partial

import jax
import jax.numpy as jnp
from jax import Array

from svjax.kernels.newton import newton_step
from svjax.models.factor import Params
from svjax.models.space import Space


def log_posterior(space: Space, log_likelihood: Callable[[Params], Array], u: Array) -> Array:
    params, log_prior = space.constrain(u)
    inside = jnp.isfinite(space.unconstrain(params)).all()  # rounding can reach a bound
    return jnp.where(inside, log_prior + log_likelihood(params), -jnp.inf)


def newton_steps(key: Array, log_density: Callable[[Array], Array], start: Array) -> Array:
    """One `newton_step` for each element of a vector in turn."""

    def update(i: Array, u: Array) -> Array:
        value, _ = newton_step(jax.random.fold_in(key, i), lambda value: log_density(u.at[i].set(value)), u[i])
        return u.at[i].set(value)

    return jax.lax.fori_loop(0, len(start), update, start) if len(start) else start


def update_in_turn(key: Array, params: Params, space: Space, log_likelihood: Callable[[Params], Array]) -> Params:
    """Update each free parameter of ``space``. All are scalars."""
    u = newton_steps(key, partial(log_posterior, space, log_likelihood), space.unconstrain(params))
    return space.constrain(u)[0]
