"""ARFIMA as a linear system with a dozen states and one shock a day.

The weights of ``(1 - L)^-d`` are a continuous mixture of geometric sequences: with ``r = logistic(t)``,

    psi[k] = sin(pi d) / pi  integral of  r^k (1 - r) exp(d t) dt,    k >= 1.

The trapezoid rule in t turns that into ten AR(1) components driven by the same shock, with memories from a day
to 100,000 days. Whatever is slower still does not move within a sample, and becomes one random constant. The
ARMA part and the stationary start are exact. At ``d = 0`` every weight vanishes, and so does the approximation.
"""

from collections.abc import Mapping
from functools import reduce
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from svjax.models.long_memory import LongMemorySV
from svjax.models.special import once

_STEP = 1.5
_NODES = np.arange(-0.5, 12, _STEP)
_BEYOND = _STEP * np.arange(1, 41)  # the further nodes on either side, which are lumped together
_INSIDE = 1 - 1e-9  # keeps a value that has rounded onto its bound away from it


def dot(a: Array, b: Array) -> Array:
    """Over the first axis. Unrolled, it vectorises."""
    return once(reduce(jnp.add, (a[i] * b[i] for i in range(len(a)))))


class System(NamedTuple):
    """``s[t] = A s[t-1] + shock eta[t]``, where ``s[t][0]`` is ``h[t] - mu``. The last axis is of lanes.

    A is ``diag(decay)``, with ``rows`` added to its first few rows. ``root root'`` is the stationary covariance.
    """

    decay: Any  # (states, lanes)
    rows: Any  # (few, states, lanes)
    shock: Any  # (states, lanes)
    root: Any  # (states, states, lanes)

    def advance(self, s: Array) -> Array:
        """``A s``, for s of shape (states, ..., lanes)."""
        index = jnp.arange(len(s)).reshape(-1, *[1] * (s.ndim - 1))
        moved = jnp.expand_dims(self.decay, range(1, s.ndim - 1)) * s
        for i, row in enumerate(self.rows):
            moved += jnp.where(index == i, dot(row, s), 0)
        return moved

    def retreat(self, s: Array) -> Array:
        """``A' s``, for s of shape (states, lanes)."""
        return self.decay * s + dot(self.rows, s)

    def readouts(self, days: int) -> np.ndarray:  # (days + 1, states, lanes)
        """On the host: what each state adds to the expected ``h - mu``, from 0 to ``days`` days later."""
        table = np.zeros((days + 1, *self.decay.shape))
        table[0, 0] = 1
        for k in range(days):
            table[k + 1] = self.decay * table[k] + np.einsum("ijl,il->jl", self.rows, table[k, : len(self.rows)])
        return table


def coefficients(partial: np.ndarray) -> np.ndarray:
    """The autoregression ``(draws, order)`` with these partial autocorrelations, by Levinson's recursion."""
    result = partial.copy()
    for k in range(1, partial.shape[1]):
        result[:, :k] -= partial[:, k : k + 1] * result[:, k - 1 :: -1]
    return result


def lag_polynomials(model: LongMemorySV, draws: Mapping[str, np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """The coefficients ``(draws, order)`` of ``phi(L) = 1 - sum ar L^k`` and ``theta(L) = 1 + sum ma L^k``."""
    ar, ma = (
        _INSIDE * np.nan_to_num([draws[name] for name in names]).reshape(len(names), len(draws["d"])).T
        for names in (model.autoregressive, model.moving_average)
    )
    return coefficients(ar), -coefficients(-ma)


def _components(d: np.ndarray, nodes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Poles and weights, each (draws, components), such that ``psi[k] = sum of weight pole^(k-1)``."""

    def density(t: np.ndarray) -> np.ndarray:
        return np.exp(d[:, None] * t) / (2 + 2 * np.cosh(t))

    fast, weights = density(nodes[0] - _BEYOND), density(nodes)
    weights[:, -1] += density(nodes[-1] + _BEYOND).sum(axis=1)
    # The fastest nodes become one, with their first weight and their sum over all lags.
    mass, gain = fast.sum(axis=1), fast @ (1 + np.exp(nodes[0] - _BEYOND))
    poles = np.column_stack([1 - mass / gain, np.tile(1 / (1 + np.exp(-nodes)), (len(d), 1))])
    return poles, _STEP * np.sin(np.pi * d[:, None]) / np.pi * np.column_stack([mass, weights])


def _variance(poles: np.ndarray, weights: np.ndarray) -> np.ndarray:
    return np.einsum("ni,nij,nj->n", weights, 1 / (1 - poles[:, :, None] * poles[:, None]), weights)


def _fractional(d: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Poles, shocks and weights of components with unit variance. The last is the constant."""
    poles, weights = _components(d, _NODES)
    # Each further node would add a fixed fraction of the variance that the one before it added.
    added = _variance(*_components(d, np.append(_NODES, _NODES[-1] + _STEP))) - _variance(poles, weights)
    constant = np.sqrt(np.maximum(added, 0) / -np.expm1((2 * d - 1) * _STEP))
    poles = np.column_stack([poles.astype(np.float32), np.ones(len(d))])  # as the filters will hold them
    shocks = np.sqrt(1 - poles**2)
    return poles, shocks, np.column_stack([weights / shocks[:, :-1], constant])


def _stationary(
    companion: np.ndarray, loading: np.ndarray, poles: np.ndarray, shocks: np.ndarray, weights: np.ndarray
) -> np.ndarray:
    """The covariance (draws, states, states) of the ARMA states, then the components, when sigma is one."""
    count, few = loading.shape
    among = shocks[:, :, None] * shocks[:, None] / np.maximum(1 - poles[:, :, None] * poles[:, None], 1e-300)
    among[:, -1, -1] = 1
    carried = np.einsum("nij,nj->ni", among, weights)
    gains = np.linalg.pinv(np.eye(few) - poles[..., None, None] * companion[:, None])
    cross = np.einsum("njab,nb,nj->naj", gains, loading, poles * carried + shocks)
    half = np.einsum("nab,nbj,nj->na", companion, cross, weights)
    half += loading * (1 + np.sum(carried * weights, axis=1, keepdims=True)) / 2
    forcing = half[:, :, None] * loading[:, None] + loading[:, :, None] * half[:, None]
    squared = np.einsum("nac,nbd->nabcd", companion, companion).reshape(count, few**2, few**2)
    own = (np.linalg.pinv(np.eye(few**2) - squared) @ forcing.reshape(count, -1, 1)).reshape(count, few, few)
    return np.block([[own, cross], [cross.swapaxes(1, 2), among]])


def system_of(model: LongMemorySV, draws: Mapping[str, np.ndarray]) -> System:
    """A lane for each draw, in float64 on the host."""
    poles, shocks, weights = _fractional(_INSIDE * np.nan_to_num(draws["d"]))
    count, few = len(poles), max(model.p, model.q + 1)
    companion, loading = np.tile(np.eye(few, k=1), (count, 1, 1)), np.tile(np.eye(few)[0], (count, 1))
    companion[:, : model.p, 0], loading[:, 1 : model.q + 1] = lag_polynomials(model, draws)
    covariance = _stationary(companion, loading, poles, shocks, weights)
    sd = np.sqrt(np.maximum(np.diagonal(covariance, axis1=1, axis2=2), 1e-30))[..., None]
    values, vectors = np.linalg.eigh(covariance / sd / sd.swapaxes(1, 2))
    sigma = np.asarray(draws["sigma"], float)[:, None]
    parts = (
        np.column_stack([np.zeros((count, few)), poles]),
        np.concatenate([companion, loading[:, :, None] * weights[:, None]], axis=2),
        sigma * np.column_stack([loading, shocks]),
        sigma[..., None] * sd * vectors * np.sqrt(np.maximum(values, 0))[:, None],
    )
    return System(*(np.moveaxis(part, 0, -1) for part in parts))
