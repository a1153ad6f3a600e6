"""Standard normal errors."""

import jax
from jax import Array

from svjax.models.laws.base import ErrorLaw, Params
from svjax.models.laws.form import Form
from svjax.models.special import LOG_ROOT_2PI


class Normal(ErrorLaw):
    """``e ~ N(0, 1)``."""

    has_normal_part = True

    def __init__(self, params: Params) -> None:
        pass

    def log_density(self, e: Array) -> Array:
        return -0.5 * e * e - LOG_ROOT_2PI

    def form(self) -> Form:
        return Form()

    def sample(self, key: Array, shape: tuple[int, ...]) -> Array:
        return jax.random.normal(key, shape)
