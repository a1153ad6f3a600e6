"""The named sets of priors, and users' changes to them."""

import math
from collections.abc import Mapping

from svjax.exceptions import InputError
from svjax.models import priors as p
from svjax.models.parameters import PARAMETERS, check_names, check_value
from svjax.models.sv import SV

PriorSet = dict[str, p.Prior | float]
PriorChoice = str | Mapping[str, p.Prior | float]

_STOCHVOL: PriorSet = {
    "mu": p.Normal(0.0, 100.0),
    "phi": p.Beta(5.0, 1.5),
    "sigma": p.HalfNormal(1.0),
    "nu": p.Exponential(0.1, low=2.0),
    "skew": p.Normal(0.0, 2.0),
}
_OBJECTIVE: PriorSet = {
    "mu": p.Normal(0.0, 10.0),
    "phi": p.TruncatedNormal(0.95, 10.0),
    "sigma": p.InverseGammaVariance(2.5, 0.025),
    "nu": p.Fonseca(),
    "skew": p.StudentT(0.5, scale=math.pi / 2),
}
PRIOR_SETS: dict[str, PriorSet] = {
    "default": _STOCHVOL,  # with mu centred on the data, below
    "stochvol": _STOCHVOL,
    "objective": _OBJECTIVE,
    "classic": {**_OBJECTIVE, "phi": p.TruncatedNormal(0.0, 1.0)},
}


def resolve_priors(model: SV, choice: PriorChoice, log_variance: float) -> PriorSet:
    """A prior or a fixed value for each parameter, from a set's name or from changes to the default set."""
    name, changes = (choice, {}) if isinstance(choice, str) else ("default", choice)
    if name not in PRIOR_SETS or not hasattr(changes, "keys"):
        raise InputError(
            f"Unknown priors {choice!r}. Choose from {', '.join(PRIOR_SETS)}, or pass a dict of prior objects."
        )
    changes = dict(changes)
    check_names(model, changes)
    centred = {"mu": p.Normal(log_variance, 10.0)} if name == "default" else {}
    chosen = {**PRIOR_SETS[name], **centred, **changes}
    return {parameter: _checked(parameter, chosen[parameter]) for parameter in model.parameters}


def _checked(name: str, prior: p.Prior | float) -> p.Prior | float:
    if not isinstance(prior, p.Prior):
        return check_value(name, prior)
    low, high = PARAMETERS[name][:2]
    if prior.low < low or prior.high > high:
        raise InputError(
            f"The prior {prior!r} puts mass outside the range of {name}, ({low:g}, {high:g}). "
            "Set its low and high, or use a TruncatedNormal."
        )
    return prior
