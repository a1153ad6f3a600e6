"""The posterior of a long-memory model's parameters, and proposals adapted to it.

The assumed-density filter shapes the proposals, and the particle filter weighs them. An unbiased estimate can
stand in for the likelihood in importance sampling and in a Metropolis chain, and leaves both exact.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from svjax.engines.long_memory.likelihood import Filters
from svjax.engines.long_memory.ridge import Ridge
from svjax.engines.posterior import Weighted
from svjax.engines.proposal import Proposal, fit_mixture
from svjax.engines.weights import temper
from svjax.exceptions import InputError
from svjax.models.space import Space

_ROUNDS = 30


@dataclass(frozen=True)
class LongMemoryPosterior:
    filters: Filters
    space: Space

    def weigh(
        self, rng: np.random.Generator, proposal: Proposal, count: int, exact: bool, advance: Callable[[int], Any] = int
    ) -> Weighted:
        """New draws, weighed by the particle filter if ``exact``. Overflow means weight zero."""
        with np.errstate(all="ignore"):
            u, log_proposal = proposal.sample(rng, count)
            draws, log_prior = self.space.constrain(u)
            values = self.filters.estimate(rng, draws, advance) if exact else self.filters.rough_log_likelihood(draws)
            log_weights = values + log_prior - log_proposal
        if not (possible := np.isfinite(log_weights)).any():
            raise InputError(
                "No draw from these priors can explain the data. "
                "Check that the priors and any fixed values are in the units of the data."
            )
        return Weighted(u, draws, values, np.where(possible, log_weights, -np.inf))

    def refit(self, rng: np.random.Generator, sample: Weighted, least: float = 100) -> Proposal:
        """A mixture fitted to the sample, with its weights flattened until ``least`` draws count."""
        weights, days = temper(sample.log_weights, least)[0], int(np.isfinite(self.filters.y).sum())
        ridge: Any = Ridge.fitted(self.filters.model, self.space, days, sample.u, weights)
        return fit_mixture(rng, sample.u, weights, ridge)

    def adapt(self, rng: np.random.Generator) -> Weighted:
        """Close in from a wide start, and return the last round.

        A large d with a small phi can mimic a small d with a large phi. Mixtures that narrow slowly keep both in view.
        """
        centre, spread = self.space.first_guess(float(np.log(np.nanmean(self.filters.y**2))))
        proposal, settled = Proposal.single(centre, np.diag(1.3 * spread)), 0
        count = 512 * max(2, len(centre) - 3)
        for _ in range(_ROUNDS):
            sample = self.weigh(rng, proposal, count, exact=False)
            settled += sample.efficiency > 1 / 8
            if settled == 4 or (settled > 1 and sample.efficiency > 0.5):
                break
            proposal = self.refit(rng, sample, count / 8).widened(1.1)
        return sample
