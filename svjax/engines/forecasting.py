"""Predictive laws for the days after a sample, with parameter uncertainty.

The days ahead are days with no observation, so the ordinary filter carries each draw's state through them.
"""

from dataclasses import replace
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from svjax.engines import runner
from svjax.engines.mixing import ReturnGrid, mix
from svjax.engines.quadrature import Draws, Quadrature, take
from svjax.engines.weights import resample
from svjax.filters.grid import Shape, forward
from svjax.filters.placement import Placement
from svjax.models.laws import Params
from svjax.models.simulation import simulate_from
from svjax.models.sv import SV


class Outlook(NamedTuple):
    grid: ReturnGrid
    density: np.ndarray  # (horizon, returns)
    variance: np.ndarray  # (horizon,)
    # The joint law of the parameters and the first day's state, as weighted points.
    point_draws: np.ndarray
    point_states: np.ndarray
    point_weights: np.ndarray


@runner.compiled("model", "shape", "capacity")
def _look_ahead(
    model: SV, capacity: int, y: Array, days: Array, horizon: Array, returns: Array,
    shape: Shape, params: Params, placement: Placement, log_weights: Array,
) -> tuple:  # fmt: skip
    chain = placement.chain(model, params, shape)
    ahead = jnp.arange(len(y)) - days
    predicted = forward(chain, y, days + horizon, jnp.where(ahead >= 0, ahead, capacity), capacity).predicted[:-1]
    weights = jnp.exp(log_weights)
    return *mix(model, params, chain, predicted, weights, returns), chain.nodes.T, (predicted[0] * weights).T


def look_ahead(quadrature: Quadrature, draws: Draws, shares: np.ndarray, horizon: int) -> Outlook:
    """The law of each of the next ``horizon`` returns, mixed over ``draws``."""
    days = len(quadrature.y)
    extended = replace(quadrature.finer(), y=np.concatenate([quadrature.y, np.full(horizon, np.nan)]))
    placement = extended.place(draws, foresee=days)
    grid = ReturnGrid.covering(draws, placement)
    capacity = max(32, 1 << (horizon - 1).bit_length())
    fixed = extended.model, capacity, runner.pad_days(extended.y), days, horizon, runner.as_real(grid.returns)
    density, variance, points = np.zeros((capacity, len(grid.u))), np.zeros(capacity), []
    for index, (densities, variances, nodes, masses) in extended.map(
        lambda *batch: _look_ahead(*fixed, *batch), draws, placement, np.log(shares), capacity
    ):
        density += densities
        variance += variances
        points.append((np.repeat(index, nodes.shape[1]), nodes[: len(index)].ravel(), masses[: len(index)].ravel()))
    return Outlook(grid, density[:horizon], variance[:horizon], *map(np.concatenate, zip(*points, strict=True)))


def simulate_ahead(
    rng: np.random.Generator, model: SV, draws: Draws, outlook: Outlook, count: int
) -> np.ndarray:  # (count, horizon)
    """Joint predictive draws of the returns over the horizon."""
    horizon = len(outlook.variance)
    points = rng.permutation(resample(rng, outlook.point_weights.astype(float), count))
    params = jax.tree.map(runner.as_real, draws)
    size = min(runner.lanes(8192), 1 << (count - 1).bit_length())

    def work(job: tuple[int, np.ndarray]) -> Array:
        seed, batch = job
        chosen = take(params, outlook.point_draws[batch])
        return simulate_from(jax.random.key(seed), model, chosen, outlook.point_states[batch], horizon)[0].T

    jobs = [(rng.integers(2**31), batch) for batch, _ in runner.batches(points, size)]
    return np.concatenate(list(runner.run_all(work, jobs)))[:count]
