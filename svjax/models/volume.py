"""Trading volume as a second reading of volatility (Andersen, 1996):

    volume / volume_unit ~ Poisson((volume_base + volume_slope exp(h)) / volume_unit)

The unit is the size of one trade-like event. Without it, a volume in the billions would claim to measure h to
five digits. The Poisson probability is read as a density in the count, through the gamma function.
"""

from collections.abc import Callable, Mapping

import jax.numpy as jnp
import numpy as np
from jax import Array

from svjax.models.laws import Params
from svjax.models.priors import Values
from svjax.models.special import LOG_ROOT_2PI, log1p

PARAMETERS = ("volume_base", "volume_slope", "volume_unit")


def _rate(params: Mapping[str, Values], h: Values) -> Values:
    return (params["volume_base"] + params["volume_slope"] * h.__array_namespace__().exp(h)) / params["volume_unit"]


def sample(rng: np.random.Generator, params: Mapping[str, float], h: np.ndarray) -> np.ndarray:
    """On the host, whose integers can count to billions."""
    return params["volume_unit"] * np.asarray(rng.poisson(_rate(params, h)))


def log_density(params: Params, h: Array) -> Callable[[Array], Array]:
    """Of a volume, and 0 where it is NaN. Written as a deviance, since ``n log(rate)`` is huge beside the result."""
    unit, rate = params["volume_unit"], _rate(params, h)

    def at(volume: Array) -> Array:
        count = jnp.nan_to_num(volume) / unit
        n = count + 3  # Stirling's series for log (count + 3)!, stepped back down
        stirling = 1 / (12 * n) - 1 / (360 * n**3) + LOG_ROOT_2PI + 0.5 * jnp.log(n)
        constant = jnp.log((count + 1) * (count + 2) / (n * n * unit)) - stirling
        excess = (rate - n) * (1 / n)
        return jnp.where(jnp.isnan(volume), 0, constant + count * (log1p(excess) - excess) - 3 * excess)

    return at


def absorbed(params: Params, volume: Array, origin: Array, mean: Array, variance: Array) -> tuple[Array, Array]:
    """Roughly, the mean and variance of a normal ``h - origin`` once this volume is seen."""
    h, precision = reading(params, volume)
    variance = 1 / (1 / variance + precision)
    return mean + variance * precision * (h - origin - mean), variance


def reading(params: Params, volume: Array) -> tuple[Array, Array]:
    """Roughly where a volume puts h, and the precision of that; the precision is 0 where it is NaN."""
    noise = (jnp.nan_to_num(volume) + params["volume_unit"]) * params["volume_unit"]
    informed = jnp.maximum(jnp.nan_to_num(volume) - params["volume_base"], jnp.sqrt(noise))
    useless = jnp.isnan(volume) | (params["volume_slope"] == 0)
    return jnp.where(useless, 0, jnp.log(informed / params["volume_slope"])), jnp.where(useless, 0, informed**2 / noise)
