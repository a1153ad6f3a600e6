"""One step of Hamiltonian Monte Carlo through BlackJAX, with a step size that can adapt as it runs.

The number of leapfrog steps is drawn afresh each time, around a quarter turn of a well-scaled Gaussian.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

_TARGET_ACCEPTANCE = 0.8
_MAX_STEPS = 32


class Tuning(NamedTuple):
    averaging: Any  # BlackJAX's dual-averaging state
    covariance: Array  # the inverse mass matrix


class HMCInfo(NamedTuple):
    log_density: Array
    acceptance: Array
    divergent: Array


def start_tuning(covariance: Array, step_size: Array | float = 0.5) -> Tuning:
    from blackjax.adaptation.step_size import dual_averaging_adaptation

    state = dual_averaging_adaptation(_TARGET_ACCEPTANCE)[0](step_size)
    return Tuning(jax.tree.map(jnp.asarray, state._replace(log_step_size_avg=state.log_step_size)), covariance)


def hmc_step(
    key: Array, position: Array, log_density: Callable[[Array], Array], tuning: Tuning, adapt: Array | bool
) -> tuple[Array, Tuning, HMCInfo]:
    """Move ``position``. While ``adapt`` is true the step size learns, and the draws are warm-up only."""
    import blackjax
    from blackjax.adaptation.step_size import dual_averaging_adaptation

    key_length, key_move = jax.random.split(key)
    averaging = tuning.averaging
    step_size = jnp.exp(jnp.where(adapt, averaging.log_step_size, averaging.log_step_size_avg))
    length = jax.random.uniform(key_length, minval=0.8, maxval=2.4)
    steps = jnp.clip(jnp.ceil(length / step_size), 1, _MAX_STEPS).astype(int)
    start = blackjax.hmc.init(position, log_density)
    state, info = blackjax.hmc.build_kernel()(key_move, start, log_density, step_size, tuning.covariance, steps)
    # A runaway trajectory's kinetic energy can overflow to minus infinity, and BlackJAX then always accepts it.
    sound = jnp.isfinite(info.energy)
    state = jax.tree.map(lambda new, old: jnp.where(sound, new, old), state, start)
    acceptance = jnp.where(sound, info.acceptance_rate, 0)
    learned = dual_averaging_adaptation(_TARGET_ACCEPTANCE)[1](averaging, acceptance)
    averaging = jax.tree.map(lambda new, old: jnp.where(adapt, new, old), learned, averaging)
    return (
        state.position,
        tuning._replace(averaging=averaging),
        HMCInfo(state.logdensity, acceptance, info.is_divergent | ~sound),
    )
