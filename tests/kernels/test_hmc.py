"""One HMC step, on densities made to trouble it."""

import jax
import jax.numpy as jnp
import numpy as np

from svjax.kernels.hmc import hmc_step, start_tuning


def test_a_trajectory_whose_energy_overflows_is_rejected_as_divergent():
    def log_density(u):  # an energy of minus infinity, as overflow in the momentum's quadratic form can give
        return jnp.where(jnp.abs(u[0]) < 1, -0.5 * u @ u, jnp.inf)

    tuning = start_tuning(jnp.eye(2), 2.0)
    step = jax.jit(jax.vmap(lambda key: hmc_step(key, jnp.zeros(2), log_density, tuning, True)))
    u, tuned, info = step(jax.random.split(jax.random.key(0), 200))
    assert np.abs(u[:, 0]).max() < 1
    np.testing.assert_allclose(info.log_density, -0.5 * np.square(u).sum(axis=1), atol=1e-6)
    assert 0.2 < info.divergent.mean() < 0.9
    assert not info.acceptance[info.divergent].any()
    assert tuned.averaging.log_step_size[info.divergent].max() < tuned.averaging.log_step_size.max()
