"""MCMC transitions in pure JAX, for use under ``jit``, ``vmap`` and ``scan``.

The Gibbs kernels map ``(key, state, y, model, ...)`` to ``(state, info)``, where the state is an `SVState`.
"""

from svjax.kernels.block import block_states
from svjax.kernels.bridge import bridge_moments, bridge_sweep
from svjax.kernels.conjugate import conjugate_parameters
from svjax.kernels.hmc import hmc_step, start_tuning
from svjax.kernels.interweaving import guide_for, hmc_parameters
from svjax.kernels.laplace import initial_state
from svjax.kernels.mixing_variables import draw_mixing, mixing_means
from svjax.kernels.mixture import mixture_states
from svjax.kernels.newton import noncentred_parameters
from svjax.kernels.regression import NormalInverseGamma, regression_parameters
from svjax.kernels.single_move import accept_reject_states, independence_states, random_walk_states
from svjax.kernels.state import Info, SVState, parameter_space

__all__ = [
    "Info",
    "NormalInverseGamma",
    "SVState",
    "accept_reject_states",
    "block_states",
    "bridge_moments",
    "bridge_sweep",
    "conjugate_parameters",
    "draw_mixing",
    "guide_for",
    "hmc_parameters",
    "hmc_step",
    "independence_states",
    "initial_state",
    "mixing_means",
    "mixture_states",
    "noncentred_parameters",
    "parameter_space",
    "random_walk_states",
    "regression_parameters",
    "start_tuning",
]
