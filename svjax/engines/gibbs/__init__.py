"""The Gibbs engine: a state kernel and a parameter kernel in turn, with chains or windows under ``vmap``."""

from svjax.engines.gibbs.recipe import PARAMETER_KERNELS, STATE_KERNELS, Recipe
from svjax.engines.gibbs.sampling import sample

__all__ = ["PARAMETER_KERNELS", "STATE_KERNELS", "Recipe", "sample"]
