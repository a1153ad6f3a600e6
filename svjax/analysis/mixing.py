"""Effective sample size and R-hat (Vehtari, Gelman, Simpson, Carpenter and Bürkner, 2021), for many quantities at once.

They equal ArviZ's, which takes one quantity at a time and so costs more than a batch of fits does. Arrays end in
``(chains, draws)``.
"""

import numpy as np
from numpy import fft  # SciPy's is slow to import
from scipy.special import ndtri


def _halves(values: np.ndarray) -> np.ndarray:
    half = values.shape[-1] // 2
    return np.concatenate([values[..., :half], values[..., -half:]], axis=-2)


def _normal_scores(values: np.ndarray) -> np.ndarray:
    """Of the ranks over all chains. Ties share their mean rank."""
    pooled = values.reshape(*values.shape[:-2], -1)
    order, count = np.argsort(pooled), pooled.shape[-1]
    ordered, places = np.take_along_axis(pooled, order, -1), np.arange(count)
    begins = np.diff(ordered, prepend=-np.inf) > 0
    first = np.maximum.accumulate(np.where(begins, places, 0), axis=-1)
    last = np.minimum.accumulate(np.where(np.roll(begins, -1, -1), places, count)[..., ::-1], axis=-1)[..., ::-1]
    by_half_rank, scores = ndtri((np.arange(2 * count + 1) / 2 + 5 / 8) / (count + 1 / 4)), np.empty(pooled.shape)
    np.put_along_axis(scores, order, by_half_rank[first + last], -1)
    return scores.reshape(values.shape)


def _variances(halves: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Within the chains, and over all of them."""
    within, length = halves.var(axis=-1, ddof=1).mean(axis=-1), halves.shape[-1]
    return within, within * (length - 1) / length + halves.mean(axis=-1).var(axis=-1, ddof=1)


def _effective_size(halves: np.ndarray) -> np.ndarray:
    """By Geyer's initial monotone sequence of the sums of pairs of autocorrelations."""
    (chains, length), (within, overall) = halves.shape[-2:], _variances(halves)
    size = min(odd * 2 ** (2 * length // odd).bit_length() for odd in (1, 3, 5))  # small factors make an FFT fast
    spectrum = fft.rfft(halves - halves.mean(axis=-1, keepdims=True), size)
    covariances = fft.irfft(np.mean(spectrum.real**2 + spectrum.imag**2, axis=-2), size) / length
    correlations = 1 - (within[..., None] - covariances[..., : 2 * max(1, (length - 1) // 2)]) / overall[..., None]
    correlations[..., 0] = 1
    even, pairs = correlations[..., ::2], correlations[..., ::2] + correlations[..., 1::2]
    counted = np.logical_and.accumulate(pairs[..., :-1] > 0, axis=-1)
    last_even, last = (np.take_along_axis(own, counted.sum(-1, keepdims=True), -1)[..., 0] for own in (even, pairs))
    time = 2 * np.sum(np.minimum.accumulate(pairs[..., :-1], axis=-1), axis=-1, where=counted) - 1
    time += np.where(last >= 0, last_even, np.maximum(last_even, 0))
    return chains * length / np.maximum(time, 1 / np.log10(chains * length))


def mean_error(values: np.ndarray) -> np.ndarray:
    """The Monte Carlo standard error of the mean."""
    return values.std(axis=(-2, -1), ddof=1) / np.sqrt(_effective_size(_halves(values)))


def ess_and_rhat(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The bulk ESS, and the larger of the bulk and the folded R-hat. One chain is compared half against half."""
    scores = _normal_scores(halves := _halves(values))
    ess = _effective_size(scores)
    if values.shape[-2] == 1:
        scores = _normal_scores(halves := _halves(halves))
    folded = _normal_scores(np.abs(halves - np.median(halves, axis=(-2, -1), keepdims=True)))
    return ess, np.sqrt(np.fmax(*(overall / within for within, overall in map(_variances, (scores, folded)))))
