"""Information criteria for a long-memory model.

Every log-likelihood's level comes from the particle filter. The assumed-density filter, which has no noise,
supplies only how it varies over the posterior: the control variate for DIC, and the derivatives for BPIC.
"""

from functools import cache

import numpy as np
import pandas as pd

from svjax.engines.chains import Chains
from svjax.engines.curvature import Expansion
from svjax.engines.importance import Estimate, log_evidence
from svjax.engines.long_memory.posterior import LongMemoryPosterior
from svjax.engines.posterior import Weighted
from svjax.engines.proposal import moments
from svjax.engines.quadrature import take
from svjax.engines.weights import normalise, resample

_STEP = 0.3  # of a finite difference, in posterior sds
_PROBES, _REPEATS = 128, 4
_BATCHES = 20


def _average(weights: np.ndarray, values: np.ndarray) -> Estimate:
    """Over independent weighted draws."""
    weights, values = weights[weights > 0], values[weights > 0]
    mean = float(weights @ values)
    return Estimate(mean, float(np.linalg.norm(weights * (values - mean))))


def _expected_log_likelihood(posterior: LongMemoryPosterior, rng: np.random.Generator, pool: Weighted) -> Estimate:
    """The pool's own estimates will not do: the lucky ones have the larger weights."""
    filters, weights = posterior.filters, normalise(pool.log_weights)
    rough = filters.rough_log_likelihood(pool.draws)
    probes = resample(rng, weights, _PROBES)
    runs = filters.estimate(rng, take(pool.draws, np.tile(probes, _REPEATS))).reshape(_REPEATS, -1)
    errors = runs.mean(axis=0) + runs.var(axis=0, ddof=1) / 2 - rough[probes]  # the log of an unbiased estimate is low
    level, correction = _average(weights, rough), _average(np.full(_PROBES, 1 / _PROBES), errors)
    return Estimate(level.value + correction.value, float(np.hypot(level.se, correction.se)))


def _expand(posterior: LongMemoryPosterior, u: np.ndarray, axes: np.ndarray) -> Expansion:
    """The rough log posterior's derivatives along the columns of ``axes``, by central differences."""
    size, observed = len(u), ~np.isnan(posterior.filters.y)
    rows, columns = np.triu_indices(size, 1)
    steps = _STEP * np.vstack([axes.T, axes.T[rows] + axes.T[columns]])
    draws, log_prior = posterior.space.constrain(u + np.vstack([steps, -steps, 0 * u]))
    daily = posterior.filters.assumed(draws).log_density[observed] + log_prior / observed.sum()
    up, down, centre = np.split(daily, [len(steps), -1], axis=1)
    bends = np.sum(2 * centre - up - down, axis=0) / _STEP**2
    information = np.diag(bends[:size])
    information[rows, columns] = information[columns, rows] = (bends[size:] - bends[rows] - bends[columns]) / 2
    return Expansion(u, float(centre.sum()), (up - down)[:, :size] / (2 * _STEP), information)


def _bpic(posterior: LongMemoryPosterior, rng: np.random.Generator, pool: Weighted) -> Estimate:
    """As `svjax.analysis.criteria.bpic`."""
    from scipy.optimize import minimize

    with np.errstate(all="ignore"):
        weights, log_prior = normalise(pool.log_weights), posterior.space.constrain(pool.u)[1]
        start = pool.u[np.argmax(np.where(weights > 0, log_prior + pool.log_likelihood, -np.inf))]
        axes = np.linalg.cholesky(moments(pool.u[weights > 0], weights[weights > 0])[1])
        at = cache(lambda *z: _expand(posterior, start + axes @ z, axes))
        try:
            found = minimize(
                lambda z: (-at(*z).log_density, -at(*z).scores.sum(axis=0)),
                0 * start,
                jac=True,
                hess=lambda z: at(*z).information,
                method="trust-exact",
                options={"gtol": 0.1, "maxiter": 25},
            )
        except ValueError:  # the filter overflowed
            return Estimate(np.nan, np.nan)
    mode = at(*found.x)
    gradient = mode.scores.sum(axis=0)
    if np.linalg.eigvalsh(mode.information)[0] <= 0 or gradient @ np.linalg.solve(mode.information, gradient) > 0.2:
        return Estimate(np.nan, np.nan)
    params, top_prior = posterior.space.constrain(mode.u)
    top, mean = posterior.filters.precise(rng, params), _average(weights, log_prior)
    trace = np.trace(np.linalg.solve(mode.information, mode.scores.T @ mode.scores))
    value = 2 * (mean.value - top.value - top_prior + trace) + len(start)
    return Estimate(float(value), 2 * float(np.hypot(mean.se, top.se)))


def criteria(posterior: LongMemoryPosterior, rng: np.random.Generator, chains: Chains) -> pd.Series:
    """The entries of `svjax.analysis.criteria.criteria`."""
    filters, pool, free = posterior.filters, chains.pool, len(posterior.space.free)
    loglik = filters.precise(rng, {name: values.mean() for name, values in chains.draws.items()})
    expected, evidence, penalised = loglik, loglik, Estimate(-2 * loglik.value, 2 * loglik.se)
    if pool:
        batches = np.array_split(np.arange(chains.draws["mu"].size), min(_BATCHES, chains.draws["mu"].size))
        means = {name: np.array([values.flat[i].mean() for i in batches]) for name, values in chains.draws.items()}
        moved = filters.rough_log_likelihood(means).std(ddof=1) / np.sqrt(len(batches))
        loglik = loglik._replace(se=float(np.hypot(loglik.se, moved)))
        expected, evidence = _expected_log_likelihood(posterior, rng, pool), log_evidence(pool.log_weights)
        penalised = _bpic(posterior, rng, pool)
    days, deviance, p_dic = np.sum(~np.isnan(filters.y)), -2 * loglik.value, 2 * (loglik.value - expected.value)
    values = {"loglik": loglik.value, "dic": deviance + 2 * p_dic, "bpic": penalised.value, "lps": deviance / 2 / days}
    values |= {"aic": deviance + 2 * free, "bic": deviance + free * np.log(days), "log_evidence": evidence.value}
    dic_se = np.hypot(2 * loglik.se, 4 * expected.se) if pool else penalised.se
    errors = {"loglik_se": loglik.se, "dic_se": dic_se, "bpic_se": penalised.se, "log_evidence_se": evidence.se}
    return pd.Series({**values, "p_dic": p_dic, **errors}, name=filters.model.name)
