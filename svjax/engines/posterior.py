"""The posterior of the parameters with the states integrated out, and proposals adapted to it."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from svjax.engines.proposal import Proposal, fit_mixture, moments
from svjax.engines.quadrature import Draws, Quadrature, hopeless
from svjax.engines.shapes import oversized
from svjax.engines.shear import Shear
from svjax.engines.weights import effective_size, normalise, temper
from svjax.exceptions import InputError
from svjax.models.space import Space


@dataclass(frozen=True)
class Weighted:
    """Draws from a proposal, with their unnormalised importance weights."""

    u: np.ndarray
    draws: Draws
    log_likelihood: np.ndarray
    log_weights: np.ndarray

    @property
    def efficiency(self) -> float:
        return float(effective_size(normalise(self.log_weights))) / len(self.u)


@dataclass(frozen=True)
class Posterior:
    quadrature: Quadrature
    space: Space

    def finer(self) -> "Posterior":
        return replace(self, quadrature=self.quadrature.finer())

    def propose(self, rng: np.random.Generator, proposal: Proposal, count: int) -> tuple[np.ndarray, Draws, np.ndarray]:
        """Draws on both scales, with the log of prior over proposal density. Overflow means weight zero."""
        with np.errstate(all="ignore"):
            u, log_proposal = proposal.sample(rng, count)
            draws, log_prior = self.space.constrain(u)
            return u, draws, _finite_or_impossible(log_prior - log_proposal)

    def weigh(
        self,
        rng: np.random.Generator,
        proposal: Proposal,
        count: int,
        exact: bool = True,
        advance: Callable[[int], Any] | None = None,
    ) -> Weighted:
        """Weigh new draws by the grid filter's likelihood, or if not ``exact`` by the scout's."""
        u, draws, log_ratio = self.propose(rng, proposal, count)
        placement = self.quadrature.place(draws)
        values = _finite_or_impossible(placement.rough_log_likelihood.astype(float))
        if exact:
            # A draw that needs a huge grid and has no chance of acceptance is rejected without one.
            skipped = oversized(placement) & hopeless(values + log_ratio)
            placement = placement._replace(nodes=np.where(skipped, np.nan, placement.nodes))
            values = self.quadrature.log_likelihood(draws, placement, advance)
        if not np.isfinite(values + log_ratio).any():
            raise InputError(
                "The data are impossible under these priors, to floating-point accuracy. "
                "Check that the priors and any fixed values are in the units of the data."
            )
        return Weighted(u, draws, values, values + log_ratio)

    def adapt(
        self, rng: np.random.Generator, training: int, start: Proposal | None = None, exact: bool = False
    ) -> Proposal:
        """Close in by tempered importance rounds, then fit a mixture to ``training`` draws.

        Each round flattens its weights until enough draws count, and moves a single t to their moments.
        """
        if start is None:
            centre, spread = self.space.first_guess(float(np.log(np.nanmean(self.quadrature.y**2))))
            start = Proposal.single(centre, np.diag(spread))
        proposal = start
        for _ in range(40):
            sample = self.weigh(rng, proposal, 512, exact)
            weights, power = temper(sample.log_weights, 40)
            if power == 1 and sample.efficiency > 0.15:
                break
            mean, covariance = moments(sample.u, weights)
            proposal = Proposal.single(mean, 1.15 * np.linalg.cholesky(covariance))
            if power == 1:
                break
        if sample.efficiency > 0.15:
            proposal = self.refit(rng, sample).widened(1.1)
        for _ in range(4):
            sample = self.weigh(rng, proposal, training, exact)
            proposal = self.refit(rng, sample)
            if sample.efficiency > 0.5:
                break
        return proposal

    def refit(self, rng: np.random.Generator, sample: Weighted) -> Proposal:
        weights, _ = temper(sample.log_weights, 50)
        return fit_mixture(rng, sample.u, weights, self.shear(sample, weights))

    def shear(self, sample: Weighted, weights: np.ndarray) -> Shear:
        return Shear.fitted(self.space, np.isfinite(self.quadrature.y).sum(), sample.u, weights)


def _finite_or_impossible(log_values: np.ndarray) -> np.ndarray:
    return np.where(np.isfinite(log_values), log_values, -np.inf)
