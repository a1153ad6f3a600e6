"""The grid filter: the likelihood of a model with one latent number a day, by quadrature.

Put the centred log variance on evenly spaced nodes, and the model becomes a hidden Markov chain whose
forward recursion is the trapezoid rule applied once a day. For smooth, fast-decaying integrands that rule
converges faster than any power of the spacing, so nodes about one sigma apart give the likelihood to a few
thousandths, with no Monte Carlo noise, and differentiably.

Every array here has a last axis of *lanes*, one for each parameter draw, which the compiler turns into
vector instructions. Each lane has its own grid. One day's step moves the state only a few nodes, so the
transition matrix is stored as a band.
"""

from functools import reduce
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from svjax.models.laws import Params
from svjax.models.special import LOG_ROOT_2PI
from svjax.models.sv import SV

_TINY = 1e-35


class Shape(NamedTuple):
    """The static size of a grid. A step reaches at most ``band`` nodes away; 0 means any distance."""

    nodes: int
    band: int


class Grid(NamedTuple):
    """Where each lane's nodes lie, in ``x = h - mu``."""

    centre: Array  # (lanes,)
    spacing: Array  # (lanes,)

    def nodes(self, count: int) -> Array:  # (count, lanes)
        return self.centre + self.spacing * (jnp.arange(count)[:, None] - (count - 1) / 2)


def _lattice_normal(steps: Array, mean: Array, sd: Array) -> Array:
    """The probability that a normal variate, in units of the spacing, is the integer ``steps``.

    By Poisson summation, the density's values on the integers miss its mass, mean and variance by terms in
    ``exp(-2 pi^2 sd^2)``. Left alone, the first would invent likelihood every day. All three are removed.
    """
    alias = 2 * jnp.exp(-2 * (jnp.pi * sd) ** 2)
    cos, sin = alias * jnp.cos(2 * jnp.pi * mean), alias * jnp.sin(2 * jnp.pi * mean)
    mean = mean + 2 * jnp.pi * sd**2 * sin
    precision = 1 / (sd * (1 + 2 * (jnp.pi * sd) ** 2 * cos))
    mass = 1 + 2 * jnp.exp(-2 * (jnp.pi / precision) ** 2) * jnp.cos(2 * jnp.pi * mean)
    return jnp.exp(-0.5 * ((steps - mean) * precision) ** 2 - LOG_ROOT_2PI) * (precision / mass)


def _apply(matrix: Array, values: Array) -> Array:
    """``matrix (from, to, lanes)`` applied to ``values (from, lanes)``. Unrolled, a small one fuses and vectorises."""
    if len(matrix) <= 64:
        return reduce(jnp.add, (matrix[j] * values[j] for j in range(len(matrix))))
    return jnp.einsum("jib,jb->ib", matrix, values, precision="highest")


class Chain:
    """The model on a grid, for one batch of parameter draws."""

    def __init__(self, model: SV, params: Params, grid: Grid, shape: Shape) -> None:
        self.shape = shape
        self.nodes = x = grid.nodes(shape.nodes)
        self.log_observation = model.observation(params)(x)
        sd = model.stationary_sd(params)
        self.stationary = jnp.exp(-0.5 * (x / sd) ** 2 - LOG_ROOT_2PI) * (grid.spacing / sd)
        drift, step_sd = model.transition(params, x)
        drift, step_sd = drift / grid.spacing, step_sd / grid.spacing
        if shape.band:
            steps = jnp.arange(-shape.band, shape.band + 1)[:, None]
            # leaving[k, j] goes from node j to node j + steps[k]; arriving[k, i] is the same, by target.
            self.leaving = _lattice_normal(steps[..., None], drift, step_sd)
            sources = jnp.clip(jnp.arange(shape.nodes) - steps, 0, shape.nodes - 1)
            self.arriving = self.leaving[jnp.arange(len(steps))[:, None], sources]
        else:
            index = jnp.arange(shape.nodes)
            self.matrix = _lattice_normal((index - index[:, None])[..., None], drift[:, None], step_sd)

    def pad(self, values: Array) -> Array:
        """Zero rows on both sides, so that every shift of the band is a plain slice."""
        return jnp.pad(values, ((self.shape.band, self.shape.band), (0, 0)))

    def refill(self, padded: Array, values: Array) -> Array:
        return jax.lax.dynamic_update_slice(padded, values, (self.shape.band, 0))

    def predict(self, padded: Array) -> Array:
        """Tomorrow's masses from today's padded ones."""
        n, band = self.shape
        if not band:
            return _apply(self.matrix, padded)
        return reduce(jnp.add, (self.arriving[-1 - k] * padded[k : k + n] for k in range(2 * band + 1)))

    def expect(self, padded: Array) -> Array:
        """At each of today's nodes, the expectation of a padded function of tomorrow's."""
        n, band = self.shape
        if not band:
            return _apply(self.matrix.swapaxes(0, 1), padded)
        return reduce(jnp.add, (self.leaving[k] * padded[k : k + n] for k in range(2 * band + 1)))

    def weigh(self, values: Array, y: Array) -> tuple[Array, Array]:
        """``values`` times the density of y at each node, scaled to sum to one, and that sum."""
        joint = values * jnp.exp(self.log_observation(y))
        total = jnp.sum(joint, axis=0)
        return joint * (1 / jnp.maximum(total, _TINY)), total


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
        filtered, density = chain.weigh(chain.predict(padded), y[t])
        return chain.refill(padded, filtered), _put(densities, density, t)

    filtered, density = chain.weigh(chain.stationary, y[0])
    start = chain.pad(filtered), _put(jnp.ones((len(y), *density.shape)), density, 0)
    return jnp.log(jax.lax.fori_loop(1, len(y) if days is None else days, step, start)[1])


def log_likelihood(chain: Chain, y: Array, days: Array | int | None = None) -> Array:  # (lanes,)
    """``log p(y[:days])``, or minus infinity if some day is impossible on this grid."""
    return careful_sum(log_densities(chain, y, days))


class Forward(NamedTuple):
    predicted: Array  # (slots + 1, nodes, lanes): p(x[t] | y[:t]) for the days kept
    log_densities: Array  # (len(y), lanes): log p(y[t] | y[:t]) for every day


def forward(chain: Chain, y: Array, days: Array | int, slots: Array, count: int) -> Forward:
    """Filter ``y[:days]``, keeping day t in slot ``slots[t]``. Days sent to slot ``count`` are not kept."""

    def step(t: Array, carry: tuple) -> tuple:
        predicted, padded, kept, densities = carry
        filtered, density = chain.weigh(predicted, y[t])
        padded = chain.refill(padded, filtered)
        return chain.predict(padded), padded, _put(kept, predicted, slots[t]), _put(densities, density, t)

    p0 = chain.stationary
    start = p0, chain.pad(p0), jnp.zeros((count + 1, *p0.shape)), jnp.ones((len(y), p0.shape[1]))
    *_, kept, densities = jax.lax.fori_loop(0, days, step, start)
    return Forward(kept, jnp.log(densities))


def backward(chain: Chain, y: Array, days: Array | int, count: int) -> Array:  # (count + 1, nodes, lanes)
    """``p(y[t:days] | x[t])`` for ``t < count``, each up to a factor; constant for ``t >= days``."""

    def step(i: Array, carry: tuple[Array, Array]) -> tuple[Array, Array]:
        padded, kept = carry
        t = days - 1 - i
        message, _ = chain.weigh(chain.expect(padded), y[t])
        return chain.refill(padded, message), _put(kept, message, jnp.minimum(t, count))

    ones = jnp.ones_like(chain.stationary)
    return jax.lax.fori_loop(0, days, step, (chain.pad(ones), jnp.ones((count + 1, *ones.shape))))[1]
