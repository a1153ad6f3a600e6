"""What every error law provides."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import ClassVar

from jax import Array

from svjax.models.laws.form import Form

Params = Mapping[str, Array]


class ErrorLaw(ABC):
    """The law of ``e[t]``, bound to parameter values. Its mean is zero.

    The constructor does the work that depends on the parameters alone, so build a law outside a loop
    and call it inside. Parameters may be arrays; they broadcast against the trailing axes of ``e``.
    """

    parameters: ClassVar[tuple[str, ...]] = ()
    is_parametric: ClassVar[bool] = True
    has_normal_part: ClassVar[bool] = False  # whether e is one normal variate times an independent scale
    variance: Array | float = 1.0

    @abstractmethod
    def __init__(self, params: Params) -> None: ...

    @abstractmethod
    def log_density(self, e: Array) -> Array: ...

    @abstractmethod
    def sample(self, key: Array, shape: tuple[int, ...]) -> Array: ...

    @abstractmethod
    def form(self) -> Form: ...
