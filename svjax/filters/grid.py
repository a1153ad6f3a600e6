"""The grid filter: the likelihood of a model with a small latent state, by quadrature.

Put the centred log variance on evenly spaced nodes, and the model becomes a hidden Markov chain whose
forward recursion is the trapezoid rule applied once a day. For smooth, fast-decaying integrands that rule
converges faster than any power of the spacing, so nodes about one sigma apart give the likelihood to a few
thousandths, with no Monte Carlo noise, and differentiably.

Every array here has a last axis of *lanes*, one for each parameter draw, which the compiler turns into
vector instructions. Each lane has its own grid. One day's step moves the state only a few nodes, so the
transition matrix is stored as a band.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from svjax.filters.chains import Chain


def _put(store: Array, value: Array, slot: Array | int) -> Array:
    return jax.lax.dynamic_update_index_in_dim(store, value, slot, 0)


def careful_sum(terms: Array) -> Array:
    """The sum over the first axis, taken about its mean: a plain float32 sum drifts over a long series."""
    rough = jnp.sum(terms, axis=0)
    return jnp.where(jnp.isfinite(rough), rough + jnp.sum(terms - rough / len(terms), axis=0), -jnp.inf)


def log_densities(chain: Chain, y: Array, days: Array | int | None = None) -> Array:  # (len(y), lanes)
    """``log p(y[t] | y[:t])`` for ``t < days``, and zero after.

    A traced ``days`` saves recompiling for each length, but rules out reverse-mode derivatives.
    """

    def step(t: Array, carry: tuple[Array, Array]) -> tuple[Array, Array]:
        padded, densities = carry
        filtered, density = chain.weigh(chain.predict(padded, y[t - 1]), y[t])
        return chain.refill(padded, filtered), _put(densities, density, t)

    filtered, density = chain.weigh(chain.stationary, y[0])
    start = chain.pad(filtered), _put(jnp.ones((len(y), *density.shape)), density, 0)
    return jnp.log(jax.lax.fori_loop(1, len(y) if days is None else days, step, start)[1])


def log_likelihood(chain: Chain, y: Array, days: Array | int | None = None) -> Array:  # (lanes,)
    """``log p(y[:days])``, or minus infinity if some day is impossible on this grid."""
    return careful_sum(log_densities(chain, y, days))


class Forward(NamedTuple):
    predicted: Array  # (slots + 1, rows, lanes): p(x[t] | y[:t]) for the days kept
    log_densities: Array  # (len(y), lanes): log p(y[t] | y[:t]) for every day


def forward(chain: Chain, y: Array, days: Array | int, slots: Array, count: int) -> Forward:
    """Filter ``y[:days]``, keeping day t in slot ``slots[t]``. Days sent to slot ``count`` are not kept."""

    def step(t: Array, carry: tuple) -> tuple:
        predicted, padded, kept, densities = carry
        filtered, density = chain.weigh(predicted, y[t])
        padded = chain.refill(padded, filtered)
        return chain.predict(padded, y[t]), padded, _put(kept, predicted, slots[t]), _put(densities, density, t)

    p0 = chain.stationary
    start = p0, chain.pad(p0), jnp.zeros((count + 1, *p0.shape)), jnp.ones((len(y), p0.shape[1]))
    *_, kept, densities = jax.lax.fori_loop(0, days, step, start)
    return Forward(kept, jnp.log(densities))


def backward(chain: Chain, y: Array, days: Array | int, count: int) -> Array:  # (count + 1, rows, lanes)
    """``p(y[t:days] | x[t])`` for ``t < count``, each up to a factor; constant for ``t >= days``."""

    def step(i: Array, carry: tuple[Array, Array]) -> tuple[Array, Array]:
        padded, kept = carry
        t = days - 1 - i
        message, _ = chain.weigh(chain.expect(padded, y[t]), y[t])
        return chain.refill(padded, message), _put(kept, message, jnp.minimum(t, count))

    ones = jnp.ones_like(chain.stationary)
    return jax.lax.fori_loop(0, days, step, (chain.pad(ones), jnp.ones((count + 1, *ones.shape))))[1]
