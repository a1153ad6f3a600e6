"""MCMC transitions in pure JAX, for use under ``jit``, ``vmap`` and ``scan``."""

from svjax.kernels.bridge import bridge_moments, bridge_sweep
from svjax.kernels.hmc import hmc_step, start_tuning

__all__ = ["bridge_moments", "bridge_sweep", "hmc_step", "start_tuning"]
