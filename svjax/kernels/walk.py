"""Random-walk Metropolis for a few parameters, with Vihola's (2012) robust adaptation of the proposal."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from svjax.kernels import variates
from svjax.kernels.state import metropolis

_ACCEPTANCE = 0.35


class Walk(NamedTuple):
    position: Array
    root: Array  # of the proposal's covariance
    adapted: Array  # the number of steps that have tuned it

    @classmethod
    def at(cls, position: Array) -> "Walk":
        return cls(position, 0.3 * jnp.eye(len(position)), jnp.zeros(()))


def walk(key: Array, start: Walk, log_density: Callable[[Array], Array], steps: int, adapt: Array) -> Walk:
    """An extra first turn of the loop stays where it is, so that the density is compiled once."""

    def step(i: Array, carry: tuple[Walk, Array]) -> tuple[Walk, Array]:
        (position, root, done), height = carry
        key_noise, key_accept = jax.random.split(jax.random.fold_in(key, i))
        noise, learn = variates.normal(key_noise, position.shape), adapt & (i > 0)
        move = (i > 0) * root @ noise
        proposed = log_density(position + move)
        log_ratio = jnp.where(jnp.isfinite(proposed), proposed - height, -jnp.inf)
        (position, height), _ = metropolis(key_accept, log_ratio, (position + move, proposed), (position, height))
        rate = learn * jnp.minimum(1, 10 * (done + 1) ** -0.75)
        stretch = jnp.sqrt(1 + rate * (jnp.exp(jnp.minimum(log_ratio, 0)) - _ACCEPTANCE))
        return Walk(position, root + (stretch - 1) * jnp.outer(move, noise) / (noise @ noise), done + learn), height

    return jax.lax.fori_loop(0, steps + 1, step, (start, jnp.array(-jnp.inf, float)))[0]
