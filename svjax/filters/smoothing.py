"""The law of each day's state, and whole state paths, from the grid filter."""

import jax
import jax.numpy as jnp
from jax import Array

from svjax.filters.grid import Chain, backward, forward
from svjax.models.laws import Params
from svjax.models.sv import SV


def state_masses(chain: Chain, y: Array, days: Array | int, smoothed: bool) -> Array:  # (len(y), nodes, lanes)
    """``p(x[t] | y[:days])`` if smoothed, else ``p(x[t] | y[:t+1])``. Rows from ``days`` on are zero."""
    predicted = forward(chain, y, days, jnp.arange(len(y)), len(y)).predicted[:-1]
    if smoothed:
        joint = predicted * backward(chain, y, days, len(y))[:-1]
    else:
        joint = predicted * jnp.exp(chain.log_observation(y[:, None, None]))
    total = jnp.sum(joint, axis=1, keepdims=True)
    return joint / jnp.where(total > 0, total, 1)


def sample_nodes(key: Array, model: SV, params: Params, chain: Chain, y: Array) -> Array:  # (len(y), lanes)
    """One path of centred states on each lane's nodes, by backward sampling."""
    filtered = state_masses(chain, y, len(y), smoothed=False)
    drift, sd = model.transition(params, chain.nodes)

    def pick(weights: Array, u: Array) -> Array:
        cumulative = jnp.cumsum(weights, axis=0)
        index = jnp.sum(cumulative < u * cumulative[-1], axis=0, keepdims=True)
        return jnp.take_along_axis(chain.nodes, index, axis=0, mode="clip")[0]

    def step(later: Array, day: tuple[Array, Array]) -> tuple[Array, Array]:
        mass, u = day
        x = pick(mass * jnp.exp(-0.5 * ((later - chain.nodes - drift) / sd) ** 2), u)
        return x, x

    u = 1 - jax.random.uniform(key, filtered[:, 0].shape)
    last = pick(filtered[-1], u[-1])
    return jnp.concatenate([jax.lax.scan(step, last, (filtered[:-1], u[:-1]), reverse=True)[1], last[None]])
