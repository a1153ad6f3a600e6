"""Normal scores of the returns under their one-step predictive laws."""

import numpy as np
from jax import Array
from scipy.special import ndtri_exp

from svjax.engines import runner
from svjax.engines.quadrature import Quadrature
from svjax.engines.shapes import shape_for
from svjax.filters.grid import Shape
from svjax.filters.placement import Placement
from svjax.filters.predictive import each_day, log_tail
from svjax.models.laws import Params
from svjax.models.sv import SV


@runner.compiled("model", "shape")
def _log_tails(model: SV, y: Array, days: Array, scale: Array, shape: Shape, params: Params, where: Placement) -> Array:
    chain = where.chain(model, params, shape)
    return each_day(chain, y, days, lambda predicted, y, _: log_tail(chain, predicted, y, scale))


def residuals(quadrature: Quadrature, params: dict[str, float]) -> np.ndarray:
    """``Phi^-1(P(Y[t] <= y[t] | y[:t], params))``, and NaN on a missing day."""
    y, point = quadrature.y, {name: runner.as_real([value]) for name, value in params.items()}
    placement = quadrature.finer().place(point, foresee=0)
    scale = runner.as_real(np.sqrt(np.nanmean(y**2)))
    logs = _log_tails(
        quadrature.model, runner.pad_days(y), len(y), scale, shape_for(placement, len(y)), point, placement
    )
    scores = ndtri_exp(np.minimum(np.asarray(logs, float)[: len(y), 0], -1e-7))
    return np.where(np.isnan(y), np.nan, np.where(y > 0, -scores, scores))
