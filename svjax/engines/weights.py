"""Importance weights: their size, their tail, tempering and resampling."""

import numpy as np

PARETO_LIMIT = 0.7
# Efficiencies: worth improving on; not to be trusted in a pool of the usual size; and beyond repair by more draws.
DEGRADED, POOR, HOPELESS = 0.4, 0.2, 0.02


def normalise(log_weights: np.ndarray) -> np.ndarray:
    """Weights that sum to one along the last axis, or are all zero if no draw is possible."""
    top = np.max(log_weights, axis=-1, keepdims=True)
    weights = np.exp(log_weights - np.where(np.isfinite(top), top, 0))
    return weights / np.maximum(weights.sum(axis=-1, keepdims=True), 1e-300)


def effective_size(weights: np.ndarray) -> np.ndarray:
    """Kish's effective sample size along the last axis."""
    return weights.sum(axis=-1) ** 2 / np.maximum(np.sum(weights**2, axis=-1), 1e-300)


def pareto_k(weights: np.ndarray) -> float:
    """The shape of the weights' upper tail (Vehtari and others, 2024). Above 0.7, estimates are unreliable."""
    from arviz_stats.base import array_stats

    weights = weights[weights > 0]
    if len(weights) < 25:
        return np.inf
    with np.errstate(all="ignore"):
        try:
            return float(array_stats.pareto_khat(weights[None] / weights.max(), r_eff=1.0, tail="right"))
        except ValueError:  # the largest weights are all equal: no tail at all
            return -np.inf


def heavy_tailed(weights: np.ndarray, k: float) -> bool:
    """Whether a large Pareto k matters: it does not while no draw carries even 1% of the weight."""
    return bool(k > PARETO_LIMIT and weights.max() > 0.01 * weights.sum())


def unreliable(log_weights: np.ndarray, efficiency: float, draws: int = 4096) -> bool:
    """Whether the weights have too heavy a tail, or are worth less than this share of themselves or of ``draws``."""
    weights = normalise(log_weights)
    if not effective_size(weights) >= efficiency * min(len(weights), draws):
        return True
    return heavy_tailed(weights, np.inf) and heavy_tailed(weights, pareto_k(weights))  # the fit of k is slow


def further_pools(efficiency: float) -> int:
    """How many more pools of the same size let an inefficient sampler take several steps for each draw it keeps."""
    if not HOPELESS <= efficiency < DEGRADED:
        return 0
    return int(DEGRADED / efficiency * (1 if efficiency > 0.15 else 2.5))


def temper(log_weights: np.ndarray, size: float) -> tuple[np.ndarray, float]:
    """The weights to the largest power, at most 1, that leaves this effective size; and that power."""
    power = 1.0
    while power > 1e-12 and effective_size(normalise(power * log_weights)) < size:
        power *= 0.7
    return normalise(power * log_weights), power


def roulette(rng: np.random.Generator, rough_log_weights: np.ndarray) -> np.ndarray:
    """Logs of factors with mean one, for weights that are dear to compute and mostly negligible.

    A draw that looks light is dropped (minus infinity), or by luck kept and made that much heavier. Weights stay
    unbiased, so importance sampling and Metropolis stay exact. Where most draws count, all are kept.
    """
    weights = normalise(rough_log_weights)
    weights = np.minimum(weights, np.quantile(weights, 0.99))
    if not 0 < effective_size(weights) < 0.2 * len(weights):
        return np.zeros(len(weights))
    chance = np.clip(weights / (0.15 * weights @ weights / weights.sum()), 0.02, 1)
    return np.where(rng.random(len(weights)) < chance, -np.log(chance), -np.inf)


def resample(rng: np.random.Generator, weights: np.ndarray, count: int) -> np.ndarray:
    """Indices by systematic resampling."""
    cumulative = np.cumsum(weights)
    return np.searchsorted(cumulative, (rng.random() + np.arange(count)) / count * cumulative[-1], side="right")
