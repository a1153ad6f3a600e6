"""From proposals to chains: weigh a pool of independent proposals, then run Metropolis over the stored weights.

An independence sampler's proposals do not depend on the chain, so all their likelihoods can be computed in parallel.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from svjax.engines.draws import Draws, PosteriorDraws, Size, WeightedDraws
from svjax.engines.importance.weights import (
    HOPELESS,
    finite_or_impossible,
    further_pools,
    normalise,
    pareto_k,
    resample,
    unreliable,
)
from svjax.exceptions import impossible_data
from svjax.kernels.surface import thresholds as limits
from svjax.models.space import Space
from svjax.runtime.notices import COSTLY, USUAL_DRAWS, announce
from svjax.runtime.runner import take

BURN_IN = 24


def completed(space: Space, u: np.ndarray, log_proposal: np.ndarray) -> tuple[np.ndarray, Draws, np.ndarray]:
    """Proposals on both scales, with the log of prior over proposal density. Overflow means weight zero.

    Labels come from their prior, so they are in neither density.
    """
    log_prior = space.without_labels().constrain(u[:, space.shaped])[1]
    return u, space.constrain(u)[0], finite_or_impossible(log_prior - log_proposal)


def weighted(u: np.ndarray, draws: Draws, log_likelihood: np.ndarray, log_ratio: np.ndarray) -> WeightedDraws:
    log_likelihood = finite_or_impossible(log_likelihood)
    if not np.isfinite(log_likelihood + log_ratio).any():
        raise impossible_data()
    return WeightedDraws(u, draws, log_likelihood, log_likelihood + log_ratio)


def grown(pool: WeightedDraws, more: int, weigh: Callable[..., WeightedDraws], bar: Any) -> WeightedDraws:
    """With so many more exactly weighted draws from the same proposal."""
    if not more:
        return pool
    if len(pool.u) + more > COSTLY * USUAL_DRAWS:
        announce("draws", f"The proposal fits poorly (efficiency {pool.efficiency:.2f}), so {more:,} more are weighed.")
    bar.reset(more)
    return pool.joined(weigh(more, advance=bar.update))


def holds_a_chain(pool: WeightedDraws, count: int) -> bool:
    """Whether chains of ``count`` draws in all would stay too long at the heaviest proposal."""
    return bool(count * pool.weights.max() > limits.LONGEST_STAY)


def grown_enough(trial: WeightedDraws, count: int, weigh: Callable[..., WeightedDraws], bar: Any) -> WeightedDraws:
    """With ``count`` draws, or as many more as uneven weights need, unless the proposal is hopeless.

    One heavy weight holds a chain and makes a good proposal look poor, but diluting it is far cheaper than HMC. So the
    pool at most doubles before it is judged again.
    """
    pool = grown(trial, count - len(trial.u), weigh, bar)
    while max(trial.efficiency, pool.efficiency) >= HOPELESS:
        wanted = count * (1 + further_pools(pool.efficiency, limits.ONE_STEP_A_DRAW))
        if holds_a_chain(pool, count) or pool.efficiency < HOPELESS or unreliable(pool.log_weights, HOPELESS):
            wanted = max(wanted, limits.MOST_POOLS * count)
        if wanted <= len(pool.u):
            break
        pool = grown(pool, min(wanted - len(pool.u), len(pool.u)), weigh, bar)
    return pool


def assess(pool: WeightedDraws) -> tuple[dict[str, float], str]:
    """The figures that say how well the proposal fits, and how a warning begins if they are poor."""
    k = float(pareto_k(pool.weights))
    poor_fit = f"The proposal fits the posterior poorly (efficiency {pool.efficiency:.2f}, Pareto k {k:.2f})."
    return {"efficiency": pool.efficiency, "pareto_k": k}, poor_fit


def proposals_for(size: Size) -> int:
    """How many it takes to run chains of this size."""
    return size[0] * (size[1] + BURN_IN)


def chains_over(rng: np.random.Generator, pool: WeightedDraws, size: Size) -> PosteriorDraws:
    """Metropolis chains that use the whole pool, thinned evenly to this many draws each."""
    chains, draws = size
    length = len(pool.u) // chains
    held = metropolis(rng, pool.log_weights[: chains * length].reshape(chains, length))
    index = held[:, np.linspace(BURN_IN, length - 1, draws).round().astype(int)]
    info = {"sampler": "independence", "acceptance": float(np.mean(np.diff(held[:, BURN_IN:]) != 0))}
    return PosteriorDraws(take(pool.draws, index), info, log_likelihood=pool.log_likelihood[index], pool=pool)


def metropolis(rng: np.random.Generator, log_weights: np.ndarray) -> np.ndarray:
    """Independence Metropolis along each row of stored proposals: the flat index each chain holds at each step.

    A chain starts from an importance-resampled draw among its burn-in proposals.
    """
    thresholds = log_weights + rng.standard_exponential(log_weights.shape)
    held = np.empty(log_weights.shape, int)
    for chain, (logs, bars) in enumerate(zip(log_weights.tolist(), thresholds.tolist(), strict=True)):
        current = min(int(resample(rng, normalise(log_weights[chain, : BURN_IN // 2]), 1)[0]), BURN_IN // 2)
        path = [current] * (BURN_IN // 2)
        for step in range(len(path), len(logs)):
            if bars[step] > logs[current]:
                current = step
            path.append(current)
        held[chain] = np.array(path) + chain * len(logs)
    return held
