"""The collapsed sampler: draws of the parameters alone, with the states integrated out on a grid.

It tries three methods in turn, and each starts from what the one before has found. The draws come from a response
surface if that passes its check. If not, the surface proposes, and independence Metropolis runs over a pool of exactly
weighted proposals. If no proposal fits the posterior well, Hamiltonian Monte Carlo runs on the same density. Criteria
and updates need an exact pool, so `pooled` makes one for draws that came without.
"""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from svjax.engines.draws import Draws, PosteriorDraws, Size, WeightedDraws, count_of
from svjax.engines.importance.independence import assess, chains_over, grown_enough, proposals_for
from svjax.engines.importance.weights import HOPELESS, heavy_tailed
from svjax.engines.marginal.hmc import run_hmc
from svjax.engines.marginal.posterior import Posterior
from svjax.engines.marginal.quadrature import FINEST, TOLERANCE
from svjax.engines.marginal.surface import Found, draws_from
from svjax.kernels.surface import thresholds as limits
from svjax.runtime import runner
from svjax.runtime.notices import announce, announce_length
from svjax.runtime.runner import take

SAMPLERS = ("auto", "independence", "hmc")


def sample(
    posterior: Posterior, rng: np.random.Generator, size: Size, sampler: str, progress: bool,
    earlier: WeightedDraws | None = None,
) -> PosteriorDraws:  # fmt: skip
    """Draw, on finer grids until the likelihood at the draws is accurate.

    The pool of an ``earlier`` run on this posterior saves the search for it.
    """
    announce_length(len(posterior.quadrature.y))
    found, dimension = None, len(posterior.space.free)
    early = limits.EARLY_ERROR if sampler == "auto" and dimension <= limits.MOST_FREE else limits.PROPOSAL_ERROR
    while True:
        with runner.progress_bar(progress, size[0] * size[1], "sampling", "draws") as bar:
            if dimension and not earlier:
                found = posterior.search(rng, found, early, bar.update)
            run, error = _checked_run(posterior, rng, size, sampler, bar, earlier or found)
        if run and (error <= TOLERANCE or posterior.quadrature.level == FINEST):
            break
        posterior = posterior.finer()
        if run and found and found.error > limits.USABLE_ERROR:  # exact draws are a better start than a failed search
            earlier = run.pool
        if posterior.quadrature.level > 1:  # the first refinement costs little
            announce("refinement", f"The likelihood is off by {error:.2g}, so sampling starts again on a finer grid.")
    if error > TOLERANCE:
        run.doubts.append(
            f"The likelihood still changes by {error:.2g} on the finest grid. "
            "Check fixed values and priors against the data, and look for runs of zeros or a wrong entry."
        )
    quadrature = posterior.quadrature
    return run.ordered(quadrature.model, engine="marginal", grid_level=quadrature.level, grid_error=error)


def _checked_run(
    posterior: Posterior, rng: np.random.Generator, size: Size, sampler: str, bar: Any,
    start: Found | WeightedDraws | None,
) -> tuple[PosteriorDraws | None, float]:  # fmt: skip
    """The draws and their grid's error; or None and that error, if the search already shows it to be too large."""
    quadrature, space = posterior.quadrature, posterior.space
    if start is None:
        params = space.constrain(np.zeros((*size, 0)))[0]
        point = take(params, (0, slice(1)))
        value = quadrature.log_likelihood(point)
        run = PosteriorDraws(params, {"sampler": "none"}, log_likelihood=np.full(size, value[0]))
        return run, quadrature.error(point, value)
    if isinstance(start, Found) and start.error <= limits.USABLE_ERROR:
        error = quadrature.error(*start.probes(rng))
        if error > TOLERANCE and quadrature.level < FINEST:
            return None, error
        passed = sampler == "auto" and start.error <= limits.MOST_ERROR and error <= TOLERANCE
        if passed and (drawn := draws_from(rng, start, size, quadrature)):
            return drawn, error
    run = _exact_run(posterior, rng, size, sampler, bar, start)
    probes = _probes(rng, run.flat)
    return run, quadrature.error(take(run.flat, probes), np.asarray(run.log_likelihood).ravel()[probes])


def _probes(rng: np.random.Generator, draws: Draws) -> np.ndarray:
    """32 draws: one in each tail of each parameter, the rest at random."""
    count = count_of(draws)
    tails = np.concatenate([np.argsort(column)[[count // 100, -1 - count // 100]] for column in draws.values()])
    return np.concatenate([tails, rng.integers(count, size=max(8, 32 - len(tails)))])


def _exact_run(
    posterior: Posterior, rng: np.random.Generator, size: Size, sampler: str, bar: Any, start: Found | WeightedDraws
) -> PosteriorDraws:
    if sampler == "auto" and len(posterior.space.free) > limits.MOST_PROPOSED:
        sampler = "hmc"
    count = max(limits.LEAST_POOL, proposals_for(size))
    pool, weigh = posterior.adapted(rng, start, count)
    if sampler != "hmc":
        pool = grown_enough(pool, count, weigh, bar)
    info, poor_fit = assess(pool)
    poor = pool.efficiency < HOPELESS or heavy_tailed(pool.weights, info["pareto_k"])
    if sampler == "hmc" or (poor and sampler == "auto"):
        why = "No proposal fits the posterior, so HMC runs instead" if poor else "HMC samples this posterior"
        announce("hmc", f"{why}, at about a hundred times the cost of exact weighing.")
        run = run_hmc(posterior, rng, pool, *size, bar)
        return replace(run, info=run.info | info)
    run = chains_over(rng, pool, size)
    doubts = [f'{poor_fit} Use sampler="hmc".'] if poor else []
    return replace(run, info=run.info | info, doubts=doubts, pool=None if poor else pool)


def grid_error(posterior: Posterior, rng: np.random.Generator, draws: Draws) -> float:
    probes = take(draws, rng.integers(count_of(draws), size=32))
    return posterior.quadrature.error(probes, posterior.quadrature.log_likelihood(probes))


def equally_weighted(posterior: Posterior, chains: PosteriorDraws) -> WeightedDraws:
    """The chains' draws, without any that rounded onto a bound. Their likelihoods are NaN if not known."""
    draws = chains.flat
    known = np.full(count_of(draws), np.nan) if chains.log_likelihood is None else chains.log_likelihood.ravel()
    with np.errstate(all="ignore"):
        u = posterior.space.unconstrain(draws)
    kept = np.flatnonzero(np.isfinite(u).all(axis=1))
    return WeightedDraws(u[kept], take(draws, kept), known[kept].astype(float), np.zeros(len(kept)))


def pool_like(posterior: Posterior, rng: np.random.Generator, sample: WeightedDraws, count: int) -> WeightedDraws:
    """``count`` new proposals, from a law fitted to ``sample`` and then, if need be, to its own draws."""
    pool, weigh = posterior.adapted(rng, sample, count)
    return pool.joined(weigh(count - len(pool.u))) if count > len(pool.u) else pool


class Pooled(NamedTuple):
    posterior: Posterior  # on a grid that is fine enough
    pool: WeightedDraws | None  # None if no parameter is free
    doubts: list[str]


def pooled(posterior: Posterior, rng: np.random.Generator, chains: PosteriorDraws) -> Pooled:
    """The engine's own pool, or a new one fitted to its draws and large enough to make chains like them."""
    if chains.pool:
        return Pooled(posterior, chains.pool, [])
    sample = equally_weighted(posterior, chains)
    while (error := grid_error(posterior, rng, sample.draws)) > TOLERANCE and posterior.quadrature.level < FINEST:
        posterior = posterior.finer()
    doubt = f"The likelihood still changes by {error:.2g} on the finest grid. Look for runs of zeros or a wrong entry."
    pool = pool_like(posterior, rng, sample, max(2048, proposals_for(chains.size))) if posterior.space.free else None
    return Pooled(posterior, pool, [doubt] if error > TOLERANCE else [])
