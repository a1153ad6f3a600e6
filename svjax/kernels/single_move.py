"""Single-move samplers for the states: one day at a time given its neighbours, under any error law.

Alternate days are independent given the rest, so a sweep is two vector steps. These are the classic samplers;
when phi is near one they move the path slowly.
"""

from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax import Array

from svjax.kernels import variates
from svjax.kernels.bridge import bridge_moments
from svjax.kernels.state import Info, SVState, daily_log_likelihood, metropolis
from svjax.models.sv import SV

_ROUNDS = 50

Density = Callable[[Array], Array]


def _sweep(key: Array, state: SVState, update: Callable[[Array, Array, Array, Array, Array], Array]) -> tuple:
    """Apply ``update(key, x, mean, sd, turn)`` to the even days, then to the odd."""

    def half(parity: Array, x: Array) -> Array:
        turn = jnp.arange(len(x)) % 2 == parity
        return jnp.where(turn, update(jax.random.fold_in(key, parity), x, *bridge_moments(state.params, x), turn), x)

    x = jax.lax.fori_loop(0, 2, half, state.x)
    return state._replace(x=x), Info(x != state.x)


def _tangent(log_likelihood: Density, mean: Array, sd: Array) -> tuple[Array, Density]:
    """The bridge's mean once tilted by a tangent to the log-likelihood, and the log-likelihood less that tangent.

    The papers touch at the bridge's mean. Two Newton steps towards the mode keep a crash from being rejected for ever.
    """

    def touch(point: Array) -> tuple[Array, Array]:
        return jax.jvp(log_likelihood, (point,), (jnp.ones_like(point),))

    def closer(_: Array, point: Array) -> Array:
        slope = touch(point)[1]
        return point + (mean + sd**2 * slope - point) / (1 + sd**2 * jnp.maximum(slope + 0.5, 0))

    point = jax.lax.fori_loop(0, 2, closer, mean)
    height, slope = touch(point)
    return mean + sd**2 * slope, lambda x: log_likelihood(x) - height - slope * (x - point)


def accept_reject_states(key: Array, state: SVState, y: Array, model: SV) -> tuple[SVState, Info]:
    """Kim, Shephard and Chib's (1998) accept-reject draw from each day's full conditional.

    Under normal and t errors the log-likelihood is concave in h, so a tangent bounds it and the draw is exact.
    Where a skewed law breaks the bound, Tierney's (1994) Metropolis step corrects for it. A day that has had no
    proposal accepted after 50 keeps its value, which leaves the posterior invariant too.
    """
    log_likelihood = daily_log_likelihood(model, state.params, y)

    def update(key: Array, x: Array, mean: Array, sd: Array, turn: Array) -> Array:
        centre, excess = _tangent(log_likelihood, mean, sd)

        def propose(key: Array) -> tuple[Array, Array]:
            key_normal, key_uniform = jax.random.split(key)
            proposal = centre + sd * variates.normal(key_normal, x.shape)
            return proposal, jnp.log(variates.uniform(key_uniform, x.shape)) < excess(proposal)

        key_draw, key_correct = jax.random.split(key)
        new, _ = variates.until_accepted(key_draw, propose, x, turn, _ROUNDS)
        return metropolis(key_correct, jnp.maximum(excess(new), 0) - jnp.maximum(excess(x), 0), new, x)[0]

    return _sweep(key, state, update)


def independence_states(key: Array, state: SVState, y: Array, model: SV) -> tuple[SVState, Info]:
    """Metropolis with the accept-reject sampler's normal as its one proposal."""
    log_likelihood = daily_log_likelihood(model, state.params, y)

    def update(key: Array, x: Array, mean: Array, sd: Array, turn: Array) -> Array:
        key_normal, key_uniform = jax.random.split(key)
        centre, excess = _tangent(log_likelihood, mean, sd)
        new = centre + sd * variates.normal(key_normal, x.shape)
        return metropolis(key_uniform, excess(new) - excess(x), new, x)[0]

    return _sweep(key, state, update)


def random_walk_states(key: Array, state: SVState, y: Array, model: SV, step: float = 2.4) -> tuple[SVState, Info]:
    """Random-walk Metropolis, with steps of ``step`` times a state's prior sd given its neighbours."""
    log_likelihood = daily_log_likelihood(model, state.params, y)

    def update(key: Array, x: Array, mean: Array, sd: Array, turn: Array) -> Array:
        def log_density(x: Array) -> Array:
            return log_likelihood(x) - 0.5 * ((x - mean) / sd) ** 2

        key_normal, key_uniform = jax.random.split(key)
        new = x + step * sd * variates.normal(key_normal, x.shape)
        return metropolis(key_uniform, log_density(new) - log_density(x), new, x)[0]

    return _sweep(key, state, update)
