"""Exact ARFIMA answers in float64 NumPy and SciPy, sharing no code with the package."""

import numpy as np
from scipy import linalg, signal, special

from tests.oracles import error_density

_LAGS = 4000  # of the ARMA part, by which it has died away


def autocovariances(params, count):
    """Hosking's closed form for fractional noise, passed through the ARMA filter. Orders up to two."""
    phi, phi2, theta1, theta2 = (params.get(name, 0.0) for name in ("phi", "phi2", "theta1", "theta2"))
    d, k = params["d"], np.arange(1, count + _LAGS - 1)
    noise = special.gamma(1 - 2 * d) / special.gamma(1 - d) ** 2 * np.cumprod(np.append(1, (k - 1 + d) / (k - d)))
    ar, ma = [1, -phi * (1 - phi2), -phi2], [1, theta1 * (1 + theta2), theta2]
    psi = params["sigma"] * signal.lfilter(ma, ar, signal.unit_impulse(_LAGS))
    return signal.fftconvolve(np.append(noise[_LAGS - 1 : 0 : -1], noise), signal.correlate(psi, psi), "valid")


def draw_paths(rng, params, days, count):
    """Of h, (count, days)."""
    root = linalg.cholesky(linalg.toeplitz(autocovariances(params, days)))
    return params["mu"] + rng.standard_normal((count, days)) @ root


class PriorSampler:
    """Paths from the prior, weighed by the returns. Only for a few dozen days."""

    def __init__(self, y, law, params, ahead=0, count=200_000):
        self.h = h = draw_paths(np.random.default_rng(0), params, len(y) + ahead, count)
        self._e = np.sinh(np.linspace(-6, 6, 6001))
        density = error_density(law, params, self._e)
        self._cdf = np.append(0, np.cumsum(np.diff(self._e) * (density[1:] + density[:-1]) / 2))
        scales = np.exp(h[:, : len(y)] / 2)
        terms = np.interp(np.nan_to_num(y) / scales, self._e, density) / scales
        running = np.cumprod(np.where(np.isnan(y), 1, terms), axis=1)
        self.loglik = np.log(running[:, -1].mean())
        self.filtered = running / running.sum(axis=0)  # weights (count, days)
        self.weights = self.filtered[:, -1]

    def cdf(self, day, value):
        """Of this day's return, given the earlier ones that were observed."""
        weights = self.filtered[:, min(day, self.filtered.shape[1]) - 1]
        return weights @ np.interp(value * np.exp(-self.h[:, day] / 2), self._e, self._cdf)
