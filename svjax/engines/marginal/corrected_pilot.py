"""A cheap log-likelihood where no polynomial surface fits: the pilot filter's, with its error added back.

The pilot follows the sharp turns, such as a threshold's. What it misses is smooth, so a spline can interpolate that.
Where it loses the state, as in a crash, its value falls as its error grows. So that value is one of the spline's
coordinates, beside the parameters.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from svjax.engines.draws import Draws, WeightedDraws
from svjax.engines.importance.proposal import moments
from svjax.engines.importance.weights import controlled_efficiency, resample, temper
from svjax.engines.marginal.quadrature import Quadrature
from svjax.filters.pilot import can_follow
from svjax.kernels.surface import thresholds as limits
from svjax.runtime.runner import take


@dataclass(frozen=True)
class CorrectedPilot:
    quadrature: Quadrature
    shaped: np.ndarray  # the coordinates that are not labels
    mean: np.ndarray
    whitening: np.ndarray
    spline: Any
    bounds: tuple[float, float]  # of the correction, which is not to be trusted beyond the errors seen

    @classmethod
    def fitted(
        cls, rng: np.random.Generator, quadrature: Quadrature, shaped: np.ndarray, pool: WeightedDraws, rival: float
    ) -> "CorrectedPilot | None":
        """To an exactly weighted pool; or None if it cannot beat the ``rival`` efficiency of doing without.

        Some posterior draws are held out to measure its error. The spline's own points are spread widely, so that it
        also learns where the pilot is far too high.
        """
        if not can_follow(quadrature.model):
            return None
        from scipy.interpolate import RBFInterpolator

        def distinct(count: int) -> np.ndarray:
            size = min(count, np.isfinite(pool.log_weights).sum()) / 2
            return rng.permutation(np.unique(resample(rng, temper(pool.log_weights, size)[0], count)))

        held_out = distinct(2 * limits.HELD_OUT)[: limits.HELD_OUT]
        chosen = np.append(held_out, np.setdiff1d(distinct(limits.SPLINE_POINTS), held_out))
        rough = quadrature.rough_log_likelihood(take(pool.draws, chosen))
        points, errors = np.column_stack([pool.u[chosen][:, shaped], rough]), pool.log_likelihood[chosen] - rough
        points, errors = points[np.isfinite(errors)], errors[np.isfinite(errors)]
        if len(points) < 2 * limits.HELD_OUT:
            return None
        mean, covariance = moments(points)
        whitening = np.linalg.inv(np.linalg.cholesky(covariance)).T
        (held, known), (held_errors, errors) = (
            np.split(x, [limits.HELD_OUT]) for x in ((points - mean) @ whitening, errors)
        )
        spline = RBFInterpolator(known, errors, kernel="cubic", smoothing=1.0)
        if not controlled_efficiency(spline(held) - held_errors) > rival:
            return None
        return cls(quadrature, shaped, mean, whitening, spline, (errors.min(), errors.max()))

    def __call__(self, u: np.ndarray, draws: Draws) -> np.ndarray:
        rough = self.quadrature.rough_log_likelihood(draws)
        with np.errstate(all="ignore"):
            z = np.nan_to_num((np.column_stack([u[:, self.shaped], rough]) - self.mean) @ self.whitening)
        return rough + self.spline(z.clip(-limits.FARTHEST, limits.FARTHEST)).clip(*self.bounds)
