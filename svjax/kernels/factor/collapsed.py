"""phi and sigma of an AR(1) with its path integrated out by the Kalman filter.

A smooth path all but fixes sigma, whether the path or its shocks are held, so updates given either crawl. Under
Gaussian evidence neither need be held. For a log variance the mixture's components supply such evidence, as in the
integration sampler of Kim, Shephard and Chib (1998), and a Metropolis step makes the result exact.
"""

from collections.abc import Callable, Sequence

import jax
import jax.numpy as jnp
from jax import Array

from svjax.filters.kalman import Evidence, Filtered, backward_law, kalman_filter
from svjax.kernels import variates
from svjax.kernels.factor.steps import random_walk
from svjax.kernels.mixture import draw_components, log_squares, mixture_log_density
from svjax.kernels.state import SVState, metropolis
from svjax.models import log_chi_square
from svjax.models.factor import Params
from svjax.models.space import Space

_MIXTURE = log_chi_square.MIXTURES[10]


def draw_autoregression(
    key: Array, params: Params, evidence: Evidence, space: Space, steps: Sequence[float]
) -> SVState:
    """A `random_walk` of the parameters, and then a path given them."""
    key_walk, key_path = jax.random.split(key)

    def log_likelihood(params: Params) -> tuple[Array, Filtered]:
        filtered = kalman_filter(params["phi"], params["sigma"], evidence)
        return jnp.sum(filtered.log_likelihood), filtered

    unknown = Filtered(*3 * [jnp.full_like(evidence.centre, jnp.nan)])
    params, filtered = random_walk(key_walk, params, unknown, space, log_likelihood, steps)
    path = backward_law(params["phi"], params["sigma"], filtered).path(variates.normal(key_path, evidence.centre.shape))
    return SVState(params, path)


def mixture_evidence(key: Array, g: Array, y: Array) -> tuple[Evidence, Callable[[Array], Array]]:
    """Draw the components for ``y ~ N(0, exp(g))``, both ``(..., days)``.

    Returns the evidence they give about g, and each day's log ratio of the exact likelihood to the mixture's.
    """
    z, served = jnp.vectorize(log_squares, signature="(t)->(t),(t)")(y)
    mean, precision = draw_components(key, _MIXTURE, z - g)

    def log_weight(g: Array) -> Array:
        near_zero = -0.5 * jnp.where(jnp.isnan(y), 0, y**2 * jnp.exp(-g))
        return jnp.where(served, log_chi_square.log_density(z - g) - mixture_log_density(_MIXTURE, z - g), near_zero)

    slope = jnp.where(served | jnp.isnan(y), 0, -0.5)
    return Evidence(jnp.where(served, z - mean, 0), slope, jnp.where(served, precision, 0)), log_weight


def collapsed_parameters(key: Array, state: SVState, y: Array, space: Space) -> SVState:
    """Update phi, sigma and the path together, for normal errors and a mu of zero."""
    key_components, key_draw, key_accept = jax.random.split(key, 3)
    evidence, log_weight = mixture_evidence(key_components, state.x, y)
    new = draw_autoregression(key_draw, state.params, evidence, space, (0.25, 0.5, 0.25))
    return metropolis(key_accept, jnp.sum(log_weight(new.x) - log_weight(state.x)), new, state)[0]
