"""The collapsed sampler's fallback: Hamiltonian Monte Carlo through the differentiable grid filter.

Gradients cost far more than batched likelihoods, so this runs only when no proposal fits or when asked for.
"""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from svjax.engines import runner
from svjax.engines.chains import Chains
from svjax.engines.posterior import Posterior, Weighted
from svjax.engines.proposal import moments
from svjax.engines.quadrature import LEVELS, shape_for, take
from svjax.engines.weights import resample, temper
from svjax.filters.grid import Shape, log_likelihood
from svjax.filters.placement import Resolution, place
from svjax.kernels.hmc import Tuning, hmc_step, start_tuning
from svjax.models.space import Space
from svjax.models.sv import SV

_CHUNK = 25
_WARM_UP = (3, 4, 3)  # chunks in each stage; the mass matrix is estimated again between stages


@runner.compiled("model", "shape")
def _advance(
    model: SV,
    shape: Shape,
    space: Space,
    y: Array,
    resolution: Resolution,
    key: Array,
    u: Array,
    tuning: Tuning,
    adapt: Array,
) -> tuple:
    def log_density(u: Array) -> Array:
        params, log_prior = space.constrain(u[None])
        chain = place(model, params, y, len(y), resolution, len(y)).chain(model, params, shape)
        return (log_prior + log_likelihood(chain, y))[0]

    def step(carry: tuple[Array, Tuning], key: Array) -> tuple:
        u, tuning, info = hmc_step(key, carry[0], log_density, carry[1], adapt)
        return (u, tuning), (u, info)

    return jax.lax.scan(step, (u, tuning), jax.random.split(key, _CHUNK))


def run_hmc(
    posterior: Posterior, rng: np.random.Generator, pool: Weighted, chains: int, draws: int, bar: Any
) -> Chains:
    """Run the chains, starting from a pool of weighted draws."""
    quadrature, space = posterior.quadrature, posterior.space
    weights, _ = temper(pool.log_weights, 50)
    shape = shape_for(quadrature.place(take(pool.draws, resample(rng, weights, 256))))
    y, resolution = runner.as_real(quadrature.y), LEVELS[quadrature.level]
    sampling = -(-draws // _CHUNK)
    bar.reset(chains * _CHUNK * (sum(_WARM_UP) + sampling))

    def stage(states: list, chunks: int, adapt: bool) -> tuple[list, Any]:
        kept = []
        for _ in range(chunks):
            jobs = zip(rng.integers(2**31, size=chains), states, strict=True)
            results = list(
                runner.run_all(
                    lambda job: _advance(
                        quadrature.model, shape, space, y, resolution, jax.random.key(job[0]), *job[1], adapt
                    ),
                    jobs,
                )
            )
            states = [state for state, _ in results]
            kept.append(jax.tree.map(lambda *leaves: np.stack(leaves), *(trace for _, trace in results)))
            bar.update(chains * _CHUNK)
        return states, jax.tree.map(lambda *leaves: np.concatenate(leaves, axis=1), *kept)

    positions = list(runner.as_real(pool.u[resample(rng, weights, chains)]))
    covariance = moments(pool.u, weights)[1]
    for chunks in _WARM_UP:
        tuning = jax.tree.map(np.asarray, start_tuning(jnp.asarray(covariance)))
        states, (visited, _) = stage([(u, tuning) for u in positions], chunks, adapt=True)
        positions = [u for u, _ in states]
        covariance = (covariance + np.atleast_2d(np.cov(np.concatenate(visited).T))) / 2
    u, info = take(stage(states, sampling, adapt=False)[1], np.s_[:, :draws])
    params, log_prior = space.constrain(u.astype(float))
    account = {"sampler": "hmc", "acceptance": float(info.acceptance.mean()), "divergences": int(info.divergent.sum())}
    doubt = (
        f"{account['divergences']} HMC steps diverged, so part of the posterior may be missed. "
        "Use tighter priors or fix a parameter."
    )
    doubts = [doubt] if info.divergent.mean() > 0.01 else []
    return Chains(params, account, doubts, log_likelihood=info.log_density - log_prior)
