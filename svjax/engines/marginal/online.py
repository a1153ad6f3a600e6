"""Move a posterior forward over new days, without starting over.

Each weighted proposal is reweighted by its density of the new days given the old, and independence Metropolis
runs over the new weights, so the result is ordinary MCMC for the longer series. The filter forgets its start,
so that density needs only the latest old days; how many is measured at each update. Once the weights
degrade, a proposal is fitted to them and fresh draws are weighed on the whole series.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from svjax.engines.draws import Draws, PosteriorDraws, Size, WeightedDraws, count_of
from svjax.engines.importance.independence import chains_over, holds_a_chain, proposals_for
from svjax.engines.importance.weights import DEGRADED, POOR, effective_size, unreliable
from svjax.engines.marginal import sampling
from svjax.engines.marginal.posterior import Posterior
from svjax.engines.marginal.quadrature import LEVELS, TOLERANCE, Quadrature, usable
from svjax.engines.marginal.shapes import choose_shapes, lanes_for
from svjax.filters.grid import log_densities
from svjax.filters.moves import Shape
from svjax.filters.placement import Placement, Resolution, place_by_outline
from svjax.kernels.surface.thresholds import ONE_STEP_A_DRAW
from svjax.models.laws import Params
from svjax.models.sv import SV
from svjax.runtime import runner
from svjax.runtime.notices import announce
from svjax.runtime.runner import take

_MEMORY = 64  # observed days, to begin with
_BLOCK = 16  # batches in one call: over so few days, `Quadrature.map`'s call for each would double the time


def _each_batch(function: Callable, live: Array, *batches: Any) -> Any:
    """``function`` of the first ``live`` batches, and zeros for the rest."""
    zeros = jax.tree.map(jnp.zeros_like, jax.eval_shape(function, *take(batches, 0)))
    return jax.lax.map(
        lambda job: jax.lax.cond(job[0] < live, function, lambda *_: zeros, *job[1]), (jnp.arange(_BLOCK), batches)
    )


@runner.compiled("model")
def _pilot(model: SV, y: Array, first: Array, days: Array, level: Resolution, live: Array, params: Params) -> Placement:
    return _each_batch(lambda params: place_by_outline(model, params, y, days, level, first), live, params)


@runner.compiled("model", "shape")
def _log_density_from(model: SV, y: Array, first: Array, days: Array, shape: Shape, *block: Any) -> Array:
    def batch(params: Params, placement: Placement) -> Array:
        daily = log_densities(placement.chain(model, params, shape), y, days)
        return jnp.sum(jnp.where(jnp.arange(len(y))[:, None] >= first, daily, 0), axis=0)

    return _each_batch(batch, *block)


def _blocks(index: np.ndarray, lanes: int) -> Iterator[tuple[np.ndarray, int, np.ndarray]]:
    """For each call: the draws it serves, its live batches, and its draws as (batches, lanes)."""
    for block, count in runner.batches(index, _BLOCK * lanes):
        yield block[:count], -(-count // lanes), block.reshape(_BLOCK, lanes)


def log_predictive(quadrature: Quadrature, draws: Draws, old: int, memory: int) -> np.ndarray:
    """Each draw's log density of ``y[old:]`` given the ``memory`` observed days before it."""
    observed, count = np.flatnonzero(~np.isnan(quadrature.returns[:old])), count_of(draws)
    start = int(observed[-memory]) if memory < len(observed) else 0
    fixed = quadrature.model, runner.pad_days(quadrature.y[start:]), old - start, len(quadrature.y) - start
    params, level = runner.as_reals(draws), Resolution(*runner.as_real(LEVELS[quadrature.level]))
    pieces = runner.run_all(
        lambda job: _pilot(*fixed, level, job[1], take(params, job[2])),
        _blocks(np.arange(count), runner.lanes(128, 16 * len(fixed[1]))),
    )
    placement = take(runner.concatenate(pieces, axis=None), slice(count))
    placed = np.flatnonzero(usable(placement, 0.0))
    jobs = [
        (shape, *block)
        for shape, members in choose_shapes(quadrature.model, take(placement, placed), len(quadrature.y))
        for block in _blocks(placed[members], lanes_for(quadrature.model, shape, fixed[-1]))
    ]
    result = np.full(count, -np.inf)
    for index, values in runner.run_all(
        lambda job: (job[1], _log_density_from(*fixed, job[0], job[2], *take((params, placement), job[3]))), jobs
    ):
        result[index] = values.ravel()[: len(index)]
    return np.where(np.isnan(result), -np.inf, result)


def reweigh(quadrature: Quadrature, rng: np.random.Generator, pool: WeightedDraws, old: int) -> WeightedDraws | None:
    """The pool given ``y[old:]`` too; None if this grid cannot follow the new days."""
    probes, memory = pool.resampled(rng, 32), _MEMORY
    while True:
        checks = (quadrature, probes, old, memory), (quadrature.finer(), probes, old, 4 * memory)
        rough, careful = runner.run_all(lambda job: log_predictive(*job), checks)
        if np.isfinite(rough + careful).all() and np.sqrt(np.mean((rough - careful) ** 2)) <= TOLERANCE:
            break
        if memory >= old:
            return None
        memory *= 2
    gain, alive = np.full(len(pool.u), -np.inf), np.flatnonzero(np.isfinite(pool.log_weights))
    gain[alive] = log_predictive(quadrature, take(pool.draws, alive), old, memory)
    return replace(pool, log_likelihood=pool.log_likelihood + gain, log_weights=pool.log_weights + gain)


def update(
    posterior: Posterior, rng: np.random.Generator, pool: WeightedDraws | None, old: int, size: Size, progress: bool
) -> PosteriorDraws:
    """Chains of this ``size`` for ``posterior``, given a pool that is weighted for its first ``old`` days."""
    quadrature, kept = posterior.quadrature, proposals_for(size)
    # A fit's own standard; or a lower one if new draws did no better last time.
    least = max((level for level in (ONE_STEP_A_DRAW, DEGRADED) if pool and pool.efficiency >= level), default=POOR)
    pool = reweigh(quadrature, rng, pool, old) if pool else None
    if pool and not unreliable(pool.log_weights, least, kept) and not holds_a_chain(pool, kept):
        return _chains(posterior, rng, pool, size, "reweighted")
    if pool and pool.efficiency > 0.01:
        pool = sampling.pool_like(posterior, rng, pool, len(pool.u))
        likely = pool.resampled(rng, 256)
        if not unreliable(pool.log_weights, POOR, kept) and sampling.grid_error(posterior, rng, likely) <= TOLERANCE:
            return _chains(posterior, rng, pool, size, "refreshed")
    if posterior.space.free:
        announce("refit", "The old draws cannot be reweighted for the new days, so the update is a whole new fit.")
    return sampling.sample(posterior, rng, size, "auto", progress).ordered(quadrature.model, update="refitted")


def _chains(
    posterior: Posterior, rng: np.random.Generator, pool: WeightedDraws, size: Size, how: str
) -> PosteriorDraws:
    run, quadrature = chains_over(rng, pool, size), posterior.quadrature
    repeats = np.unique(run.draws[posterior.space.free[0]], return_counts=True)[1]
    info = {"distinct_draws": float(effective_size(repeats)), "efficiency": pool.efficiency, "update": how}
    return run.ordered(quadrature.model, engine="marginal", grid_level=quadrature.level, **info)
