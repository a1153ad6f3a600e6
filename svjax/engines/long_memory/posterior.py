"""Pseudo-marginal independence Metropolis (Andrieu and Roberts, 2009) on a long-memory model's parameters.

The assumed-density filter shapes the proposals, and the particle filter weighs them. An unbiased estimate can
stand in for the likelihood in importance sampling and in a Metropolis chain, and leaves both exact.
"""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from svjax.engines.draws import Advance, PosteriorDraws, Size, WeightedDraws
from svjax.engines.importance.independence import assess, chains_over, completed, grown, proposals_for, weighted
from svjax.engines.importance.proposal import ModeMixture, Proposal, fit_mixture, with_axis_tails
from svjax.engines.importance.weights import DEGRADED, POOR, further_pools, temper, unreliable
from svjax.engines.long_memory.likelihood import Filters
from svjax.engines.long_memory.ridge import Ridge
from svjax.models.space import Space
from svjax.runtime import runner

_ROUNDS = 30
_NOISY = 1.0  # the sd of a log-likelihood
_SMOOTH, _ROUGH = {"phi": 0.92}, {"d": 0.45, "phi": 0.0, "sigma": 0.6}  # where the searches start
_DIVIDE = 0.6  # the phi that keeps them apart
_BULK = np.array([0.001, 0.999])  # of a prior
_NEGLIGIBLE, _LEAST_SHARE = 1e-4, 0.05  # a mode's mass to be dropped; and its share of the draws if it is kept


@dataclass(frozen=True)
class LongMemoryPosterior:
    filters: Filters
    space: Space

    def weigh(
        self, rng: np.random.Generator, proposal: ModeMixture, count: int, exact: bool, advance: Advance = int
    ) -> WeightedDraws:
        """New draws, weighed by the particle filter if ``exact``. Overflow means weight zero."""
        with np.errstate(all="ignore"):
            shaped, log_proposal, part = proposal.sample(rng, count)
            u, draws, log_ratio = completed(self.space, self.space.with_labels(rng, shaped), log_proposal)
            values = self.filters.estimate(rng, draws, advance) if exact else self.filters.rough_log_likelihood(draws)
        return replace(weighted(u, draws, values, log_ratio), part=part)

    def tuned(self, rng: np.random.Generator, sample: WeightedDraws) -> tuple["LongMemoryPosterior", float]:
        """With enough particles for draws like these, and the sd of a log-likelihood then."""
        filters, noise = self.filters.tuned(rng, sample.resampled(rng, 64))
        return replace(self, filters=filters), noise

    def _fitted(self, rng: np.random.Generator, u: np.ndarray, log_weights: np.ndarray) -> Proposal:
        """A mixture fitted to these draws, with their weights flattened until an eighth of them count."""
        weights = temper(log_weights, min(max(len(u) / 8, 30), np.isfinite(log_weights).sum() / 2))[0]
        days, u = int(np.isfinite(self.filters.returns).sum()), u[:, self.space.shaped]
        ridge: Any = Ridge.fitted(self.filters.model, self.space.without_labels(), days, u, weights)
        return with_axis_tails(fit_mixture(rng, u, weights, ridge))

    def refit(self, rng: np.random.Generator, sample: WeightedDraws) -> ModeMixture:
        """Each part that still carries weight, fitted to its own draws."""
        assert sample.part is not None
        masses = np.bincount(sample.part, sample.weights)
        members = [sample.part == label for label in np.flatnonzero(masses > _NEGLIGIBLE)]
        shares = np.maximum(masses[masses > _NEGLIGIBLE], _LEAST_SHARE)
        parts = [self._fitted(rng, sample.u[own], sample.log_weights[own]) for own in members]
        return ModeMixture(parts, shares / shares.sum())

    def _search(
        self, rng: np.random.Generator, guess: dict[str, float], low: float, high: float, count: int
    ) -> Proposal:
        """Close in on the best mode with phi in this range, by tempered importance rounds."""
        space = self.space.without_labels()
        centre, spread = space.first_guess(float(np.log(np.nanmean(self.filters.returns**2))))
        params = space.constrain(centre)[0]
        for name in guess.keys() & self.space.priors.keys():
            params[name] = np.clip(guess[name], *self.space.priors[name].quantile(_BULK))
        part, settled = with_axis_tails(Proposal.single(space.unconstrain(params), np.diag(spread))), 0
        for _ in range(_ROUNDS):
            sample = self.weigh(rng, ModeMixture([part], np.ones(1)), count, exact=False)
            phi = sample.draws.get("phi", 0.0)
            sample = replace(sample, log_weights=np.where((low < phi) & (phi < high), sample.log_weights, -np.inf))
            if not np.isfinite(sample.log_weights).any():
                break
            part = self._fitted(rng, sample.u, sample.log_weights)
            settled += sample.efficiency > 1 / 8
            if settled == 3 or sample.efficiency > 0.3:
                break
        return part

    def adapt(self, rng: np.random.Generator) -> WeightedDraws:
        """Roughly weighted draws from around the posterior's modes.

        Volatility may be smooth, with phi near one, or rough, with all its persistence in d. Often both are modes,
        far apart, so each side has a search of its own if the prior allows both.
        """
        low, high = self.space.priors["phi"].quantile(_BULK) if "phi" in self.space.free else (0, 0)
        sides = [(_SMOOTH, _DIVIDE, 1), (_ROUGH, -1, _DIVIDE)] if low < _DIVIDE < high else [({}, -1, 1)]
        count = 256 * max(2, int(self.space.shaped.sum()) - 3)
        parts = [self._search(rng, *side, count) for side in sides]
        return self.weigh(rng, ModeMixture(parts, np.full(len(parts), 1 / len(parts))), 3 * count, exact=False)


def sample(posterior: LongMemoryPosterior, rng: np.random.Generator, size: Size, progress: bool) -> PosteriorDraws:
    info = {"engine": "long-memory", "sampler": "none", "particles": posterior.filters.particles}
    if not posterior.space.free:
        params = posterior.space.constrain(np.zeros((*size, 0)))[0]
        return PosteriorDraws(params, info).ordered(posterior.filters.model)
    count = max(1024, proposals_for(size))
    with runner.progress_bar(progress, count, "sampling", "draws") as bar:
        pool = posterior.adapt(rng)
        for _ in range(3):
            posterior, noise = posterior.tuned(rng, pool)
            bar.reset()
            proposal = posterior.refit(rng, pool)
            pool = posterior.weigh(rng, proposal, count, True, bar.update)
            if not unreliable(pool.log_weights, DEGRADED, count):
                break
        pool = grown(
            pool, count * further_pools(pool.efficiency), partial(posterior.weigh, rng, proposal, exact=True), bar
        )
    run, (figures, poor_fit) = chains_over(rng, pool, size), assess(pool)
    info |= {"sampler": "pseudo-marginal", **figures, "particles": posterior.filters.particles, "likelihood_sd": noise}
    doubts = []
    if noise > _NOISY:
        doubts.append(
            f"The particle filter's log-likelihood has an sd of {noise:.1f}, so the chains may stick. "
            "Look for runs of zeros or a wrong entry, or try t errors."
        )
    if unreliable(pool.log_weights, POOR, count):
        doubts.append(
            f"{poor_fit} The data may not tell d from the AR and MA terms, which can mimic it and "
            "cancel one another. Lower p or q, fix one of them, or tighten their priors."
        )
    return replace(run, doubts=doubts).ordered(posterior.filters.model, **info)
