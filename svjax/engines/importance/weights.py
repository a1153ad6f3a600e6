"""Importance weights: their size, their tail, tempering, rejection control and resampling."""

from typing import Any, NamedTuple

import numpy as np

PARETO_LIMIT = 0.7
# Efficiencies: worth improving on; not to be trusted in a pool of the usual size; and beyond repair by more draws.
DEGRADED, POOR, HOPELESS = 0.4, 0.2, 0.02
_CAP = 8.0  # of rejection control, in mean weights
_FLOOR = 0.02  # which bounds the harm of a rough weight that is far too low
_SUSPECT = 0.005  # the share of rough weights that may be far too high


def finite_or_impossible(log_values: np.ndarray) -> np.ndarray:
    return np.where(np.isfinite(log_values), log_values, -np.inf)


def normalise(log_weights: np.ndarray) -> np.ndarray:
    """Weights that sum to one along the last axis, or are all zero if no draw is possible."""
    top = np.max(log_weights, axis=-1, keepdims=True)
    weights = np.exp(log_weights - np.where(np.isfinite(top), top, 0))
    return weights / np.maximum(weights.sum(axis=-1, keepdims=True), 1e-300)


def effective_size(weights: np.ndarray) -> np.ndarray:
    """Kish's effective sample size along the last axis."""
    return weights.sum(axis=-1) ** 2 / np.maximum(np.sum(weights**2, axis=-1), 1e-300)


def pareto_k(weights: np.ndarray) -> Any:
    """The shape of the weights' upper tail, along the last axis. Above 0.7, estimates are unreliable.

    It is Zhang and Stephens's (2009) fit of a generalised Pareto law, shrunk as by Vehtari and others (2024). ArviZ has
    the same for one row at a time, which is too slow for the windows of a backtest.
    """
    count = weights.shape[-1]
    size = int(min(count / 5, 3 * np.sqrt(count)))
    if size < 5:
        return np.full(weights.shape[:-1], np.inf)[()]
    largest = np.sort(np.partition(weights, count - size - 1)[..., -size - 1 :])
    with np.errstate(all="ignore"):
        excess, grid = (largest[..., 1:] - largest[..., :1]) / largest[..., -1:], 30 + int(np.sqrt(size))
        quartile = excess[..., [int(size / 4 + 0.5) - 1]]
        rates = 1 / excess[..., -1:] + (1 - np.sqrt(grid / (np.arange(grid) + 0.5))) / (3 * quartile)
        shapes = np.log1p(-rates[..., None] * excess[..., None, :]).mean(axis=-1)
        odds = normalise(finite_or_impossible(size * (np.log(-rates / shapes) - shapes - 1)))
        k = np.log1p(-np.sum(odds * rates, axis=-1, keepdims=True) * excess).mean(axis=-1)
    flat = np.where(largest[..., 0] > 0, -np.inf, np.inf)  # the largest weights are equal, or too few are positive
    return np.where((quartile[..., 0] > 0) & (largest[..., 0] > 0), (size * k + 5) / (size + 10), flat)[()]


def heavy_tailed(weights: np.ndarray, k: Any) -> Any:
    """Whether a large Pareto k matters: it does not while no draw carries even 1% of the weight."""
    return (k > PARETO_LIMIT) & (weights.max(axis=-1) > 0.01 * weights.sum(axis=-1))


def unreliable(log_weights: np.ndarray, efficiency: float, draws: int = 4096) -> bool:
    """Whether the weights have too heavy a tail, or are worth less than this share of themselves or of ``draws``."""
    weights = normalise(log_weights)
    if not effective_size(weights) >= efficiency * min(len(weights), draws):
        return True
    return bool(heavy_tailed(weights, pareto_k(weights)))


def further_pools(efficiency: float, enough: float = DEGRADED) -> int:
    """How many more pools of the same size let an inefficient sampler take several steps for each draw it keeps."""
    if not HOPELESS <= efficiency < enough:
        return 0
    return int((enough if efficiency > 0.15 else 1) / efficiency)


def temper(log_weights: np.ndarray, size: float) -> tuple[np.ndarray, float]:
    """The weights to the largest power, at most 1, that leaves this effective size; and that power."""
    power = 1.0
    while power > 1e-12 and effective_size(normalise(power * log_weights)) < size:
        power *= 0.7
    return normalise(power * log_weights), power


class RejectionControl(NamedTuple):
    """Keeps a draw with a chance in proportion to its rough weight, between a ``floor`` and one.

    Those kept are independent draws from a better proposal. Their weights are divided by their chances, so importance
    sampling and Metropolis stay exact however wrong the rough weights are.
    """

    log_cap: float  # the rough log weight from which every draw is kept
    floor: float

    def chance(self, rough_log_weights: np.ndarray) -> np.ndarray:
        return np.maximum(np.exp(np.minimum(rough_log_weights - self.log_cap, 0)), self.floor)

    @classmethod
    def around(cls, rough_log_weights: np.ndarray) -> "RejectionControl":
        """One that keeps every draw of well over the mean weight.

        The heaviest few do not count in full. They are often the rough likelihood's errors, and one of them could lift
        the cap until every other draw had the floor's chance.
        """
        logs = np.minimum(rough_log_weights, np.quantile(rough_log_weights[rough_log_weights > -np.inf], 1 - _SUSPECT))
        mean = np.logaddexp.reduce(logs) - np.log(len(logs))
        return cls(float(mean + np.log(_CAP)), _FLOOR)


def controlled_efficiency(errors: np.ndarray) -> float:
    """About what rejection control leaves, if the rough log weights of some posterior draws have these errors.

    That is ``exp(-variance)``. But no chance is under the floor, so one wild error does only so much harm.
    """
    return float(np.exp(-np.var(np.clip(errors - np.median(errors), np.log(_FLOOR), -np.log(_FLOOR)))))


def resample(rng: np.random.Generator, weights: np.ndarray, count: int) -> np.ndarray:
    """Indices by systematic resampling."""
    cumulative = np.cumsum(weights)
    return np.searchsorted(cumulative, (rng.random() + np.arange(count)) / count * cumulative[-1], side="right")
