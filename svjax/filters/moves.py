"""One day's step between the nodes of a grid, as a banded or a full matrix.

Arrays end in (nodes, lanes), and may have one axis before those.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from functools import reduce
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from svjax.models.special import LOG_ROOT_2PI, once
from svjax.models.steps import Part, edgeworth

_LIFT = 2.0**50
_MOST_FUSED = 29  # flows in one loop, a band of 14. From about 40 skewed ones, a CPU runs the loop ten times slower.


class Shape(NamedTuple):
    """The size of a grid, which is static under ``jit``. It must be at least what its `Placement` asks for.

    Attributes:
        nodes: How many.
        band: The most nodes that one step can cross; 0 means any number.

    Examples:
        >>> Shape(nodes=64, band=8).band
        8
    """

    nodes: int
    band: int


def lattice_normal(steps: Array, mean: Array, sd: Array) -> Array:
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


def pad(values: Array, band: int) -> Array:
    """Zero rows on both sides, so that every shift of the band is a plain slice."""
    return jnp.pad(values, [*[(0, 0)] * (values.ndim - 2), (band, band), (0, 0)])


def _total(terms: Callable[[int], Array], count: int) -> Array:
    """Unrolled, a short sum fuses into one vectorised loop."""
    return reduce(jnp.add, map(terms, range(count)))


def contract(matrix: Array, values: Callable[[int], Array]) -> Array:
    """The sum over k of ``matrix[..., k, :] * values(k)``.

    With k next to the lanes the matrix is read straight through, twice as fast as with a stream for each diagonal.
    """
    return _total(lambda k: matrix[..., k, :] * values(k), matrix.shape[-2])


def _apply(matrix: Array, values: Array) -> Array:
    """``matrix (..., to, from, lanes)`` applied to ``values (..., from, lanes)``."""
    count = values.shape[-2]
    size = count if count <= 96 else math.gcd(count, 32)  # a longer sum takes too long to compile

    def part(i: Array | int) -> Array:
        columns, rows = (jax.lax.dynamic_slice_in_dim(each, i * size, size, -2) for each in (matrix, values))
        return contract(columns, lambda j: rows[..., j : j + 1, :])

    if size == count:
        return part(0)
    zeros = jnp.zeros_like(jax.eval_shape(part, 0))
    return jax.lax.fori_loop(0, count // size, lambda i, total: total + part(i), zeros)


def _flows(part: Part, spacing: Array, masses: Array, band: int) -> Callable[[int, slice], Array]:
    """``flow(k, rows)``: what moves up by k nodes from those rows, times ``_LIFT**2``, by a step that serves one day.

    A normal density along a lattice is a product of powers, which cost a fraction of an exponential for each entry.
    They are taken of its square root, and the rest is lifted, which keeps both in range until the mean is 16 sds away.
    """
    ratio, z = spacing / part.sd, jnp.clip(part.mean / part.sd, -18, 18)
    up = jnp.exp(z * ratio / 2)
    down = 1 / (up + 1e-30)
    size = jnp.exp(-z * z / 4) * (_LIFT * up * down)  # a second use makes XLA store both
    lifted = masses * size * (size * part.weight) / (part.sd * math.exp(LOG_ROOT_2PI) / spacing)
    # Where all nodes share one sd, a table of the bend's powers is small.
    shared = jnp.ndim(ratio) == 1
    bends = once(jnp.exp(-ratio * ratio / 4 * (jnp.arange(band + 1)[:, None] if shared else 1)))

    def flow(k: int, rows: slice) -> Array:
        def at(values: Array) -> Array:
            return jnp.broadcast_to(values, masses.shape)[rows]

        root = (at(up if k > 0 else down) * (bends[abs(k)] if shared else at(bends) ** abs(k))) ** abs(k)
        moved = at(lifted) * root * root
        return moved if part.skewness is None else moved * edgeworth(k * at(ratio) - at(z), at(part.skewness))

    return flow


def _in_stages(terms: Iterable[Array]) -> Array:
    """The sum of many flows, stored every so often."""
    total, *others = terms
    for done, term in enumerate(others, 1):
        total = (total if done % _MOST_FUSED else jax.lax.optimization_barrier(total)) + term
    return total * _LIFT**-2


def carried(parts: Sequence[Part], spacing: Array, padded: Array, shape: Shape) -> Array:
    """Tomorrow's masses from today's padded ones, by a step that is given on the padded nodes."""
    (n, band), flows = shape, [_flows(part, spacing, padded, shape.band) for part in parts]
    return _in_stages(flow(k, slice(band - k, band - k + n)) for flow in flows for k in range(-band, band + 1))


def expected(parts: Sequence[Part], spacing: Array, padded: Array, shape: Shape) -> Array:
    """The transpose of `carried`: at each of today's nodes, the expectation of a padded function of tomorrow's."""
    (n, band), flows = shape, [_flows(part, spacing, jnp.ones_like(padded), shape.band) for part in parts]
    today, steps = slice(band, band + n), range(-band, band + 1)
    return _in_stages(flow(k, today) * padded[band + k : band + k + n] for flow in flows for k in steps)


class Moves:
    """``mass(steps)`` is the probability of moving that many nodes, from each node, in each lane."""

    def __init__(self, mass: Callable[[Array], Array], shape: Shape, axes: int) -> None:
        self.shape = n, band = shape
        self._kept: dict[int, Array] = {}
        if band:
            steps = jnp.arange(-band, band + 1)
            self.leaving = mass(steps.reshape(-1, *[1] * axes))  # (steps, ..., from, lanes)
        else:
            steps = jnp.arange(n)[:, None] - jnp.arange(n)
            self.leaving = mass(steps.reshape(n, *[1] * (axes - 2), n, 1))  # (to, ..., from, lanes)

    def along(self, axis: int) -> Array:
        """``leaving`` as `contract` takes it, to sum over this axis."""
        return self._kept[axis] if axis in self._kept else jnp.moveaxis(self.leaving, axis, -2)

    def keep(self, *axes: int) -> None:
        """Lay those out now, and not again in each day of a loop."""
        self._kept = {axis: self.along(axis) for axis in axes}

    def arrange(self) -> None:
        """Store the matrix in the orders that `forward` and `backward` read it. That pays over many days."""
        n, band = self.shape
        self.keep(0)
        if band:
            sources = jnp.clip(jnp.arange(n) - jnp.arange(-band, band + 1)[:, None], 0, n - 1)
            arriving = jnp.moveaxis(self.leaving[jnp.arange(2 * band + 1)[:, None], ..., sources, :], 1, -2)[::-1]
        else:
            arriving = self.leaving.swapaxes(0, -2)
        self._arriving = jnp.moveaxis(arriving, 0, -2)

    def _product(self, matrix: Array, padded: Array) -> Array:
        n, band = self.shape
        return contract(matrix, lambda k: padded[..., k : k + n, :]) if band else _apply(matrix, padded)

    def forward(self, padded: Array) -> Array:
        """Tomorrow's masses from today's padded ones, once arranged."""
        return self._product(self._arriving, padded)

    def forward_once(self, masses: Array) -> Array:
        """Tomorrow's masses from today's, for a matrix that serves one day only."""
        n, band = self.shape
        if not band:
            return jnp.moveaxis(jnp.sum(self.leaving * masses, axis=-2), 0, -2)
        flows = pad(self.leaving * masses, band)
        return _total(lambda k: flows[-1 - k, ..., k : k + n, :], 2 * band + 1)

    def backward(self, padded: Array) -> Array:
        """At each of today's nodes, the expectation of a padded function of tomorrow's."""
        return self._product(self.along(0), padded)
