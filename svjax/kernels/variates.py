"""Exact random variates that cost little in a sweep over thousands of days.

``jax.random.gamma`` loops over its elements, and ``jax.random.truncated_normal`` fails far out in float32. Here
rejection runs on all elements at once.
"""

import math
from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from svjax.filters import noise
from svjax.models.special import log1p

_MOST_ROUNDS = 100  # of rejection; only NaN arguments get this far


def as_key(words: Array) -> Array:
    """The key made of two 32-bit words, which is how states and hosts hold one."""
    return jax.random.wrap_key_data(words, impl="threefry2x32")


def _unrolled(key: Array, shape: tuple[int, ...]) -> bool:
    """Whether to use `svjax.filters.noise`, which has float32's resolution and needs a Threefry key."""
    return bool(shape) and not jax.enable_x64.value and jax.random.key_data(key).shape == (2,)


def uniform(key: Array, shape: tuple[int, ...] = ()) -> Array:
    """Uniform strictly between 0 and 1."""
    if _unrolled(key, shape):
        return noise.uniform(key, math.prod(shape)).reshape(shape)
    return jax.random.uniform(key, shape, minval=jnp.finfo(jnp.result_type(float)).tiny)


def normal(key: Array, shape: tuple[int, ...] = ()) -> Array:
    if _unrolled(key, shape):
        return noise.normal(key, math.prod(shape)).reshape(shape)
    return jax.random.normal(key, shape)


def until_accepted(
    key: Array, propose: Callable[[Array], tuple[Array, Array]], fallback: Array, wanted: ArrayLike, rounds: int
) -> tuple[Array, Array]:
    """Each wanted element's first accepted proposal within so many rounds, and whether it found one.

    ``propose(key)`` returns a value and a verdict for every element. The others keep ``fallback``.
    """

    def attempt(carry: tuple) -> tuple:
        done, value, waiting = carry
        proposal, accept = propose(jax.random.fold_in(key, done))
        return done + 1, jnp.where(waiting & accept, proposal, value), waiting & ~accept

    wanted = jnp.broadcast_to(wanted, fallback.shape)
    _, value, waiting = jax.lax.while_loop(lambda c: c[2].any() & (c[0] < rounds), attempt, (0, fallback, wanted))
    return value, wanted & ~waiting


def gamma(key: Array, shape: Array) -> Array:
    """Gamma with unit rate and ``shape >= 1``, one for each element, by Marsaglia and Tsang (2000)."""
    d = shape - 1 / 3

    def propose(key: Array) -> tuple[Array, Array]:
        key_normal, key_uniform = jax.random.split(key)
        z = normal(key_normal, d.shape)
        w = z * jax.lax.rsqrt(9 * d)
        log_ratio = 3 * d * (log1p(jnp.maximum(w, -0.999999)) - w * (1 - w * (1 / 2 - w / 3)))
        return d * (1 + w) ** 3, (w > -1) & (jnp.log(uniform(key_uniform, d.shape)) < log_ratio)

    return until_accepted(key, propose, jnp.full_like(d, jnp.nan), True, _MOST_ROUNDS)[0]


def above(key: Array, bound: Array, df: Array | None = None) -> Array:
    """Student's t with ``df > 1``, or without it a standard normal, given that it exceeds ``bound``.

    Near the centre this rejects whole draws. Further out it uses Marsaglia's tail method, which holds at any distance.
    """

    def squared_radius(start: Array | float, u: Array, less: int) -> Array:
        if df is None:
            return start - 2 * jnp.log(u)
        return start + (df + start) * jnp.expm1(-2 / (df - less) * jnp.log(u))

    def propose(key: Array) -> tuple[Array, Array]:
        u, v = uniform(key, (2, *bound.shape))
        whole = jnp.sqrt(squared_radius(0.0, u, 0)) * jnp.cos(jnp.pi * v)
        whole = jnp.where(bound > 0, jnp.abs(whole), whole)
        tail, far = jnp.sqrt(squared_radius(bound**2, u, 1)), bound > 0.65
        return jnp.where(far, tail, whole), jnp.where(far, v * tail < bound, whole > bound)

    return until_accepted(key, propose, jnp.full_like(bound, jnp.nan), True, _MOST_ROUNDS)[0]
