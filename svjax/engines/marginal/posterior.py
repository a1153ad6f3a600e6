"""The posterior of the parameters with the states integrated out, and proposals weighed exactly under it."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial, reduce

import numpy as np

from svjax.engines.draws import Advance, Draws, WeightedDraws
from svjax.engines.importance.independence import completed, weighted
from svjax.engines.importance.labels import shift_by_labels
from svjax.engines.importance.proposal import Proposal, fit_mixture
from svjax.engines.importance.reparameterisation import Reparameterisation
from svjax.engines.importance.weights import HOPELESS, RejectionControl, finite_or_impossible, temper
from svjax.engines.marginal.corrected_pilot import CorrectedPilot
from svjax.engines.marginal.quadrature import Quadrature
from svjax.engines.marginal.shapes import oversized
from svjax.engines.marginal.surface import Found, Proposed, first_guess, search_surface
from svjax.kernels.surface import thresholds as limits
from svjax.models.space import Space
from svjax.runtime import runner
from svjax.runtime.runner import take

Rough = Callable[[np.ndarray, Draws], np.ndarray]  # a cheap log-likelihood of draws, given on both scales
Propose = Callable[[int], Proposed]
Weigh = Callable[..., WeightedDraws]  # `Posterior.weigh`, from its ``count`` on

_NEGLIGIBLE = 1e-12
_MOST_PROPOSED = 2**15  # at a time


def _survivors(rng: np.random.Generator, propose: Propose, rough: Rough, count: int) -> tuple[Proposed, np.ndarray]:
    """So many draws that survive rejection control, which changes their ratios; and the proposals that each took."""
    parts, places, proposed, control = [], np.zeros(0, int), 0, None
    while len(places) < count:
        sample = propose(min(4 * count, _MOST_PROPOSED))
        rough_log_weights = finite_or_impossible(rough(sample.u, sample.draws) + sample.log_ratio)
        control = control or RejectionControl.around(rough_log_weights)
        chance = control.chance(rough_log_weights)
        passed = np.flatnonzero(rng.random(len(chance)) < chance)[: count - len(places)]
        parts.append(take(sample._replace(log_ratio=sample.log_ratio - np.log(chance)), passed))
        places, proposed = np.append(places, proposed + passed), proposed + len(chance)
    sample, tries = runner.concatenate(parts), np.diff(places, prepend=-1)
    return sample._replace(log_ratio=sample.log_ratio - np.log(tries.mean())), tries


@dataclass(frozen=True)
class Posterior:
    quadrature: Quadrature
    space: Space

    def finer(self) -> "Posterior":
        return replace(self, quadrature=self.quadrature.finer())

    def search(self, rng: np.random.Generator, start: Found | None, early: float, advance: Advance = int) -> Found:
        """A surface for it. Labels, which come from their prior, make the likelihood too rough for one."""

        def evaluate(draws: Draws, ratio: np.ndarray, _: np.ndarray) -> np.ndarray:
            return self.quadrature.on_one_shape(draws, ratio, advance)[None]

        start = start or first_guess(rng, self.quadrature, self.space)
        return search_surface(rng, start, evaluate, early) if self.space.shaped.all() else start

    def propose(self, rng: np.random.Generator, proposal: Proposal, count: int) -> Proposed:
        """Overflow means weight zero."""
        with np.errstate(all="ignore"):
            shaped, log_proposal = proposal.sample(rng, count)
            u = self.space.with_labels(rng, shaped)
            return Proposed(*completed(self.space, u + self._shift(u), log_proposal))

    def _shift(self, u: np.ndarray) -> np.ndarray:
        return shift_by_labels(self.quadrature.model, self.space, self.quadrature.observed, u)

    def weigh(
        self, rng: np.random.Generator, propose: Propose, rough: Rough | None, count: int, advance: Advance = int
    ) -> WeightedDraws:
        """New draws with their exact weights. A ``rough`` likelihood evens those out, by rejection control."""
        (u, draws, log_ratio), tries = _survivors(rng, propose, rough, count) if rough else (propose(count), None)
        # A draw that needs a huge grid and has no chance of acceptance is rejected without one.
        placement = self.quadrature.place(draws)
        hopeless = self.quadrature.hopeless(placement, log_ratio)
        placement = placement.without(oversized(placement) & hopeless).without(np.isinf(log_ratio))
        pool = weighted(u, draws, self.quadrature.log_likelihood(draws, placement, advance), log_ratio)
        return replace(pool, tries=tries)

    def refit(self, rng: np.random.Generator, sample: WeightedDraws) -> Proposal:
        weights, _ = temper(sample.log_weights, max(50, self.space.shaped.sum() ** 2))
        counted = weights > _NEGLIGIBLE  # the others may lie beyond floating point
        u, weights = sample.u[counted], weights[counted]
        u = (u - self._shift(u))[:, self.space.shaped]
        coordinates = Reparameterisation.fitted(self.space.without_labels(), self.quadrature.observed, u, weights)
        return fit_mixture(rng, u, weights, coordinates)

    def for_screening(self, rng: np.random.Generator, proposal: Proposal, pilot: Rough) -> Proposal:
        """The proposal, made to reach further into the tails, since rejection control makes a miss cheap.

        Over pairs of states an exact likelihood costs hundreds of the pilot's. There the proposal is first refitted
        to very many draws that only the pilot weighs. They show thin ridges, which a trial is too small to find.
        """
        factor = 1 + limits.SCREENED_WIDENING / np.sqrt(len(self.space.free))
        if self.quadrature.model.dynamics.lagged:
            u, draws, log_ratio = self.propose(rng, proposal.widened(factor), limits.PILOT_DRAWS)
            proposal = self.refit(rng, weighted(u, draws, pilot(u, draws), log_ratio))
        return proposal.widened(factor)

    def adapted(self, rng: np.random.Generator, start: Found | WeightedDraws, most: int) -> tuple[WeightedDraws, Weigh]:
        """A trial pool of at ``most`` so many draws, and the way to more of the same.

        A usable surface proposes. Otherwise, or if its weights are uneven, a proposal is fitted to the weighted draws
        so far and tried, for as long as that helps: population Monte Carlo. Each trial counts by its efficiency. From
        the second on, their exact likelihoods correct the pilot filter's, for rejection control.
        """
        count, before = min(most, limits.TRIAL_A_PARAMETER * max(4, int(self.space.shaped.sum()))), 0.0
        pilot, unaided, trials = None, 0.0, []
        for _ in range(limits.MOST_TRIALS):
            if isinstance(start, Found) and start.error <= limits.USABLE_ERROR:
                weigh = partial(self.weigh, rng, start.proposal(rng), start.log_likelihood)
            else:
                proposal = self.refit(rng, start.sample(rng, self.space) if isinstance(start, Found) else start)
                if pilot and self.space.shaped.all():  # labels leave rejection control no room for more
                    proposal = self.for_screening(rng, proposal, pilot)
                weigh = partial(self.weigh, rng, partial(self.propose, rng, proposal), pilot)
            pool = weigh(count)
            stalled = 2 * HOPELESS < pool.efficiency < limits.WORTHWHILE_GAIN * before
            if pool.efficiency >= limits.ONE_STEP_A_DRAW or stalled:
                break
            before, unaided = pool.efficiency, unaided if pilot else pool.efficiency
            trials.append(replace(pool, log_weights=pool.log_weights + np.log(pool.efficiency)))
            start = reduce(WeightedDraws.joined, trials)
            pilot = CorrectedPilot.fitted(rng, self.quadrature, self.space.shaped, start, unaided)
        return pool, weigh
