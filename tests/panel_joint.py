"""Geweke's (2004) joint-distribution test for any multivariate sampler, as `tests.joint` is for one series.

A test draws the states of many replicates from the prior, in NumPy. A redraw of the returns and a sweep then take
turns. If the sweep is right the joint law never changes, so no statistic's mean may drift.
"""

import jax
import numpy as np

from svjax import priors
from svjax.engines.panel.contract import Panel

LIMIT = 4.5  # standard errors


def draw(rng, prior, *shape):
    """From a prior object, or copies of a fixed value."""
    return prior.quantile(rng.uniform(size=shape)) if isinstance(prior, priors.Prior) else np.full(shape, float(prior))


def autoregressions(rng, phi, sigma, days):
    """Stationary paths with mean zero, on a new last axis."""
    x = rng.normal(size=(*phi.shape, days)) * sigma[..., None]
    x[..., 0] /= np.sqrt(1 - phi**2)
    for t in range(1, days):
        x[..., t] += phi * x[..., t - 1]
    return x


def drift(sampler, prior, states, returns, statistics, sweeps=10, days=None):
    """The largest drift of any statistic in standard errors, its name, and the last states.

    ``states`` has the replicates on a first axis. ``returns(rng, states)`` gives their returns ``(replicates, days,
    assets)`` with NaN in the missing cells, and the states again, which it may change to go with them.
    ``statistics(states, y)`` gives a dict of arrays ``(replicates, ...)``; each element and its square is tested, so
    they should have light tails. ``days`` is the number of rows that are not padding.
    """

    @jax.jit
    def step(seed, states, y):
        def sweep(key, state, y):
            return sampler.sweep(key, state, Panel(y, np.int32(days or len(y))), prior, np.False_)

        return jax.vmap(sweep)(jax.random.split(jax.random.key(seed), len(y)), states, y)

    def widened(tree):
        return jax.tree.map(lambda leaf: np.array(leaf, float if leaf.dtype.kind == "f" else None), tree)

    def measured(states, y):
        columns = {name: np.reshape(values, (len(y), -1)) for name, values in statistics(states, y).items()}
        return columns | {f"{name}^2": values**2 for name, values in columns.items()}

    rng, after = np.random.default_rng(1), []
    for sweep in range(sweeps):
        y, states = returns(rng, states)
        if sweep == 0:
            before = measured(states, y)
        states = widened(step(sweep, states, y))
        after.append(measured(states, y))
    scores = {}
    for name, start in before.items():
        change = np.mean([row[name] for row in after], axis=0) - start
        assert np.isfinite(change).all(), name
        scores[name] = np.max(abs(change.mean(axis=0)) / (change.std(axis=0) / np.sqrt(len(y)) + 1e-6))
    worst = max(scores, key=scores.get)
    return scores[worst], worst, states
