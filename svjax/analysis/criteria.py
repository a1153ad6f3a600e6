"""Information criteria on the likelihood with the states integrated out, and the table that compares them."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from svjax.engines.chains import Chains
from svjax.engines.curvature import find_mode
from svjax.engines.importance import Estimate
from svjax.engines.posterior import Posterior, Weighted
from svjax.engines.proposal import moments
from svjax.engines.quadrature import TOLERANCE
from svjax.engines.weights import normalise

_BATCHES = 20


def _batch_means(values: np.ndarray) -> np.ndarray:
    """Of consecutive stretches of the chains laid end to end."""
    return np.array([batch.mean() for batch in np.array_split(values.ravel(), min(_BATCHES, values.size))])


def _error(batch_values: np.ndarray) -> float:
    return float(batch_values.std(ddof=1) / np.sqrt(len(batch_values)))


def _expectation(sample: Weighted, values: np.ndarray) -> Estimate:
    """The error comes from batches, so the sample may be a Markov chain."""
    weights = normalise(sample.log_weights)
    values = np.where(weights > 0, values, 0)
    mean = float(weights @ values)
    return Estimate(mean, len(weights) * _error(_batch_means(weights * (values - mean))))


def bpic(posterior: Posterior, sample: Weighted) -> Estimate:
    """Ando's (2007) criterion for the unconstrained parameters, or NaN if their posterior has no clear mode.

    ``-2 E[log L] + 2 (E[log L p] - log L p at the mode + tr(J^-1 I) + q / 2)``, in which ``E[log L]`` cancels.
    """
    with np.errstate(all="ignore"):
        log_prior = posterior.space.constrain(sample.u)[1]
        start = sample.u[np.nanargmax(np.where(np.isfinite(log_prior), log_prior + sample.log_likelihood, np.nan))]
    mode = find_mode(posterior, start, np.linalg.cholesky(moments(sample.u, normalise(sample.log_weights))[1]))
    if mode is None:
        return Estimate(np.nan, np.nan)
    trace = np.trace(np.linalg.solve(mode.information, mode.scores.T @ mode.scores))
    mean = _expectation(sample, log_prior)
    return Estimate(float(2 * (mean.value - mode.log_density + trace) + len(start)), 2 * mean.se)


def criteria(posterior: Posterior, chains: Chains, sample: Weighted | None, evidence: Estimate | None) -> pd.Series:
    """Every criterion, then the Monte Carlo errors. With no free parameter there is no sample and no ``evidence``."""
    quadrature, free = posterior.quadrature, len(posterior.space.free)
    point = chains.point()
    means = {name: point[name] + np.append(0, _batch_means(v) - v.mean()) for name, v in chains.draws.items()}
    loglik, *at_batch_means = quadrature.log_likelihood(means)
    loglik_se = _error(np.array(at_batch_means)) if sample else 0.0
    expected = _expectation(sample, sample.log_likelihood) if sample else Estimate(loglik, 0.0)
    penalised = bpic(posterior, sample) if sample else Estimate(-2 * loglik, 0.0)
    evidence, days = evidence or Estimate(loglik, 0.0), quadrature.observed
    return pd.Series(
        {
            "loglik": loglik,
            "dic": 2 * loglik - 4 * expected.value,
            "bpic": penalised.value,
            "lps": -loglik / days,
            "aic": 2 * free - 2 * loglik,
            "bic": free * np.log(days) - 2 * loglik,
            "log_evidence": evidence.value,
            "p_dic": 2 * (loglik - expected.value),
            "loglik_se": loglik_se,
            "dic_se": np.hypot(2 * loglik_se, 4 * expected.se),
            "bpic_se": penalised.se,
            "log_evidence_se": evidence.se,
        },
        name=quadrature.model.name,
    )


# For each ranked criterion: the sign that makes smaller better, its error, and its size in log-likelihoods.
_RANKED = {
    "log_evidence": (-1, "log_evidence_se", 1),
    "dic": (1, "dic_se", 2),
    "bpic": (1, "bpic_se", 2),
    "lps": (1, "loglik_se", 1),
    "aic": (1, "loglik_se", 2),
    "bic": (1, "loglik_se", 2),
}


def comparison(rows: Mapping[Any, pd.Series]) -> pd.DataFrame:
    """A row for each model, the best evidence first.

    ``within_error`` names the criteria on which a model shares first place: its gap from the best is under
    twice their joint error, which is the Monte Carlo error with the grid's added.
    """
    table = pd.DataFrame(list(rows.values()), index=pd.Index(list(rows), name="model", tupleize_cols=False))
    table = table.sort_values("log_evidence", ascending=False, kind="stable")
    tied = {}
    for name, (sign, error, size) in _RANKED.items():
        scores = -table["loglik"].to_numpy() if name == "lps" else sign * table[name].to_numpy()
        errors = np.hypot(table[error].to_numpy() * (size if error == "loglik_se" else 1), size * TOLERANCE)
        best = np.argmin(np.nan_to_num(scores, nan=np.inf))
        close = scores - scores[best] <= 2 * np.hypot(errors, errors[best])
        tied[name] = close & (close.sum() > 1)
    evidence = table["log_evidence"].to_numpy()
    return table[["log_evidence", "log_evidence_se"]].assign(
        log_bayes_factor=evidence - evidence[0],
        probability=normalise(evidence),
        **table[["dic", "dic_se", "bpic", "lps", "aic", "bic", "loglik"]],
        within_error=[", ".join(name for name in tied if tied[name][row]) for row in range(len(table))],
    )
