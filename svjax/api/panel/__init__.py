"""Fits, simulations and backtests of several assets at once."""

from svjax.api.panel.backtesting import backtest
from svjax.api.panel.cholesky import CholeskyFit
from svjax.api.panel.factor import FactorFit
from svjax.api.panel.fitting import fit, simulate
from svjax.api.panel.registry import register
from svjax.api.panel.result import PanelFit
from svjax.engines.panel.cholesky import CholeskySampler
from svjax.engines.panel.philipov_glickman import PhilipovGlickmanSampler
from svjax.engines.panel.uhlig import UhligSampler
from svjax.models.panel import CholeskySV, WishartSV

__all__ = ["CholeskyFit", "FactorFit", "PanelFit", "backtest", "fit", "simulate"]

_PROCESSES = {"uhlig": UhligSampler, "philipov-glickman": PhilipovGlickmanSampler}

register(CholeskySV, CholeskySampler, CholeskyFit)
register(WishartSV, lambda model: _PROCESSES[model.process](model), PanelFit)  # type: ignore[abstract]
