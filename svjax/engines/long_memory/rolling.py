"""Every window of a long-memory backtest, by reweighting the draws of an earlier *anchor* window.

The particle filter weighs the anchor's draws exactly. For the windows after it, a forward assumed-density pass
gives the density of the days gained, and each forecast. A stationary Gaussian process is the same run backwards,
so a pass over the reversed anchor gives the density of the days lost. The first window left with too few
effective draws, or too far from its anchor, becomes the next anchor. No forecast uses its own day or a later one.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.special import logsumexp

from svjax.engines import runner
from svjax.engines.importance import POOR
from svjax.engines.long_memory.blend import Labelled
from svjax.engines.long_memory.likelihood import Filters
from svjax.engines.long_memory.posterior import LongMemoryPosterior
from svjax.engines.long_memory.predictive import POINTS, Normals, mix
from svjax.engines.long_memory.sampling import tuned
from svjax.engines.mixing import Mixture
from svjax.engines.quadrature import Draws, take
from svjax.engines.rolling import BlockForecasts, Schedule
from svjax.engines.weights import effective_size, heavy_tailed, normalise, pareto_k, resample
from svjax.filters.long_memory_gaussian import Assumed
from svjax.models.long_memory import LongMemorySV
from svjax.models.space import Space

_SPAN = 256  # windows for one anchor, at most
_SLIP = 8  # a rolling window moves at most its length over this from its anchor
_ATTEMPTS = 4


class AnchoredDraws:
    """Runs like `svjax.engines.rolling.SharedDraws`."""

    def __init__(
        self, model: LongMemorySV, space: Space, schedule: Schedule, target_ess: float, rng: np.random.Generator
    ) -> None:
        self.model, self.space, self.schedule, self.target_ess = model, space, schedule, target_ess
        self.seed = int(rng.integers(2**31))
        self.span = _SPAN if schedule.expanding else min(_SPAN, schedule.window // _SLIP)

    def run(self, progress: bool) -> Iterator[BlockForecasts]:
        first, searched, sample = 0, 0, None
        with runner.progress_bar(progress, self.schedule.count, "backtest", "windows") as bar:
            while first < self.schedule.count:
                rng = np.random.default_rng([self.seed, first])
                if first - searched >= self.span:  # a mode that was negligible may have grown
                    searched, sample = first, None
                rows, sample = self._reweighted(rng, first, self._anchor(rng, first, sample))
                yield from rows
                first += len(rows)
                bar.update(len(rows))

    def _suffices(self, weights: np.ndarray, k: float) -> bool:
        if not self.space.free:
            return bool(weights.any())
        return bool(effective_size(weights) >= self.target_ess) and not heavy_tailed(weights, k)

    def _anchor(self, rng: np.random.Generator, first: int, sample: Labelled | None) -> Labelled:
        """Exactly weighted draws for this window, from a proposal fitted to ``sample`` if there is one."""
        if not self.space.free:
            u = np.zeros((1, 0))
            return Labelled(u, self.space.constrain(u)[0], np.zeros(1), np.zeros(1), np.zeros(1, int))
        posterior = LongMemoryPosterior(Filters(self.model, self.schedule.data(first)), self.space)
        for attempt in range(_ATTEMPTS):
            if sample is None or sample.efficiency < POOR / 4:
                sample = posterior.adapt(rng)
            posterior, _ = tuned(posterior, rng, sample)
            count = max(1024, int((3 + 2 * attempt) * self.target_ess))
            sample = posterior.weigh(rng, posterior.refit(rng, sample), count, exact=True)
            weights = normalise(sample.log_weights)
            if self._suffices(weights, pareto_k(weights)):
                break
        assert sample is not None
        return sample

    def _reweighted(
        self, rng: np.random.Generator, first: int, sample: Labelled
    ) -> tuple[list[BlockForecasts], Labelled]:
        """Forecasts for as many windows as the sample serves, and the sample as weighed for the next."""
        schedule, count = self.schedule, min(self.span, self.schedule.count - first)
        seen = schedule.y[schedule.start(first) : schedule.window + first + count]
        ahead = Filters(self.model, seen).assumed(sample.draws, slice(-count, None))
        changes = ahead.log_density.astype(float)
        with np.errstate(invalid="ignore"):
            if not schedule.expanding and self.space.free:
                reverse = Filters(self.model, schedule.data(first)[::-1])
                changes -= reverse.assumed(sample.draws, slice(-count, None)).log_density[::-1]
            logs = np.cumsum(np.vstack([sample.log_weights, changes]), axis=0)
        logs = np.where(np.isfinite(logs), logs, -np.inf)
        windows = []
        for i, weights in enumerate(normalise(logs[:count])):
            k = pareto_k(weights) if self.space.free else np.nan
            if i and not self._suffices(weights, k):
                break
            windows.append((weights, k, take(ahead, i), _stratified(rng, sample.draws, weights, take(ahead, i))))
        laws = runner.run_all(lambda window: mix(self.model.base, window[-1], window[-1].grid()), windows)
        rows: list[BlockForecasts] = []
        for (weights, k, day, normals), sums in zip(windows, laws, strict=True):
            used = weights > 0
            row = BlockForecasts(
                mixture=Mixture(normals.grid(), np.zeros(1), sums[None]),
                log_score=np.array([logsumexp(day.log_density[used], b=weights[used])]),
                ess=np.array([effective_size(weights) if self.space.free else np.inf]),
                pareto_k=np.array([k]),
                parameter_means={
                    name: sample.draws[name][None, used] @ weights[used] for name in self.model.parameters
                },
                reliable=np.array([self._suffices(weights, k)]),
                anchors=int(not rows),
            )
            rows.append(row)
        return rows, replace(sample, log_weights=logs[len(rows)])


def _stratified(rng: np.random.Generator, draws: Draws, weights: np.ndarray, day: Assumed) -> Normals:
    """Equally weighted draws' laws for the day. Resampling in the order of their variances adds little noise."""
    order = np.argsort(draws["mu"] + day.mean + day.variance / 2)
    chosen = order[resample(rng, weights[order], POINTS).clip(max=len(order) - 1)]
    return Normals(*take((draws, day.mean, np.sqrt(np.abs(day.variance)), day.skewness), chosen))
