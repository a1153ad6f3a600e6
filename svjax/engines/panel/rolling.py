"""Posterior draws for window after window, from chains that carry on as the days arrive.

The windows of a block share one array of days, in which those outside the current window are missing. So a state
needs no shifting, and a short burn-in takes it from one window's posterior to the next.
"""

from collections.abc import Iterator
from functools import partial

import jax
import numpy as np

from svjax.engines import runner
from svjax.engines.panel.contract import Draw, Hyper, Panel, Sampler, State
from svjax.engines.panel.sampling import CHUNK, Plan, advance_chain, padded, require_finite, start_chain

_BLOCK = 64  # windows between fresh starts
_BURN_IN = 10  # sweeps, after each new day


def _advanced(
    sampler: Sampler, prior: Hyper, plan: Plan, data: Panel, window: int, job: tuple[int, State | None]
) -> tuple[State, Draw]:
    """One chain's draws for this window. Without a state, it starts afresh."""
    (chain, state), fresh, kept = job, job[1] is None, []
    state = start_chain(sampler, plan.key(0, chain, window), data, prior) if fresh else state
    state, _ = advance_chain(
        sampler, plan.key(1, chain, window), state, data, prior, 1, plan.warm_up if fresh else _BURN_IN, fresh
    )
    for done in range(0, plan.draws, CHUNK):
        count = min(CHUNK, plan.draws - done)
        state, rows = advance_chain(
            sampler, plan.key(2, chain, window, done), state, data, prior, count, plan.thin, False
        )
        kept.append(rows)
    return state, jax.tree.map(lambda *rows: np.concatenate(rows)[: plan.draws], *kept)


def rolling_draws(
    sampler: Sampler, y: np.ndarray, prior: Hyper, window: int, expanding: bool, plan: Plan, progress: bool
) -> Iterator[Draw]:
    """For each row of ``y`` after the first ``window``, draws ``(chains, draws, ...)`` given the window before it."""
    count = len(y) - window
    with runner.progress_bar(progress, count, "forecasting", "days") as bar:
        for k in range(count):
            if k % _BLOCK == 0:
                states, first = [None] * plan.chains, 0 if expanding else k
                size = window + min(count, _BLOCK) - 1
                if expanding and k:
                    size = min(len(y) - 1, 1 << (window + k + _BLOCK - 1).bit_length())
            rows = y[first : window + k].copy()
            rows[: 0 if expanding else k - first] = np.nan
            work = partial(_advanced, sampler, prior, plan, padded(rows, size), k)
            states, kept = zip(*runner.run_all(work, enumerate(states)), strict=True)  # type: ignore[assignment]
            require_finite(kept)
            yield jax.tree.map(lambda *chains: np.stack(chains), *kept)
            bar.update()
