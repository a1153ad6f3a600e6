"""The posterior of the parameters with the states integrated out, and proposals adapted to it."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress
from typing import Any

import jax
import numpy as np

from svjax.engines.proposal import Proposal, fit_mixture, moments
from svjax.engines.quadrature import DRAFT, Draws, Quadrature
from svjax.engines.shapes import oversized, trimmed
from svjax.engines.shear import Shear
from svjax.engines.weights import effective_size, normalise, roulette, temper
from svjax.exceptions import InputError
from svjax.models.parameters import describe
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

    def joined(self, other: "Weighted") -> "Weighted":
        """With more draws from the same proposal."""
        return Weighted(**jax.tree.map(lambda *parts: np.concatenate(parts), vars(self), vars(other)))


@dataclass(frozen=True)
class Posterior:
    quadrature: Quadrature
    space: Space

    @cached_property
    def _shaped(self) -> np.ndarray:
        """Which coordinates a proposal is fitted to. Labels come from their prior, which covers all their modes."""
        return np.array([not describe(name).label for name in self.space.free], bool)

    @cached_property
    def _shaped_space(self) -> Space:
        kept = {name: self.space.priors[name] for name in compress(self.space.free, self._shaped)}
        return Space.of({**self.space.fixed, **kept})

    def finer(self) -> "Posterior":
        return replace(self, quadrature=self.quadrature.finer())

    def propose(self, rng: np.random.Generator, proposal: Proposal, count: int) -> tuple[np.ndarray, Draws, np.ndarray]:
        """Draws on both scales, with the log of prior over proposal density. Overflow means weight zero."""
        with np.errstate(all="ignore"):
            shaped, log_proposal = proposal.sample(rng, count)
            u = np.empty((count, len(self._shaped)))
            u[:, self._shaped] = shaped
            for i in np.flatnonzero(~self._shaped):
                values = self.space.priors[self.space.free[i]].quantile(rng.random(count))
                u[:, i] = self.space.transforms[i].unconstrain(values, np)
            log_prior = self._shaped_space.constrain(shaped)[1]
            return u, self.space.constrain(u)[0], _finite_or_impossible(log_prior - log_proposal)

    def weigh(
        self,
        rng: np.random.Generator,
        proposal: Proposal,
        count: int,
        exact: bool = True,
        advance: Callable[[int], Any] | None = None,
    ) -> Weighted:
        """Weigh new draws by the grid filter's likelihood, or if not ``exact`` by a rough one."""
        u, draws, log_ratio = self.propose(rng, proposal, count)
        quadrature = self.quadrature if exact or self.quadrature.scouted else replace(self.quadrature, level=DRAFT)
        placement = quadrature.place(draws)
        values = _finite_or_impossible(placement.rough_log_likelihood.astype(float))
        if exact or not quadrature.scouted:
            # A draw that needs a huge grid and has no chance of acceptance is rejected without one.
            placement = placement.without(oversized(placement) & quadrature.hopeless(placement, log_ratio))
            if quadrature.scouted:
                log_ratio = log_ratio + roulette(rng, values + log_ratio)
            placement = placement.without(np.isinf(log_ratio))
            values = quadrature.log_likelihood(draws, placement if exact else trimmed(placement), advance)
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
            centre, spread = self._shaped_space.first_guess(float(np.log(np.nanmean(self.quadrature.returns**2))))
            start = Proposal.single(centre, np.diag(spread))
        proposal, effort = start, max(1, len(self.space.free) // 5)
        for _ in range(40):
            sample = self.weigh(rng, proposal, 512 * effort, exact)
            weights, power = temper(sample.log_weights, max(40, 6 * self._shaped.sum()))
            if power == 1 and sample.efficiency > 0.15:
                break
            mean, covariance = moments(sample.u[:, self._shaped], weights)
            proposal = Proposal.single(mean, 1.15 * np.linalg.cholesky(covariance))
            if power == 1:
                break
        if sample.efficiency > 0.15:
            proposal = self.refit(rng, sample).widened(1.1)
        for _ in range(6):
            before, sample = sample.efficiency, self.weigh(rng, proposal, training * max(1, effort - 1), exact)
            proposal = self.refit(rng, sample)
            if sample.efficiency > 0.5 or 0.04 < sample.efficiency < 1.2 * before:
                break
        return proposal

    def refit(self, rng: np.random.Generator, sample: Weighted) -> Proposal:
        weights, _ = temper(sample.log_weights, max(50, self._shaped.sum() ** 2))
        u = sample.u[:, self._shaped]
        return fit_mixture(rng, u, weights, Shear.fitted(self._shaped_space, self.quadrature.observed, u, weights))


def _finite_or_impossible(log_values: np.ndarray) -> np.ndarray:
    return np.where(np.isfinite(log_values), log_values, -np.inf)
