"""Every window of a backtest from shared parameter draws.

Neighbouring windows have nearly the same posterior, and one filter pass gives a draw's likelihood in all of
them. So each window's posterior is a reweighting of draws proposed for one *anchor* window. Windows that end
up with too few effective draws, or with heavy-tailed weights, get a new anchor in their midst. Estimates from
different anchors are averaged in proportion to their effective sizes, which then add.
"""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from svjax.engines import runner
from svjax.engines.mixing import ReturnGrid, mix
from svjax.engines.posterior import Posterior
from svjax.engines.proposal import Proposal
from svjax.engines.quadrature import FINEST, TOLERANCE, Draws, Quadrature, hopeless, take
from svjax.engines.shapes import oversized
from svjax.engines.weights import effective_size, heavy_tailed, normalise, pareto_k, resample
from svjax.filters.grid import Shape
from svjax.filters.placement import Placement
from svjax.filters.windows import sliding_windows
from svjax.models.laws import Params
from svjax.models.space import Space
from svjax.models.sv import SV

_BLOCK = 320  # windows in one pass, at most
_MEMORY = 500  # days the backward pass is given to forget its start, if the window has them
_ATTEMPTS = 4  # times one window may be the anchor
_MOST_DRAWS = 8192  # in one round


@dataclass(frozen=True)
class Schedule:
    """Window k ends just before day ``window + k``, which it forecasts."""

    y: np.ndarray
    window: int
    expanding: bool

    @property
    def count(self) -> int:
        return len(self.y) - self.window

    def start(self, k: int) -> int:
        return 0 if self.expanding else k

    def data(self, k: int) -> np.ndarray:
        return self.y[self.start(k) : self.window + k]


class BlockForecasts(NamedTuple):
    """One row for each of some consecutive windows."""

    grid: ReturnGrid
    density: np.ndarray  # (windows, returns)
    variance: np.ndarray
    log_score: np.ndarray
    ess: np.ndarray
    pareto_k: np.ndarray
    parameter_means: Draws
    reliable: np.ndarray
    anchors: int


class _Round(NamedTuple):
    """One set of draws, weighed for a run of windows. Each row of estimates is self-normalised."""

    draws: Draws
    log_likelihood: np.ndarray  # (windows, draws)
    weights: np.ndarray  # (windows, draws)
    density: np.ndarray
    variance: np.ndarray
    log_score: np.ndarray


@runner.compiled("model", "shape", "capacity")
def _weigh(
    model: SV, capacity: int, y: Array, length: Array, count: Array, depth: Array, returns: Array,
    shape: Shape, params: Params, placement: Placement, log_ratio: Array,
) -> tuple:  # fmt: skip
    chain = placement.chain(model, params, shape)
    windows = sliding_windows(chain, y, length, count, depth, capacity)
    log_weights = windows.log_likelihood + log_ratio
    top = jnp.max(log_weights, axis=1)
    weights = jnp.nan_to_num(jnp.exp(log_weights - top[:, None]))
    density, variance = mix(model, params, chain, windows.predicted, weights, returns)
    return windows.log_likelihood, windows.log_density, top, jnp.sum(weights, axis=1), density, variance


class SharedDraws:
    """The state of one backtest: its last proposal, and how fine its grids have had to become."""

    def __init__(
        self, model: SV, space: Space, schedule: Schedule, target_ess: float, rng: np.random.Generator
    ) -> None:
        self.model, self.space, self.schedule, self.target_ess, self.rng = (
            model,
            space,
            schedule,
            target_ess,
            rng,
        )
        self.level = 0
        self.proposal: Proposal | None = None
        longest = _BLOCK if schedule.expanding else min(_BLOCK, max(1, schedule.window // 2))
        self.blocks = np.array_split(np.arange(schedule.count), -(-schedule.count // longest))
        self.capacity = next(size for size in (32, 128, _BLOCK) if size >= len(self.blocks[0]))

    def run(self, progress: bool) -> Iterator[BlockForecasts]:
        with runner.progress_bar(progress, self.schedule.count, "backtest", "windows") as bar:
            for block in self.blocks:
                yield _Block(self, int(block[0]), len(block)).run(bar)

    def propose(self, anchor: int, count: int, attempt: int) -> tuple[Draws, np.ndarray]:
        """Draws for this window and its neighbours, with the log of prior over proposal density."""
        if not self.space.free:
            return self.space.constrain(np.zeros((1, 0)))
        posterior = Posterior(Quadrature(self.model, self.schedule.data(anchor), self.level), self.space)
        self.proposal = posterior.adapt(self.rng, 1024, self.proposal, exact=attempt > 2)
        return posterior.propose(self.rng, self.proposal.widened(1.1), count)[1:]


class _Block:
    """Running totals for consecutive windows that one filter pass can cover."""

    def __init__(self, backtest: SharedDraws, first: int, count: int) -> None:
        self.backtest, self.first, self.count = backtest, first, count
        self.grid: ReturnGrid | None = None
        self.separately = False  # whether the windows are too short for the filter to forget its start
        self.accurate = True
        self.rounds: list[tuple[slice, np.ndarray, _Round]] = []  # with each window's effective size
        self.ess, self.k = np.zeros(count), np.full(count, np.nan)

    def run(self, bar: runner.tqdm) -> BlockForecasts:
        target, exact = self.backtest.target_ess, not self.backtest.space.free
        attempts: Counter[int] = Counter()
        failing, hopeless = np.ones(self.count, bool), np.zeros(self.count, bool)
        while (failing & ~hopeless).any():
            span = _longest_run(failing & ~hopeless)
            anchor = (span.start + span.stop) // 2
            attempts[anchor] += 1
            hopeless[anchor] = attempts[anchor] >= _ATTEMPTS + target // 2000
            missing = target - self.ess[span].min()
            count = int(np.clip(2.5 * missing // 256 * 256 + 256, 512, _MOST_DRAWS))
            self._add(
                span,
                self._checked_round(span, *self.backtest.propose(self.first + anchor, count, attempts[anchor])),
            )
            before = failing.sum()
            failing[span] = [not exact and self._fails(i) for i in range(span.start, span.stop)]
            bar.update(before - failing.sum())
        return self._result(~failing & self.accurate, attempts.total())

    def _add(self, span: slice, new: _Round) -> None:
        sizes = effective_size(new.weights)
        if self.backtest.space.free:  # a handful of effective draws would add more bias than information
            sizes[sizes < 0.02 * new.weights.shape[1]] *= 1e-6
        self.rounds.append((span, sizes, new))
        self.ess[span] += sizes

    def _fails(self, i: int) -> bool:
        if self.ess[i] < self.backtest.target_ess:
            return True
        weights = np.concatenate(
            [sizes[i - s.start] * r.weights[i - s.start] for s, sizes, r in self.rounds if s.start <= i < s.stop]
        )
        self.k[i] = pareto_k(weights)
        return heavy_tailed(weights, self.k[i])

    def _checked_round(self, span: slice, draws: Draws, log_ratio: np.ndarray) -> _Round:
        """Weigh the draws, and again if a finer filter of single windows disagrees."""
        backtest, first, count = self.backtest, self.first + span.start, span.stop - span.start
        while True:
            if self.separately:
                rows = [self._pass(first + i, 1, 1, draws, log_ratio) for i in range(count)]
                new = _Round(draws, *map(np.concatenate, list(zip(*rows, strict=True))[1:]))
            else:
                new = self._pass(first, count, backtest.capacity, draws, log_ratio)
            shared = not self.separately and not backtest.schedule.expanding
            for i in {count // 2, count - 1}:  # the last window has the least time to forget
                if not new.weights[i].any():
                    continue
                probes = resample(backtest.rng, new.weights[i], 32)
                own = Quadrature(backtest.model, backtest.schedule.data(first + i), backtest.level)
                chosen, values = take(draws, probes), new.log_likelihood[i, probes]
                if own.error(chosen, values) <= 2 * TOLERANCE:
                    continue
                if shared and own.error(chosen, own.log_likelihood(chosen)) <= TOLERANCE:
                    self.separately = True
                elif backtest.level < FINEST:
                    backtest.level += 1
                elif shared:
                    self.separately = True
                else:
                    self.accurate = False
                    return new
                break
            else:
                return new

    def _pass(self, first: int, count: int, capacity: int, draws: Draws, log_ratio: np.ndarray) -> _Round:
        backtest, schedule = self.backtest, self.backtest.schedule
        length = len(schedule.data(first))
        span = Quadrature(backtest.model, schedule.y[schedule.start(first) :][: length + count], backtest.level)
        rolling = count > 1 and not schedule.expanding
        placement = span.place(draws, foresee=min(length, 100) if rolling else length)
        if (large := oversized(placement)).any():
            skipped = large & self._hopeless(first, count, draws, log_ratio, large)
            placement = placement._replace(nodes=np.where(skipped, np.nan, placement.nodes))
        self.grid = self.grid or ReturnGrid.covering(draws, placement)
        depth = min(length, count + _MEMORY) if rolling else 0
        fixed = (
            backtest.model,
            capacity,
            runner.pad_days(span.y, length + capacity),
            length,
            count,
            depth,
            runner.as_real(self.grid.returns),
        )
        log_likelihood, log_density = np.full((2, count, len(log_ratio)), -np.inf)
        parts = []
        for index, (values, densities, *sums) in span.map(
            lambda *batch: _weigh(*fixed, *batch), draws, placement, log_ratio, 3 * capacity
        ):
            log_likelihood[:, index], log_density[:, index] = take((values, densities), np.s_[:count, : len(index)])
            parts.append(take(sums, slice(count)))
        top, total, density, variance = map(np.stack, zip(*parts, strict=True))
        shares = normalise(top.T.astype(float)).T
        shares /= np.maximum(np.sum(shares * total, axis=0), 1e-300)
        weights = normalise(log_likelihood + log_ratio)
        with np.errstate(divide="ignore"):
            log_score = np.log(np.sum(weights * np.nan_to_num(np.exp(log_density)), axis=1))
        return _Round(
            draws,
            log_likelihood,
            weights,
            np.einsum("pk,pkg->kg", shares, density),
            np.sum(shares * variance, axis=0),
            log_score,
        )

    def _hopeless(self, first: int, count: int, draws: Draws, log_ratio: np.ndarray, asked: np.ndarray) -> np.ndarray:
        """Which of the ``asked`` draws the scout rules out in the first, the middle and the last window."""
        index = np.flatnonzero(asked | (np.cumsum(~asked) <= 128))  # with some others, to compare them with
        verdict = asked.copy()
        for k in {first, first + count // 2, first + count - 1}:
            scouted = Quadrature(self.backtest.model, self.backtest.schedule.data(k)).place(take(draws, index))
            verdict[index] &= hopeless(scouted.rough_log_likelihood + log_ratio[index])
        return verdict

    def _result(self, reliable: np.ndarray, anchors: int) -> BlockForecasts:
        assert self.grid is not None
        density, (variance, score) = np.zeros((self.count, len(self.grid.u))), np.zeros((2, self.count))
        means = {name: np.zeros(self.count) for name in self.backtest.model.parameters}
        for span, sizes, part in self.rounds:
            share = sizes / np.maximum(self.ess[span], 1e-300)
            density[span] += share[:, None] * part.density
            variance[span] += share * part.variance
            score[span] += share * np.exp(part.log_score)
            for name, mean in means.items():
                mean[span] += share * (part.weights @ np.nan_to_num(part.draws[name]))
        ess = self.ess if self.backtest.space.free else np.full(self.count, np.inf)
        with np.errstate(divide="ignore"):
            return BlockForecasts(self.grid, density, variance, np.log(score), ess, self.k, means, reliable, anchors)


def _longest_run(flags: np.ndarray) -> slice:
    starts, stops = np.flatnonzero(np.diff(flags, prepend=False, append=False)).reshape(-1, 2).T
    longest = np.argmax(stops - starts)
    return slice(int(starts[longest]), int(stops[longest]))
