"""Liu and West's (2001) filter, which learns the parameters as the returns arrive.

Each particle carries its own parameters. Resampling alone would soon leave one value, so after each
resampling the particles are shrunk towards their mean by a factor a and jittered with ``1 - a^2`` times their
covariance, which keeps both moments. That is an approximation: it makes the cloud a little more normal each
time. To limit the harm it is done on the unconstrained scale, jointly with the log variance, and only on days
when the weights need it.
"""

import jax
import jax.numpy as jnp
from jax import Array

from svjax.filters import noise
from svjax.filters.cloud import FREE_STREAM, Cloud, Day, describe, look_ahead, propagate, select
from svjax.models.space import Space
from svjax.models.sv import SV

_FAR = 30.0  # on the unconstrained scale, for a value that has rounded to its bound


def _coordinates(space: Space, cloud: Cloud) -> Array:  # (free + 1, particles)
    h = cloud.params(space)["mu"] + cloud.x
    u = jnp.nan_to_num(space.unconstrain(cloud.learned).T, posinf=_FAR, neginf=-_FAR)
    return jnp.concatenate([u, jnp.nan_to_num(h, posinf=0, neginf=0)[None]])


def jitter(key: Array, space: Space, before: Cloud, chosen: Cloud, shrinkage: Array | float) -> Cloud:
    """Move the ``chosen`` particles by the kernel that keeps the mean and covariance of the cloud ``before``."""
    weights, points = jnp.exp(before.log_weights), _coordinates(space, before)
    weights = weights / jnp.sum(weights)
    mean = jnp.sum(weights * points, axis=1, keepdims=True)
    covariance = jnp.matmul(weights * (points - mean), (points - mean).T, precision="highest")
    variances, axes = jnp.linalg.eigh(covariance)  # unlike Cholesky's factor, this survives a collapsed cloud
    root = axes * jnp.sqrt((1 - shrinkage**2) * jnp.maximum(variances, 0))
    shocks = noise.normal(key, points.size, FREE_STREAM).reshape(points.shape)
    points = mean + shrinkage * (_coordinates(space, chosen) - mean) + jnp.matmul(root, shocks, precision="highest")
    params = space.constrain(points[:-1].T)[0]
    return chosen._replace(x=points[-1] - params["mu"], learned={name: params[name] for name in space.free})


def liu_west_filter(
    key: Array,
    model: SV,
    space: Space,
    cloud: Cloud,
    y: Array,
    threshold: Array | float = 0.5,
    shrinkage: Array | float = 0.98,
) -> tuple[Cloud, Day]:
    """Carry ``cloud``, which starts as draws of the free parameters from their priors, through the days of y."""

    def step(cloud: Cloud, day: tuple[Array, Array]) -> tuple[Cloud, Day]:
        key, y = day

        def move(chosen: Cloud) -> Cloud:
            return jitter(key, space, cloud, chosen, shrinkage) if space.free else chosen

        chosen, tilt = select(key, cloud, *look_ahead(model, cloud.params(space), cloud, y), y, threshold, move)
        params = chosen.params(space)
        moved, log_density = propagate(key, model, params, chosen, tilt, y)
        return moved, describe(moved, params["mu"], log_density)

    return jax.lax.scan(step, cloud, (jax.random.split(key, len(y)), y))
