"""Average the draws' predictive laws for a return, on one grid of returns that all of them share.

Each draw predicts masses on its own nodes. One matrix product with the observation density at the shared
returns gives the mixture's density there, so no root is searched for draw by draw.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from svjax.engines.quadrature import Draws
from svjax.filters.grid import Chain
from svjax.filters.placement import Placement
from svjax.models.laws import Params
from svjax.models.sv import SV


class ReturnGrid(NamedTuple):
    """Returns ``scale * sinh(u)`` for evenly spaced u: dense near zero, geometric in the tails."""

    scale: float
    u: np.ndarray

    @classmethod
    def covering(cls, draws: Draws, placement: Placement) -> "ReturnGrid":
        lowest, highest = placement.bounds(draws["mu"], 0.1)
        scale = 0.4 * np.exp(lowest / 2)
        end = np.arcsinh(300 * np.exp(highest / 2) / scale)
        return cls(float(scale), np.linspace(-end, end, 192))

    @property
    def returns(self) -> np.ndarray:
        return self.scale * np.sinh(self.u)


def mix(
    model: SV, params: Params, chain: Chain, predicted: Array, weights: Array, returns: Array
) -> tuple[Array, Array]:
    """Weighted sums over lanes of the return's density ``(rows, returns)`` and variance ``(rows,)``.

    ``predicted`` is (rows, nodes, lanes) and ``weights`` broadcasts against (rows, lanes).
    """
    weights = weights[..., None, :]
    masses = jnp.where(weights > 0, predicted * weights, 0)
    table = jnp.exp(chain.log_observation(returns[:, None, None]))
    table = jnp.concatenate([table, model.observation_variance(params, chain.nodes)[None]])
    sums = jnp.einsum("knb,gnb->kg", masses, jnp.nan_to_num(table, posinf=0), precision="highest")
    return sums[:, :-1], sums[:, -1]
