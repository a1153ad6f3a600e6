"""Tests of one MCMC chain that rest on its spectral density at frequency zero."""

import math
from typing import NamedTuple

import numpy as np
from scipy import special


def spectrum_at_zero(chain: np.ndarray) -> float:
    """The length times the variance of the mean, from a Yule-Walker autoregression whose order AIC picks."""
    from statsmodels.tsa.stattools import acovf, levinson_durbin

    n = len(chain)
    if np.ptp(chain) == 0:
        return 0.0
    most = max(1, min(n - 2, int(10 * math.log10(n))))
    covariances = acovf(chain, nlag=most, fft=False)
    *_, variances, coefficients = levinson_durbin(covariances, most, isacov=True)
    variances[0] = covariances[0]
    order = int(np.argmin(n * np.log(variances) + 2 * np.arange(most + 1)))
    return float(variances[order] * n / (n - order - 1) / (1 - coefficients[:, order].sum()) ** 2)


def geweke(chain: np.ndarray) -> float:
    """Geweke's (1992) z for equal means in the first tenth and the last half."""
    last = len(chain) - 1
    early, late = chain[: math.ceil(last / 10) + 1], chain[last // 2 :]
    variance = sum(spectrum_at_zero(part) / len(part) for part in (early, late))
    return float((early.mean() - late.mean()) / math.sqrt(variance)) if variance else math.inf


def cramer_von_mises_tail(statistic: float) -> float:
    """The chance that a squared Brownian bridge integrates to more, by Anderson and Darling's (1952) series."""
    if not statistic < 10:
        return 0.0
    k = np.arange(20)
    u = (4 * k + 1) ** 2 / (16 * statistic)
    terms = special.binom(k - 0.5, k) * np.sqrt(4 * k + 1) * np.exp(-u) * special.kv(0.25, u)
    return float(np.clip(1 - terms.sum() / (math.pi * math.sqrt(statistic)), 0, 1))


class Stationarity(NamedTuple):
    passed: bool
    p_value: float
    discard: int  # draws dropped from the start
    mean: float  # of the rest
    half_width: float  # of a 95% interval for that mean


def heidelberger_welch(chain: np.ndarray, level: float) -> Stationarity:
    """Heidelberger and Welch's (1983) test: drop a tenth at a time, short of half, until the rest is stationary."""
    spectrum = spectrum_at_zero(chain[(len(chain) - 1) // 2 :])
    for tenths in range(5):
        kept = chain[math.ceil(tenths * len(chain) / 10) :]
        bridge = np.cumsum(kept - kept.mean())
        p_value = cramer_von_mises_tail(np.mean(bridge**2) / (len(kept) * spectrum)) if spectrum else 0.0
        if p_value > level:
            break
    half_width = 1.96 * math.sqrt(spectrum_at_zero(kept) / len(kept))
    return Stationarity(p_value > level, p_value, len(chain) - len(kept), float(kept.mean()), half_width)
