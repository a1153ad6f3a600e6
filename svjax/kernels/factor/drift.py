"""Time-varying loadings: each is its constant level plus a drift, a stationary AR(1) with mean zero.

Given the factors and the other loadings, a drift is the state of a linear Gaussian model. The data say little about
any one day of it, so phi and sigma are updated with the path integrated out by the Kalman filter.
"""

import jax
import jax.numpy as jnp
from jax import Array

from svjax.filters.kalman import Evidence
from svjax.kernels.conjugate import update_mu
from svjax.kernels.factor.collapsed import draw_autoregression
from svjax.kernels.state import SVState
from svjax.models.priors import Normal
from svjax.models.space import Space

_STEPS = (1.6, 0.8, 0.3)  # of the random walk, for wide and for narrow posteriors


def _update_one(key: Array, state: SVState, evidence: Evidence, sd: Array, space: Space) -> SVState:
    """For one loading, whose level is the state's mu and has the prior ``N(0, sd)``."""
    key_path, key_level = jax.random.split(key)
    own, level = {name: state.params[name] for name in ("phi", "sigma")}, state.params["mu"]
    params, drift = draw_autoregression(key_path, own, evidence, space, _STEPS)
    scaled = SVState({"mu": level / sd, "phi": params["phi"], "sigma": params["sigma"] / sd}, drift / sd)
    scaled, moved = update_mu(key_level, scaled, Normal(0.0, 1.0))
    new = jnp.where(moved, sd * scaled.params["mu"], level)
    return SVState({**params, "mu": new}, drift - (new - level))


def update_drifts(
    key: Array, state: SVState, residuals: Array, precision: Array, factors: Array, sd: Array, space: Space
) -> tuple[SVState, Array]:
    """Update each factor's loadings in turn, and return the new residuals too.

    The state's arrays and ``sd`` are ``(assets, factors, ...)``, and ``space`` has one entry for each asset. A loading
    whose sigma is zero is constant.
    """

    def column(j: Array, carry: tuple[SVState, Array]) -> tuple[SVState, Array]:
        state, residuals = carry
        old = jax.tree.map(lambda leaf: leaf[:, j], state)
        evidence = Evidence(old.x, precision * factors[j] * residuals, precision * factors[j] ** 2)
        keys = jax.random.split(jax.random.fold_in(key, j), len(residuals))
        new = jax.vmap(_update_one)(keys, old, evidence, jnp.asarray(sd)[:, j], space)
        new = jax.tree.map(lambda a, b: jnp.where(old.params["sigma"] > 0, a.T, b.T).T, new, old)
        state = jax.tree.map(lambda whole, part: whole.at[:, j].set(part), state, new)
        return state, residuals - (new.h - old.h) * factors[j]

    return jax.lax.fori_loop(0, len(factors), column, (state, residuals))


def drift_shocks(drift: Array, phi: Array, sigma: Array) -> Array:
    """The standard normals that make paths ``(..., days)``; zero where sigma is."""
    phi, sigma = phi[..., None], sigma[..., None]
    later = drift - phi * jnp.roll(drift, 1, axis=-1)
    shocks = jnp.where(jnp.arange(drift.shape[-1]) == 0, drift * jnp.sqrt((1 - phi) * (1 + phi)), later)
    return jnp.where(sigma > 0, shocks / sigma, 0)
