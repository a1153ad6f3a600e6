"""Filters in pure JAX, for use under ``jit``, ``vmap`` and ``grad``."""

from svjax.filters.grid import Chain, Grid, Shape, backward, forward, log_likelihood
from svjax.filters.placement import Placement, Resolution, place
from svjax.filters.smoothing import sample_nodes, state_masses

__all__ = [
    "Chain",
    "Grid",
    "Placement",
    "Resolution",
    "Shape",
    "backward",
    "forward",
    "log_likelihood",
    "place",
    "sample_nodes",
    "state_masses",
]
