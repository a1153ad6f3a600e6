"""Where `svjax.loglik` and `simulate` send a long-memory model, once its arguments are checked."""

import jax
import numpy as np
import pandas as pd

from svjax.api import validation as check
from svjax.engines.long_memory.likelihood import Filters
from svjax.engines.runner import as_real
from svjax.exceptions import InputError
from svjax.models import long_memory_simulation as simulation
from svjax.models.long_memory import LongMemorySV
from svjax.models.long_memory_system import system_of

_IMPRECISE = 0.1


def loglik(y: pd.Series, model: LongMemorySV, params: dict[str, float]) -> float:
    """By the particle filter, with a fixed seed and a standard error of 0.01 where that can be had."""
    value, se = Filters(model, y.to_numpy()).precise(check.generator(0), params)
    if not se <= _IMPRECISE:
        check.warn(
            [
                f"The particle filter's log-likelihood has a standard error of {se:.2g}. These parameters are "
                "probably far from any the data support; check mu against log var(y), and phi and d."
            ]
        )
    return value


def simulate(model: LongMemorySV, params: dict[str, float], n: int, rng: np.random.Generator) -> pd.DataFrame:
    point = {name: np.array([value]) for name, value in params.items()}
    lane, system = jax.tree.map(as_real, (point, system_of(model, point)))
    drawn = simulation.simulate(jax.random.key(rng.integers(2**31)), model.base, lane, system, n)
    y, h = np.array(drawn, float)[..., 0]
    if not np.isfinite(y).all():
        raise InputError("The simulated returns overflow. Use a smaller mu or sigma, phi further from 1 or d from 0.5.")
    return pd.DataFrame({"y": y, "h": h})
