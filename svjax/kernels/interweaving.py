"""Hamiltonian Monte Carlo for all the parameters, with the path carried along.

Given the path, sigma is known almost exactly; given its innovations, so is mu. Either way a Gibbs sampler crawls.
Here the path is written as the backward sampler of a Gaussian approximation to its posterior, applied to noise.
That noise is nearly independent of the parameters, so moving them while it is held is nearly as good as integrating
the states out. The move uses the exact likelihood, with U and W integrated out: a poor approximation costs speed and
never accuracy. Alternating it with any state kernel is interweaving in the sense of Yu and Meng (2011).
"""

from collections.abc import Callable
from typing import Protocol

import jax
import jax.numpy as jnp
from jax import Array

from svjax.filters.kalman import Backward, Evidence, backward_law, kalman_filter
from svjax.kernels.hmc import HMCInfo, Tuning, hmc_step
from svjax.kernels.laplace import laplace
from svjax.kernels.state import SVState, daily_log_likelihood
from svjax.models.sv import SV


class Coordinates(Protocol):
    """The free parameters as an unconstrained vector, such as `parameter_space` gives."""

    def constrain(self, u: Array) -> tuple[dict[str, Array], Array]:
        """Every parameter, and the log prior density of u."""

    def unconstrain(self, params: dict[str, Array]) -> Array: ...


def guide_for(model: SV, params: dict[str, Array], y: Array) -> Evidence:
    """The data as Gaussian evidence for h, near its mode at these parameters: any in the posterior's bulk will do.

    After warm-up they must be constants, not the chain's current values.
    """
    evidence, _ = laplace(model, params, y)
    return evidence._replace(centre=evidence.centre + params["mu"])


def carrier(guide: Evidence, state: SVState) -> Callable[[dict[str, Array], Callable], tuple[Array, Array]]:
    """Hold the state's noise. ``carry(params, log_likelihood)`` is then the parameters' log-likelihood, and their x."""

    def approximation(params: dict[str, Array]) -> tuple[Evidence, Array, Backward]:
        evidence = guide._replace(centre=guide.centre - params["mu"])
        filtered = kalman_filter(params["phi"], params["sigma"], evidence)
        return evidence, filtered.log_likelihood, backward_law(params["phi"], params["sigma"], filtered)

    noise = approximation(state.params)[2].noise(state.x)

    def carry(params: dict[str, Array], log_likelihood: Callable[[Array], Array]) -> tuple[Array, Array]:
        # The path's prior times the map's Jacobian is the approximate likelihood over the evidence.
        evidence, approximate, law = approximation(params)
        x = law.path(noise)
        return jnp.sum(approximate + log_likelihood(x) - evidence(x)), x

    return carry


def hmc_parameters(
    key: Array, state: SVState, y: Array, model: SV,
    space: Coordinates, guide: Evidence, tuning: Tuning, adapt: Array | bool,
) -> tuple[SVState, Tuning, HMCInfo]:  # fmt: skip
    """One BlackJAX HMC step for the free parameters of ``space``. ``tuning`` and ``adapt`` are as for `hmc_step`."""

    carry = carrier(guide, state)

    def log_density(u: Array) -> Array:
        params, log_prior = space.constrain(u)
        return log_prior + carry(params, daily_log_likelihood(model, params, y))[0]

    start = space.unconstrain(state.params)
    u, tuning, info = hmc_step(key, start, log_density, tuning, adapt)
    params = space.constrain(u)[0]
    moved = jnp.any(u != start) & jnp.isfinite(space.unconstrain(params)).all()  # rounding can reach a bound
    new = SVState(params, carry(params, jnp.zeros_like)[1])
    return jax.tree.map(lambda a, b: jnp.where(moved, a, b), new, state), tuning, info
