"""The named sets of priors, and users' changes to them."""

import math
from collections.abc import Mapping

from svjax.exceptions import InputError
from svjax.models import priors as p
from svjax.models.names import Model
from svjax.models.parameters import check_names, check_value, describe, family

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


def _feature_prior(name: str, sd: float, sizes: Mapping[str, float]) -> p.Prior:
    """The prior that every set gives a feature's parameter. Those with units are scaled by the data."""
    volume = sizes.get("volume", 1.0)
    return {
        **dict.fromkeys(("rho", "phi#", "high_phi#", "theta#"), p.Beta(4.0, 4.0)),
        **dict.fromkeys(("jump_prob", "vol_jump_prob"), p.Beta(2.0, 100.0, low=0.0)),
        "jump_mean": p.Normal(0.0, 2 * sd),
        "jump_sd": p.LogNormal(3 * sd, 0.5),
        "vol_jump_mean": p.LogNormal(0.7, 0.4),
        "premium": p.Normal(0.0, sd),
        "constant": p.Normal(0.0, 10 * sd),
        "lag_#": p.Normal(0.0, 1.0),
        "beta_#": p.Normal(0.0, 10 * sd / sizes.get(name, 1.0)),
        "gap_#": p.LogNormal(1.0, 0.4),
        "stay_#": p.Beta(100.0, 1.5, low=0.0),
        **dict.fromkeys(("stop_#", "stick_#"), p.Uniform(0.0, 1.0)),
        "atom_#": p.Normal(0.0, 1.0),
        "spread": p.LogNormal(0.5, 0.6),
        "high_level": p.Normal(0.0, 0.75),
        "high_phi": p.Beta(20.0, 1.5),
        "threshold": p.Normal(0.0, 0.75),
        "steepness": p.LogNormal(3.0, 0.5),
        "volume_base": p.LogNormal(volume / 2, 1.0),
        "volume_slope": p.LogNormal(volume / (2 * sd**2), 1.5),
        "volume_unit": p.LogNormal(volume / 50, 2.0),
        "d": p.Uniform(0.0, 0.5),
    }[family(name)]


def resolve_priors(
    model: Model, choice: PriorChoice, log_variance: float, sizes: Mapping[str, float] | None = None
) -> PriorSet:
    """A prior or a fixed value for each parameter, from a set's name or from changes to the default set.

    ``sizes`` holds the mean ``"volume"`` and, by its coefficient's name, the typical size of each regressor.
    """
    name, changes = (choice, {}) if isinstance(choice, str) else ("default", choice)
    if name not in PRIOR_SETS or not hasattr(changes, "keys"):
        raise InputError(
            f"Unknown priors {choice!r}. Choose from {', '.join(PRIOR_SETS)}, or pass a dict of prior objects."
        )
    changes = dict(changes)
    check_names(model, changes)
    centred = {"mu": p.Normal(log_variance, 10.0)} if name == "default" else {}
    chosen = {**PRIOR_SETS[name], **centred, **changes}
    sd = math.exp(log_variance / 2)
    return {
        key: _checked(key, chosen[key]) if key in chosen else _feature_prior(key, sd, sizes or {})
        for key in model.parameters
    }


def _checked(name: str, prior: p.Prior | float) -> p.Prior | float:
    if not isinstance(prior, p.Prior):
        return check_value(name, prior)
    low, high = describe(name)[:2]
    if prior.low < low or prior.high > high:
        raise InputError(
            f"The prior {prior!r} puts mass outside the range of {name}, ({low:g}, {high:g}). "
            "Set its low and high, or use a TruncatedNormal."
        )
    return prior
