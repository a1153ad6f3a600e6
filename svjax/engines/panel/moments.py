"""Running means and bands of arrays too large to keep draws of.

Three moments are kept for each element. A band is that of the shifted lognormal law with those moments, which is
exact for a normal or a lognormal posterior.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtri


class Moments(NamedTuple):
    mean: Any
    second: Any  # central, as is the third
    third: Any

    def including(self, value: Any, count: Any) -> "Moments":
        """The moments once ``value`` has joined ``count`` earlier ones."""
        gap, share = value - self.mean, 1 / (count + 1)
        return Moments(
            self.mean + share * gap,
            (1 - share) * (self.second + share * gap**2),
            (1 - share) * (self.third + share * gap * ((1 - 2 * share) * gap**2 - 3 * self.second)),
        )

    def band(self, prob: float) -> tuple[np.ndarray, np.ndarray]:
        """The ends of the central interval of this probability."""
        sd = np.sqrt(np.asarray(self.second, float))
        skew = self.third / np.maximum(sd**3, 1e-300)
        spread = 2 * np.sinh(np.arcsinh(np.clip(skew / 2, -10, 10)) / 3)  # the lognormal's sd over its mean, signed
        spread = np.where(np.abs(spread) < 1e-6, 1e-6, spread)
        width = np.copysign(np.sqrt(np.log1p(spread**2)), spread)
        z = ndtri((1 + prob) / 2)
        low, high = (self.mean + sd * np.expm1(width * (end - width / 2)) / spread for end in (-z, z))
        return low, high
