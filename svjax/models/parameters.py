"""The parameters models can have: their domains, and where a search for them starts."""

import math
import re
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from svjax.exceptions import InputError
from svjax.models.names import Model


class Parameter(NamedTuple):
    low: float
    high: float
    typical: float  # for percent returns
    spread: float  # of a search's first guesses, on the unconstrained scale
    compress: bool = False  # sample asinh(x), because the posterior can have the prior's power tails
    scaled: bool = False  # it has the data's units: a search starts from its prior, and ``spread`` is in prior sds
    switch: bool = False  # it may be fixed at ``low``, which turns its feature off
    label: bool = False  # one of several interchangeable ones, whose posterior is a scatter of copies


_ANY = -math.inf, math.inf
_CORRELATION = Parameter(-1.0, 1.0, 0.0, 0.7)
_CHANCE = Parameter(0.0, 1.0, 0.01, 0.8, switch=True)
_SLOPE = Parameter(*_ANY, 0.0, 0.03, scaled=True)

PARAMETERS = {
    "mu": Parameter(*_ANY, 0.0, 1.0),
    "phi": Parameter(-1.0, 1.0, 0.92, 1.3),
    "sigma": Parameter(0.0, math.inf, 0.22, 0.7),
    "nu": Parameter(2.0, math.inf, 10.0, 0.8),
    "skew": Parameter(*_ANY, 0.0, 0.7, compress=True),
    "stick_#": Parameter(0.0, 1.0, 0.5, 1.6, label=True),
    "atom_#": Parameter(*_ANY, 0.0, 1.0, label=True),
    "spread": Parameter(0.0, math.inf, 0.5, 0.5, switch=True),
    "rho": Parameter(-1.0, 1.0, -0.3, 0.8),
    "jump_prob": _CHANCE,
    "jump_mean": Parameter(*_ANY, 0.0, 0.6, scaled=True),
    "jump_sd": Parameter(0.0, math.inf, 3.0, 1.0, scaled=True),
    "vol_jump_prob": _CHANCE,
    "vol_jump_mean": Parameter(0.0, math.inf, 0.7, 0.4),
    "premium": Parameter(*_ANY, 0.0, 0.1, scaled=True),
    "constant": _SLOPE,
    "lag_#": Parameter(*_ANY, 0.0, 0.1),
    "beta_#": _SLOPE,
    "gap_#": Parameter(0.0, math.inf, 1.0, 0.4, switch=True),
    "stay_#": Parameter(0.0, 1.0, 0.985, 0.8),
    "stop_#": Parameter(0.0, 1.0, 0.5, 1.5),
    "phi#": _CORRELATION,
    "high_level": Parameter(*_ANY, 0.0, 0.6),
    "high_phi": Parameter(-1.0, 1.0, 0.92, 1.0),
    "high_phi#": _CORRELATION,
    "threshold": Parameter(*_ANY, 0.0, 0.6),
    "steepness": Parameter(0.0, math.inf, 3.0, 0.5),
    "volume_base": Parameter(0.0, math.inf, 50.0, 0.6, scaled=True),
    "volume_slope": Parameter(0.0, math.inf, 50.0, 0.6, scaled=True, switch=True),
    "volume_unit": Parameter(0.0, math.inf, 1.0, 0.5, scaled=True),
    "d": Parameter(-0.5, 0.5, 0.3, 1.0),
    "theta#": _CORRELATION,
}


def family(name: str) -> str:
    """The key of `PARAMETERS` that covers a numbered parameter, or a regressor's coefficient."""
    return "beta_#" if name.startswith("beta_") else re.sub(r"\d[\d_]*$", "#", name)


def describe(name: str) -> Parameter:
    return PARAMETERS[family(name)]


def check_value(name: str, value: Any) -> float:
    """``value`` as a float inside the parameter's domain."""
    about = describe(name)
    if np.ndim(value) != 0 or np.asarray(value).dtype.kind not in "iuf":
        raise InputError(f"{name} must be a number, not {value!r}.")
    if not (about.low < value < about.high or (about.switch and value == about.low)):
        raise InputError(f"{name} must lie strictly between {about.low:g} and {about.high:g}, not {value!r}.")
    return float(value)


def check_names(model: Model, given: Mapping[str, Any]) -> None:
    if extra := [name for name in given if name not in model.parameters]:
        raise InputError(f"The {model.name} model has no parameter {extra[0]!r}. It has {', '.join(model.parameters)}.")


def check_params(model: Model, params: Mapping[str, Any]) -> dict[str, float]:
    """One valid number for each of the model's parameters, from a mapping or a Series."""
    if not hasattr(params, "keys"):
        raise InputError(f"params must be a dict with the keys {', '.join(model.parameters)}.")
    params = dict(params)
    check_names(model, params)
    if absent := [name for name in model.parameters if name not in params]:
        raise InputError(f"The {model.name} model needs a value for {', '.join(absent)}.")
    return {name: check_value(name, params[name]) for name in model.parameters}
