"""Coordinates in which a long-memory posterior is nearly straight.

More d and less phi explain the same persistence, so the posterior lies along a ridge, which the logit of d bends
at both ends. The other parameters are measured from a parabola in d itself. Then mu, which the data pin down less
and less as d nears a half, is standardised as in the basic model.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import gamma

from svjax.engines.shear import Shear
from svjax.models.long_memory import LongMemorySV
from svjax.models.priors import Values
from svjax.models.space import Space


@dataclass(frozen=True)
class _Whitened(Space):
    """Gives a `Shear` the white noise whose mean over so many days is as uncertain as the ARFIMA process's."""

    model: LongMemorySV
    days: int

    def constrain(self, u: Values) -> tuple[dict[str, Values], Values]:
        params, log_prior = super().constrain(u)
        d = params["d"]
        variance = self.days ** (2 * d) * gamma(1 - 2 * d) * gamma(2 - 2 * d) / gamma(1 - d) ** 2
        for name in self.model.autoregressive:
            variance = variance / ((1 - params[name]) * (1 - params[name] + 2 / self.days))
        for name in self.model.moving_average:
            variance = variance * (1 + params[name]) ** 2
        return {**params, "phi": 0 * d, "sigma": params["sigma"] * np.sqrt(variance)}, log_prior


class Ridge(NamedTuple):
    """Serves as a proposal's `Shear`."""

    space: Space
    slopes: np.ndarray  # (2, free), of d and its square; zero for mu and d
    funnel: Shear

    @classmethod
    def fitted(cls, model: LongMemorySV, space: Space, days: int, u: np.ndarray, weights: np.ndarray) -> "Ridge":
        u, weights = u[weights > 0], weights[weights > 0] / weights.sum()
        powers = _powers(space, u)
        powers -= weights @ powers
        slopes = np.linalg.solve(powers.T * weights @ powers + 1e-6 * np.eye(2), powers.T * weights @ (u - weights @ u))
        funnel = Shear.fitted(_Whitened(**vars(space), model=model, days=days), days, u, weights)
        return cls(space, np.where(np.isin(space.free, ["mu", "d"]), 0, slopes), funnel)

    def apply(self, v: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """u, and the log of the map's Jacobian."""
        return self.funnel.apply(v + _powers(self.space, v) @ self.slopes)

    def invert(self, u: np.ndarray) -> np.ndarray:
        return self.funnel.invert(u) - _powers(self.space, u) @ self.slopes


def _powers(space: Space, u: np.ndarray) -> np.ndarray:
    with np.errstate(all="ignore"):
        return space.constrain(u)[0]["d"][:, None] ** [1, 2]
