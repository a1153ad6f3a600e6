"""The parameters models can have: their domains, and where a search for them starts."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from svjax.exceptions import InputError
from svjax.models.sv import SV


class Parameter(NamedTuple):
    low: float
    high: float
    typical: float
    spread: float  # of a search's first guesses, on the unconstrained scale
    compress: bool = False  # sample asinh(x), because the posterior can have the prior's power tails


PARAMETERS = {
    "mu": Parameter(-math.inf, math.inf, 0.0, 1.0),
    "phi": Parameter(-1.0, 1.0, 0.92, 1.3),
    "sigma": Parameter(0.0, math.inf, 0.22, 0.7),
    "nu": Parameter(2.0, math.inf, 10.0, 0.8),
    "skew": Parameter(-math.inf, math.inf, 0.0, 0.7, compress=True),
}


def check_value(name: str, value: Any) -> float:
    """``value`` as a float inside the parameter's domain."""
    low, high = PARAMETERS[name][:2]
    if np.ndim(value) != 0 or np.asarray(value).dtype.kind not in "iuf":
        raise InputError(f"{name} must be a number, not {value!r}.")
    if not low < value < high:
        raise InputError(f"{name} must lie strictly between {low:g} and {high:g}, not {value!r}.")
    return float(value)


def check_names(model: SV, given: Mapping[str, Any]) -> None:
    if extra := [name for name in given if name not in model.parameters]:
        raise InputError(f"The {model.name} model has no parameter {extra[0]!r}. It has {', '.join(model.parameters)}.")


def check_params(model: SV, params: Mapping[str, Any]) -> dict[str, float]:
    """One valid number for each of the model's parameters, from a mapping or a Series."""
    if not hasattr(params, "keys"):
        raise InputError(f"params must be a dict with the keys {', '.join(model.parameters)}.")
    params = dict(params)
    check_names(model, params)
    if absent := [name for name in model.parameters if name not in params]:
        raise InputError(f"The {model.name} model needs a value for {', '.join(absent)}.")
    return {name: check_value(name, params[name]) for name in model.parameters}
