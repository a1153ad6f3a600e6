"""Filters in pure JAX, for use under ``jit``, ``vmap`` and ``grad``."""

from svjax.filters.chains import Chain, Grid
from svjax.filters.cloud import Cloud, start_cloud
from svjax.filters.grid import backward, forward, log_likelihood
from svjax.filters.kalman import Evidence, backward_law, kalman_filter, kalman_smoother, observed
from svjax.filters.liu_west import liu_west_filter
from svjax.filters.moves import Shape
from svjax.filters.particle import particle_filter
from svjax.filters.particle_learning import particle_learning_filter
from svjax.filters.placement import Placement, Resolution, place
from svjax.filters.smoothing import sample_rows, state_masses

__all__ = [
    "Chain",
    "Cloud",
    "Evidence",
    "Grid",
    "Placement",
    "Resolution",
    "Shape",
    "backward",
    "backward_law",
    "forward",
    "kalman_filter",
    "kalman_smoother",
    "liu_west_filter",
    "log_likelihood",
    "observed",
    "particle_filter",
    "particle_learning_filter",
    "place",
    "sample_rows",
    "start_cloud",
    "state_masses",
]
