"""Prior distributions for single parameters.

All are normalised, since marginal likelihoods need it. ``log_density`` takes a NumPy or a JAX array inside
the support and answers in kind. Priors are pytrees, so new hyperparameters cause no recompilation.

>>> Beta(20, 1.5, low=-1, high=1)
Beta(a=20, b=1.5, low=-1, high=1)
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, fields
from numbers import Real
from typing import Any, Self

import jax
import numpy as np
from scipy import special

from svjax.exceptions import InputError
from svjax.models.special import LOG_ROOT_2PI

Values = Any  # a NumPy or a JAX array


class Prior(ABC):
    """Base class. A subclass is a frozen dataclass of numbers with support ``(low, high)``."""

    low: float = -math.inf
    high: float = math.inf
    log_constant: float

    def __init_subclass__(cls) -> None:
        jax.tree_util.register_pytree_node(cls, Prior._flatten, cls._unflatten)

    def _flatten(self) -> tuple[tuple, tuple]:
        return tuple(vars(self).values()), tuple(vars(self))

    @classmethod
    def _unflatten(cls, names: tuple, values: tuple) -> Self:
        prior = object.__new__(cls)
        vars(prior).update(zip(names, values, strict=True))
        return prior

    def __post_init__(self) -> None:
        for field in fields(self):  # type: ignore[arg-type]
            value = getattr(self, field.name)
            self._require(isinstance(value, Real), f"{field.name} must be a number")
            self._require(field.name in ("low", "high") or math.isfinite(value), f"{field.name} must be finite")
            if field.name in ("sd", "median", "scale", "rate", "shape", "df", "a", "b"):
                self._require(value > 0, f"{field.name} must be positive")
        self._require(self.low < self.high, "low must be below high")
        constant = float(self._log_constant())
        self._require(math.isfinite(constant), "it cannot be normalised; give finite bounds around its bulk")
        vars(self)["log_constant"] = constant

    def _require(self, condition: bool, reason: str) -> None:
        if not condition:
            raise InputError(f"{self!r} is not a valid prior: {reason}.")

    def log_density(self, x: Values) -> Values:
        x = x if isinstance(x, jax.Array) else np.asarray(x, float)
        return self.log_constant + self._log_kernel(x, x.__array_namespace__())

    @abstractmethod
    def _log_constant(self) -> float: ...

    @abstractmethod
    def _log_kernel(self, x: Values, xp: Any) -> Values: ...

    @abstractmethod
    def quantile(self, p: Values) -> Values:
        """The inverse CDF, on the host. Applied to uniform numbers it draws from the prior."""


@dataclass(frozen=True)
class Normal(Prior):
    mean: float
    sd: float

    def _log_constant(self) -> float:
        return -math.log(self.sd) - LOG_ROOT_2PI

    def _log_kernel(self, x: Values, xp: Any) -> Values:
        return -0.5 * ((x - self.mean) / self.sd) ** 2

    def quantile(self, p: Values) -> Values:
        return self.mean + self.sd * special.ndtri(p)


@dataclass(frozen=True)
class TruncatedNormal(Prior):
    """``N(mean, sd)`` restricted to ``(low, high)``, by default the range of phi."""

    mean: float
    sd: float
    low: float = -1.0
    high: float = 1.0

    def _lower_tail(self) -> tuple[float, float, float]:
        """The standardised bounds' CDF values, mirrored (sign -1) if that makes them the smaller."""
        a, b = (self.low - self.mean) / self.sd, (self.high - self.mean) / self.sd
        sign = -1.0 if a > 0 else 1.0
        return special.ndtr(sign * a), special.ndtr(sign * b), sign

    def _log_constant(self) -> float:
        a, b, _ = self._lower_tail()
        return -math.log(self.sd * abs(b - a)) - LOG_ROOT_2PI if a != b else math.inf

    def _log_kernel(self, x: Values, xp: Any) -> Values:
        return -0.5 * ((x - self.mean) / self.sd) ** 2

    def quantile(self, p: Values) -> Values:
        a, b, sign = self._lower_tail()
        return self.mean + sign * self.sd * special.ndtri(a + p * (b - a))


@dataclass(frozen=True)
class HalfNormal(Prior):
    """``|N(0, sd)|``."""

    sd: float
    low = 0.0

    def _log_constant(self) -> float:
        return math.log(2 / self.sd) - LOG_ROOT_2PI

    def _log_kernel(self, x: Values, xp: Any) -> Values:
        return -0.5 * (x / self.sd) ** 2

    def quantile(self, p: Values) -> Values:
        return self.sd * math.sqrt(2) * special.erfinv(p)


@dataclass(frozen=True)
class LogNormal(Prior):
    """``log x ~ N(log median, sd)``."""

    median: float
    sd: float
    low = 0.0

    def _log_constant(self) -> float:
        return -math.log(self.sd) - LOG_ROOT_2PI

    def _log_kernel(self, x: Values, xp: Any) -> Values:
        return -0.5 * (xp.log(x / self.median) / self.sd) ** 2 - xp.log(x)

    def quantile(self, p: Values) -> Values:
        return self.median * np.exp(self.sd * special.ndtri(p))


@dataclass(frozen=True)
class Uniform(Prior):
    low: float = -1.0
    high: float = 1.0

    def _log_constant(self) -> float:
        return -math.log(self.high - self.low)

    def _log_kernel(self, x: Values, xp: Any) -> Values:
        return xp.zeros_like(x)

    def quantile(self, p: Values) -> Values:
        return self.low + p * (self.high - self.low)


@dataclass(frozen=True)
class Beta(Prior):
    """``(x - low) / (high - low) ~ Beta(a, b)``. The default bounds are the range of phi."""

    a: float
    b: float
    low: float = -1.0
    high: float = 1.0

    def _log_constant(self) -> float:
        return -special.betaln(self.a, self.b) - (self.a + self.b - 1) * math.log(self.high - self.low)

    def _log_kernel(self, x: Values, xp: Any) -> Values:
        return (self.a - 1) * xp.log(x - self.low) + (self.b - 1) * xp.log(self.high - x)

    def quantile(self, p: Values) -> Values:
        return self.low + (self.high - self.low) * special.betaincinv(self.a, self.b, p)


@dataclass(frozen=True)
class Exponential(Prior):
    """``x - low ~ Exp(rate)``."""

    rate: float
    low: float = 0.0

    def _log_constant(self) -> float:
        return math.log(self.rate) if math.isfinite(self.low) else math.inf

    def _log_kernel(self, x: Values, xp: Any) -> Values:
        return -self.rate * (x - self.low)

    def quantile(self, p: Values) -> Values:
        return self.low - np.log1p(-p) / self.rate


@dataclass(frozen=True)
class InverseGammaVariance(Prior):
    """For a standard deviation x whose square is inverse gamma, with mean ``scale / (shape - 1)``."""

    shape: float
    scale: float
    low = 0.0

    def _log_constant(self) -> float:
        return math.log(2) + self.shape * math.log(self.scale) - math.lgamma(self.shape)

    def _log_kernel(self, x: Values, xp: Any) -> Values:
        return -(2 * self.shape + 1) * xp.log(x) - self.scale / x**2

    def quantile(self, p: Values) -> Values:
        return np.sqrt(self.scale / special.gammainccinv(self.shape, p))


@dataclass(frozen=True)
class StudentT(Prior):
    df: float
    location: float = 0.0
    scale: float = 1.0

    def _log_constant(self) -> float:
        return -special.betaln(self.df / 2, 0.5) - 0.5 * math.log(self.df) - math.log(self.scale)

    def _log_kernel(self, x: Values, xp: Any) -> Values:
        return -(self.df + 1) / 2 * xp.log1p(((x - self.location) / self.scale) ** 2 / self.df)

    def quantile(self, p: Values) -> Values:
        return self.location + self.scale * special.stdtrit(self.df, p)


def _fonseca_smooth_part(w: np.ndarray) -> np.ndarray:
    """The log of the kernel times nu^2, as a function of ``w = 1 / nu``."""
    nu = 1 / w
    trigammas = special.polygamma(1, nu / 2) - special.polygamma(1, (nu + 1) / 2)
    return 0.5 * np.log(nu**5 / (nu + 3) * (trigammas - 2 * (nu + 3) / (nu * (nu + 1) ** 2)))


# The terms of the kernel cancel to order nu^-4, which float32 cannot follow: use an interpolant.
_FONSECA = np.polynomial.Chebyshev.interpolate(_fonseca_smooth_part, 10, domain=(0, 0.5)).convert(
    kind=np.polynomial.Polynomial
)


@dataclass(frozen=True)
class Fonseca(Prior):
    """The Jeffreys prior of Fonseca, Ferreira and Migon (2008) for degrees of freedom, on ``(low, high)``."""

    low: float = 2.0
    high: float = 100.0

    def _cumulative(self) -> tuple[np.ndarray, np.ndarray]:
        """Unnormalised mass from ``low`` up to each ``1 / w``."""
        w = np.linspace(1 / self.low, 1 / self.high, 2001)
        cells = np.exp(_FONSECA((w[1:] + w[:-1]) / 2)) * -np.diff(w)
        return w, np.concatenate([[0], np.cumsum(cells)])

    def _log_constant(self) -> float:
        self._require(self.low >= 2, "low must be at least 2")
        return -math.log(self._cumulative()[1][-1])

    def _log_kernel(self, x: Values, xp: Any) -> Values:
        return xp.polyval(xp.asarray(_FONSECA.coef[::-1]), 1 / x) - 2 * xp.log(x)

    def quantile(self, p: Values) -> Values:
        w, mass = self._cumulative()
        return 1 / np.interp(p * mass[-1], mass, w)
