"""NumPyro's NUTS on the non-centred model, in a process of its own with one CPU device a chain.

Usage: python nuts.py MODEL RETURNS.npy OUT.npz CHAINS LAUNCH_TIME. The priors are stochvol's.
"""

import sys
import time

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
from numpyro.infer import MCMC, NUTS, init_to_value

WARM_UP, DRAWS = 500, 1500


def model(y: jax.Array, name: str) -> None:
    mu = numpyro.sample("mu", dist.Normal(0, 100))
    phi = numpyro.deterministic("phi", 2 * numpyro.sample("half_phi", dist.Beta(5, 1.5)) - 1)
    sigma = numpyro.sample("sigma", dist.HalfNormal(1))
    z = numpyro.sample("z", dist.Normal().expand(y.shape))
    first = sigma * z[0] / jnp.sqrt(1 - phi**2)
    if name == "normal+leverage":  # z is the part of each shock that the return leaves open, or rho would mix slowly
        rho = numpyro.deterministic("rho", 2 * numpyro.sample("half_rho", dist.Beta(4, 4)) - 1)
        days = sigma * rho * y[:-1] * jnp.exp(-mu / 2), sigma * jnp.sqrt(1 - rho**2) * z[1:]
        _, rest = jax.lax.scan(lambda x, day: (phi * x + day[0] * jnp.exp(-x / 2) + day[1],) * 2, first, days)
    else:
        _, rest = jax.lax.scan(lambda x, shock: (phi * x + shock,) * 2, first, sigma * z[1:])
    scale = jnp.exp((mu + jnp.concatenate([first[None], rest])) / 2)
    if name == "t":
        nu = numpyro.deterministic("nu", 2 + numpyro.sample("excess", dist.Exponential(0.1)))
        numpyro.sample("y", dist.StudentT(nu, 0, scale * jnp.sqrt((nu - 2) / nu)), obs=y)
    else:
        numpyro.sample("y", dist.Normal(0, scale), obs=y)


def main(name: str, source: str, target: str, chains: str, launched: str) -> None:
    numpyro.set_host_device_count(int(chains))
    y = np.load(source)
    start = {
        "mu": np.log(y.var()),
        "half_phi": 0.97,
        "sigma": 0.15,
        "excess": 8.0,
        "half_rho": 0.3,
        "z": jnp.zeros(len(y)),
    }
    kernel = NUTS(lambda y: model(y, name), init_strategy=init_to_value(values=start))
    mcmc = MCMC(kernel, num_warmup=WARM_UP, num_samples=DRAWS, num_chains=int(chains), progress_bar=False)
    mcmc.warmup(jax.random.key(0), y)
    jax.block_until_ready(mcmc.post_warmup_state)
    warmed = time.time() - float(launched)

    compiling = []  # the sampling phase is not charged for its own tracing and compilation
    jax.monitoring.register_event_time_span_listener(
        lambda event, begin, end, **_: compiling.append((begin, end)) if "/compile/" in event else None
    )
    begin = time.time()
    mcmc.run(jax.random.key(1), y)
    draws = jax.block_until_ready(mcmc.get_samples(group_by_chain=True))
    seconds = time.time() - begin
    edge = begin
    for opened, closed in sorted(compiling):
        seconds -= max(0, closed - max(opened, edge))
        edge = max(edge, closed)
    kept = {key: draws[key] for key in ("mu", "phi", "sigma", "nu", "rho") if key in draws}
    np.savez(target, seconds=seconds, warm_up=warmed, **kept)


if __name__ == "__main__":
    main(*sys.argv[1:])
