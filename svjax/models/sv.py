"""The stochastic volatility model: its observation density and its transition, stated once.

    y[t] = exp(h[t] / 2) e[t],    h[t+1] = mu + phi (h[t] - mu) + sigma eta[t],    h[1] stationary

The dynamics are written for the centred state ``x = h - mu``, which float32 still resolves when sigma is
tiny beside mu.
"""

from collections.abc import Callable
from dataclasses import dataclass

import jax.numpy as jnp
from jax import Array

from svjax.exceptions import InputError
from svjax.models.laws import ALIASES, LAWS, ErrorLaw, Params

Observation = Callable[[Array], Array]


@dataclass(frozen=True)
class SV:
    """A univariate stochastic volatility model. It is hashable, so it can be a static argument of ``jit``.

    >>> SV(errors="gst").parameters
    ('mu', 'phi', 'sigma', 'nu', 'skew')
    """

    errors: str = "normal"

    def __post_init__(self) -> None:
        name = self.errors.strip().lower() if isinstance(self.errors, str) else None
        if name not in LAWS and name not in ALIASES:
            raise InputError(f"Unknown model {self.errors!r}. Choose from {', '.join([*LAWS, *ALIASES])}.")
        object.__setattr__(self, "errors", ALIASES.get(name, name))

    @property
    def name(self) -> str:
        return self.errors

    @property
    def parameters(self) -> tuple[str, ...]:
        return ("mu", "phi", "sigma", *LAWS[self.errors].parameters)

    @property
    def is_basic(self) -> bool:
        """Whether this is the plain AR(1) model, with nothing added but an error law."""
        return self == SV(self.errors)

    def law(self, params: Params) -> ErrorLaw:
        return LAWS[self.errors](params)

    def observation(self, params: Params) -> Callable[[Array], Observation]:
        """``observation(params)(x)(y)`` is ``log p(y | h = mu + x)``, and 0 where y is NaN.

        Each stage does its share of the work once, so a filter on fixed nodes repeats only the last.
        """
        law = self.law(params)

        def at(x: Array) -> Observation:
            log_precision = -0.5 * (params["mu"] + x)
            precision = jnp.exp(log_precision)

            def log_density(y: Array) -> Array:
                missing = jnp.isnan(y)
                e = jnp.where(missing, 0, y) * precision
                return jnp.where(missing, 0, log_precision + law.log_density(e))

            return log_density

        return at

    def observation_variance(self, params: Params, x: Array) -> Array:
        return jnp.exp(params["mu"] + x) * self.law(params).variance

    def transition(self, params: Params, x: Array) -> tuple[Array, Array]:
        """Mean and sd of the normal step ``x[t+1] - x[t]``."""
        return (params["phi"] - 1) * x, params["sigma"]

    def stationary_sd(self, params: Params) -> Array:
        """The sd of ``x[1]``, which is normal with mean zero."""
        return params["sigma"] / jnp.sqrt((1 - params["phi"]) * (1 + params["phi"]))


def as_model(model: SV | str) -> SV:
    """The model itself, or the one a short name stands for."""
    return model if isinstance(model, SV) else SV(model)
