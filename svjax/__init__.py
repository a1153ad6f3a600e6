"""Fast, exact Bayesian stochastic volatility models in JAX."""

from svjax import filters, kernels
from svjax.api.backtesting import Backtest, backtest
from svjax.api.comparison import compare
from svjax.api.fitting import fit, loglik, simulate
from svjax.api.result import Fit
from svjax.api.sequential import compare_sequentially, learn, particle_filter
from svjax.exceptions import ConvergenceWarning, InputError
from svjax.io import datasets
from svjax.io.reading import read_returns
from svjax.models import priors
from svjax.models.long_memory import LongMemorySV
from svjax.models.sv import SV

__version__ = "0.1.0"

__all__ = [
    "SV",
    "Backtest",
    "ConvergenceWarning",
    "Fit",
    "InputError",
    "LongMemorySV",
    "backtest",
    "compare",
    "compare_sequentially",
    "datasets",
    "filters",
    "fit",
    "kernels",
    "learn",
    "loglik",
    "particle_filter",
    "priors",
    "read_returns",
    "simulate",
]
