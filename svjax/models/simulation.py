"""Draws from a model."""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from svjax.models.dynamics import State
from svjax.models.laws import Params
from svjax.models.priors import Values
from svjax.models.sv import SV


class Path(NamedTuple):
    """Each (days, ...)."""

    y: Array
    h: Array
    regime: Array | None


def _choose(probabilities: Array, u: Array) -> Array:
    """An index along the first axis."""
    return jnp.sum(jnp.cumsum(probabilities, axis=0)[:-1] < u, axis=0)


def _walk(key: Array, model: SV, params: Params, state: State, shocks: Array) -> State:
    """The states of every day, from the first day's and the standardised shocks."""
    key_regime, key_when, key_size = jax.random.split(key, 3)
    steps = params["sigma"] * shocks
    if model.vol_jumps:
        leaps = params["vol_jump_mean"] * jax.random.exponential(key_size, shocks.shape)
        steps += jnp.where(jax.random.uniform(key_when, shocks.shape) < params["vol_jump_prob"], leaps, 0)
    switches = model.dynamics.switches(params)

    def advance(state: State, today: tuple[Array, Array]) -> tuple[State, State]:
        noise, u = today
        regime = state.regime
        if regime is not None:
            regime = _choose(sum(jnp.where(regime == i, row, 0) for i, row in enumerate(switches)), u)  # type: ignore
        step = model.dynamics.drift(params, state._replace(regime=regime)) + noise
        return State(state.x + step, None if state.last is None else step, regime), state

    return jax.lax.scan(advance, state, (steps, jax.random.uniform(key_regime, shocks.shape)))[1]


@partial(jax.jit, static_argnames=("model", "days"))
def simulate_from(key: Array, model: SV, params: Params, state: State, days: int, rows: Array | None = None) -> Path:
    """The days from one whose state is given. Parameters have the state's shape.

    A model with covariates needs their ``rows``. Of the lags, only the first row's are read.
    """
    shocks = jax.random.normal(jax.random.split(key)[1], (days, *state.x.shape))
    states = _walk(jax.random.fold_in(key, 2), model, params, state, shocks)
    return Path(returns_along(key, model, params, states, shocks, rows), params["mu"] + states.x, states.regime)


def returns_along(key: Array, model: SV, params: Params, states: State, shocks: Array, rows: Array | None) -> Array:
    """Returns given each day's state and the shock that follows it. The second half of ``key`` is left unused."""
    law, e = model.returns(params)(states), None
    if model.leverage:
        key_normal, key_scale = jax.random.split(jax.random.fold_in(key, 3))
        rho, eta = params["rho"], shocks if law.eta is None else law.eta
        z = rho * eta + jnp.sqrt(1 - rho**2) * jax.random.normal(key_normal, shocks.shape)
        e = z * law.law.form().sample_scale(key_scale, shocks.shape)
    y = law.sample(jax.random.split(key)[0], e)
    return _add_mean(model, params, y, jnp.zeros(len(y)) if rows is None else rows) if model.has_mean_equation else y


def _add_mean(model: SV, params: Params, residuals: Array, rows: Array) -> Array:
    def advance(lags: tuple, today: tuple[Array, Array]) -> tuple[tuple, Array]:
        residual, row = today
        y = residual + model.mean_equation(params, row.at[1 : model.lags + 1].set(0) if lags else row)
        y += sum(params[name] * lag for name, lag in zip(model.slopes, lags, strict=False))
        return (y, *lags)[: len(lags)], y

    first = tuple(jnp.full_like(residuals[0], jnp.nan_to_num(rows[0, i + 1])) for i in range(model.lags))
    return jax.lax.scan(advance, first, (residuals, rows))[1]


def first_state(key: Array, model: SV, params: Params) -> State:
    shape, regime, last = jnp.shape(params["phi"]), None, None
    if model.regimes > 1:
        regime = _choose(model.dynamics.regime_shares(params), jax.random.uniform(jax.random.fold_in(key, 1), shape))
    mean, sd = model.start(params, regime)
    deviation = sd * jax.random.normal(key, shape)
    if model.remembers_step:
        noise = sd * jnp.sqrt(1 - params["phi"] ** 2) * jax.random.normal(jax.random.fold_in(key, 2), shape)
        last = (1 - params["phi"]) * deviation + noise
    return State(mean + deviation, last, regime)


def simulate(key: Array, model: SV, params: Params, days: int, rows: Values = None) -> Path:
    """Returns and log variances from the model's own start."""
    key_start, key_rest = jax.random.split(key)
    return simulate_from(key_rest, model, params, first_state(key_start, model, params), days, rows)
