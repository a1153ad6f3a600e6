"""The papers' own Gibbs samplers, put together from `svjax.kernels`: one chain, with no interweaving."""

from collections.abc import Callable, Mapping
from typing import Any

import jax
import numpy as np
import pandas as pd

import svjax as sv
from svjax import kernels
from svjax.analysis.convergence import diagnose

MODEL = sv.SV()


def chain(
    y: pd.Series, priors: str | Mapping, states: Callable, parameters: Callable,
    burn_in: int, draws: int, keep: Callable[[kernels.SVState], Any],
) -> Any:  # fmt: skip
    """What ``keep`` takes from each sweep after the burn-in."""
    space, values = kernels.parameter_space(MODEL, priors), y.to_numpy()
    first = {"mu": np.log(y.var()), "phi": 0.95, "sigma": 0.15}

    def sweep(state: kernels.SVState, keys: jax.Array) -> tuple[kernels.SVState, Any]:
        state, _ = states(keys[0], state, values, MODEL)
        state, _ = parameters(keys[1], state, values, MODEL, space, interweave=False)
        return state, keep(state)

    @jax.jit
    def run(key: jax.Array) -> Any:
        key_start, key_sweeps = jax.random.split(key)
        start = kernels.initial_state(key_start, values, MODEL, first)
        return jax.lax.scan(sweep, start, jax.random.split(key_sweeps, (burn_in + draws, 2)))[1]

    return jax.tree.map(lambda kept: np.asarray(kept, float)[burn_in:], run(jax.random.key(0)))


def single_move_convergence(y: pd.Series, burn_in: int, draws: int) -> pd.DataFrame:
    """Geweke's and Heidelberger and Welch's tests of the accept-reject sampler. ``ratio`` is half-width over mean."""
    pair = kernels.accept_reject_states, kernels.conjugate_parameters
    params = chain(y, "classic", *pair, burn_in, draws, keep=lambda state: state.params)
    table = diagnose({name: values[None] for name, values in params.items()}, level=0.05, accuracy=0.01)
    table["mean"] = [values.mean() for values in params.values()]
    table["ratio"] = table["halfwidth"] / table["mean"]
    return table[["geweke_z", "geweke_p", "stationarity_p", "mean", "halfwidth", "ratio", "ess"]]
