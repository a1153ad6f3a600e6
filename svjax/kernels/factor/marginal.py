"""One asset's log variances and their parameters, with the factors integrated out.

An asset that all but defines a factor hardly shows its own error: the factor takes up the return, and the residual is
whatever its variance was. Updates given the factors then crawl. Given only the other assets, its return is normal with
variance ``floor + exp(h)``. As in `svjax.kernels.interweaving`, the path is written as a Gaussian approximation applied
to noise, and the parameters move while that noise is held.
"""

import jax
import jax.numpy as jnp
from jax import Array

from svjax.filters.kalman import Evidence, backward_law, kalman_filter
from svjax.kernels.factor.steps import random_walk
from svjax.kernels.interweaving import carrier
from svjax.kernels.state import SVState
from svjax.models.factor import Params
from svjax.models.space import Space

_TYPICAL = 0.95, 0.3  # phi and sigma, for finding where to make the approximation
_STEPS = (1.0, 0.5, 0.5, 0.25)


def marginal_parameters(key: Array, state: SVState, y: Array, floor: Array, level: Array, space: Space) -> SVState:
    """Update mu, phi, sigma and the path for ``y ~ N(0, floor + exp(h))``. ``level`` is a fixed guess at mu."""
    seen, squares = ~jnp.isnan(y), jnp.nan_to_num(y) ** 2

    def log_likelihood(h: Array) -> Array:
        variance = floor + jnp.exp(h)
        return jnp.where(seen, -0.5 * (jnp.log(variance) + squares / variance), 0)

    def scoring(x: Array, _: None) -> tuple[Array, Evidence]:
        variance = floor + jnp.exp(level + x)
        share, surprise = seen * (1 - floor / variance), squares / variance
        evidence = Evidence(x, share * (surprise - 1) / 2, share**2 * (surprise + 1) / 4)
        mode = backward_law(*_TYPICAL, kalman_filter(*_TYPICAL, evidence)).path(0.0)
        return x + jnp.clip(mode - x, -1.5, 1.5), evidence

    guide = jax.tree.map(lambda steps: steps[-1], jax.lax.scan(scoring, jnp.zeros_like(y), length=3)[1])

    carry = carrier(guide._replace(centre=guide.centre + level), state)

    def log_density(params: Params) -> tuple[Array, Array]:
        return carry(params, lambda x: log_likelihood(params["mu"] + x))

    return SVState(*random_walk(key, state.params, state.x, space, log_density, _STEPS))
