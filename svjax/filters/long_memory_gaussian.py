"""An assumed-density filter for long-memory volatility: a Kalman filter whose updates are found by quadrature.

Each day, the law of h times the exact density of the return is reduced to a mean, a variance and a skewness. The
other states follow h by regression, as in a normal law. The skewness is carried for h alone, and fades as the cube
of its correlation with the next day's. The result is deterministic, smooth in the parameters, linear in the number
of days, and close to exact, because one return says little about h.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from svjax.models.laws import Params
from svjax.models.long_memory_system import System, dot, once
from svjax.models.special import log1p
from svjax.models.sv import SV

_POINTS, _WEIGHTS = np.polynomial.hermite_e.hermegauss(7)
_LOG_WEIGHTS = np.log(_WEIGHTS / _WEIGHTS.sum()) + _POINTS**2 / 2
_POWERS = np.vander(_POINTS, 4, increasing=True)[..., None]
_MOST_SKEW = 0.6
_VAGUE, _WIDEST = 1.5, 40.0  # variances of h


class Assumed(NamedTuple):
    """Arrays (days, lanes) about ``x = h - mu``. The first three are given the earlier days only."""

    mean: Array
    variance: Array
    skewness: Array
    filtered_mean: Array
    filtered_variance: Array
    filtered_skewness: Array
    log_density: Array


def stored(tables: Any, index: Array, rows: Any) -> Any:
    """Each of the ``tables`` with its row at ``index`` replaced."""
    return jax.tree.map(lambda table, row: jax.lax.dynamic_update_index_in_dim(table, row, index, 0), tables, rows)


def tilt(z: Array, skewness: Array) -> Array:
    """The factor that gives a standard normal density this skewness. It is Edgeworth's, kept between 0 and 2."""
    term = skewness / 6 * z * (z * z - 3)
    return 1 + term * jax.lax.rsqrt(jnp.sqrt(1 + term**4))


def _update(observation: Callable, mu: Array, mean: Array, variance: Array, skewness: Array, y: Array) -> Assumed:
    """Gauss-Hermite quadrature around the mode that normal errors with the same score would give."""
    missing, points = jnp.isnan(y), jnp.asarray(_POINTS)[:, None]
    square = 1 + 4 * (observation(mean + 0.25)(y) - observation(mean - 0.25)(y))
    square = jnp.where(variance > _VAGUE, y * y * jnp.exp(-mu - mean), square)  # heavy tails flatten a far score
    capped = jnp.minimum(variance, _WIDEST)
    log = log1p(capped / 2 * jnp.clip(square, 0, 1e25) * jnp.exp(capped / 2))
    lambert = log * (1 - log1p(log) / (2 + log))
    mode, width = lambert - capped / 2, jnp.sqrt(capped / (1 + lambert))
    offsets = mode + width * points
    logs = jnp.asarray(_LOG_WEIGHTS)[:, None] + observation(mean + offsets)(y) - offsets**2 / (2 * variance)
    top = jnp.max(logs, axis=0)
    weights = jnp.exp(logs - top) * (tilt(offsets * jax.lax.rsqrt(variance), skewness) + 1e-6)
    total, *sums = dot(once(weights), jnp.asarray(_POWERS))
    first, raw_second, raw_third = (value / total for value in sums)
    second, third = jnp.maximum(raw_second - first**2, 0.25), raw_third - first * (3 * raw_second - 2 * first**2)
    return Assumed(
        mean,
        variance,
        skewness,
        jnp.where(missing, mean, mean + mode + width * first),
        jnp.where(missing, variance, width**2 * second),
        jnp.where(missing, skewness, jnp.clip(third / second * jax.lax.rsqrt(second), -_MOST_SKEW, _MOST_SKEW)),
        jnp.where(missing, 0, top + jnp.log(total * width * jax.lax.rsqrt(variance))),
    )


def assumed_density(base: SV, params: Params, system: System, y: Array, days: Array | int) -> tuple[Assumed, Array]:
    """Filter ``y[:days]``. Also returns each day's predictive covariance of x with the states."""
    update = partial(_update, base.observation(params), params["mu"])
    states, lanes = system.shock.shape
    index = jnp.arange(states)[:, None]
    decay, noise = system.decay[:, None] * system.decay, system.shock[:, None] * system.shock

    def step(t: Array, carry: tuple) -> tuple:
        mean, covariance, day, tables = carry
        link = once(system.advance(covariance[0]))
        mean = system.advance(mean) + link * ((day.filtered_mean - day.mean) / day.variance)
        shrink = (day.variance - day.filtered_variance) / day.variance**2
        moved = decay * covariance + noise - link[:, None] * link * shrink
        for i, row in enumerate(system.rows):
            product = dot(row, covariance)
            half = once((system.advance(product) + system.decay * product) / 2)
            moved += jnp.where(index[:, None] == i, half, 0) + jnp.where(index == i, half[:, None], 0)
        correlation = link[0] / day.variance * jnp.sqrt(day.filtered_variance / moved[0, 0])
        tomorrow = update(mean[0], moved[0, 0], day.filtered_skewness * correlation**3, y[t + 1])
        return mean, moved, tomorrow, stored(tables, t, (day, covariance[0]))

    blank, columns = jnp.zeros((len(y), lanes)), system.root.swapaxes(0, 1)
    stationary = dot(columns[:, :, None], columns[:, None])
    tables = Assumed(*[blank] * len(Assumed._fields)), jnp.zeros((len(y), states, lanes))
    start = jnp.zeros((states, lanes)), stationary, update(blank[0], stationary[0, 0], blank[0], y[0]), tables
    return jax.lax.fori_loop(0, days, step, start)[-1]


def smoothed(system: System, assumed: Assumed, links: Array, days: Array | int) -> tuple[Array, Array]:
    """Each day's mean of x given all the days, and its variance if the future tells as much as the past."""
    first = jnp.arange(len(system.decay))[:, None] == 0
    pull = (assumed.filtered_mean - assumed.mean) / assumed.variance
    kept = assumed.filtered_variance / assumed.variance

    def step(i: Array, carry: tuple) -> tuple:
        t, (later, shifts) = days - 1 - i, carry
        shift = dot(links[t], later)
        later += jnp.where(first, pull[t] - (1 - kept[t]) / assumed.variance[t] * shift, 0)
        return system.retreat(later), stored(shifts, t, shift)

    shifts = jax.lax.fori_loop(0, days, step, (jnp.zeros_like(system.decay), jnp.zeros_like(kept)))[1]
    precision = 1 / assumed.filtered_variance + jnp.maximum(1 / assumed.variance - 1 / assumed.variance[0], 0)
    return assumed.filtered_mean + kept * shifts, 1 / precision
