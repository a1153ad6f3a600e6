"""Fit a model, evaluate its likelihood, and simulate from it."""

from collections.abc import Mapping
from typing import Any

import jax
import numpy as np
import pandas as pd

from svjax.analysis.convergence import convergence_doubts
from svjax.api import long_memory
from svjax.api import validation as check
from svjax.api.covariates import Covariates, with_covariates
from svjax.api.long_memory_result import LongMemoryFit
from svjax.api.result import Fit
from svjax.engines import gibbs, marginal
from svjax.engines.posterior import Posterior
from svjax.engines.quadrature import TOLERANCE, Quadrature, checked_log_likelihood
from svjax.engines.runner import as_real
from svjax.exceptions import InputError
from svjax.models import simulation
from svjax.models import volume as volumes
from svjax.models.long_memory import LongMemorySV
from svjax.models.names import Model, as_model, base_of
from svjax.models.parameters import check_params
from svjax.models.prior_sets import PriorChoice, resolve_priors
from svjax.models.space import Space


def fit(
    y: Any,
    model: Model | str = "normal",
    priors: PriorChoice = "default",
    engine: str = "auto",
    draws: int = 1000,
    chains: int = 4,
    seed: int = 0,
    *,
    regressors: Any = None,
    volume: Any = None,
    sampler: str = "auto",
    states: str = "auto",
    parameters: str = "auto",
    zeros: str = "keep",
    progress: bool = True,
) -> Fit:
    """Sample the posterior of a stochastic volatility model.

    Args:
        y: Returns, as a Series, array or list. NaN is a day with no observation. They are used as given.
        model: An `SV` object or its short name, such as ``"skew-t"`` or ``"t+leverage"``.
        priors: default, stochvol, objective or classic; or a dict of changes to the default set, whose
            values are `svjax.priors` objects, or numbers that fix a parameter.
        engine: ``"marginal"`` integrates the states out on a grid, and ``"gibbs"`` samples them.
            ``"auto"`` is the first, unless ``states`` or ``parameters`` names a kernel.
        draws: Draws kept from each of the ``chains``.
        regressors: A table with a row for each day. Each column gets a coefficient in the mean of the returns.
        volume: Each day's trading volume, for the volatility-volume model.
        sampler: For the marginal engine, ``"independence"``, ``"hmc"``, or ``"auto"`` for the first
            unless its proposal fits poorly.
        states: The Gibbs engine's state kernel: block (``"auto"``), mixture, mixture-7, accept-reject, random-walk or
            independence; or one of the approximate mixture-uncorrected, mixture-7-uncorrected and single-normal.
        parameters: The Gibbs engine's parameter kernel: hmc (``"auto"``), conjugate or regression.
        zeros: ``"missing"`` treats returns of exactly zero as days with no observation.
        progress: Whether long work shows a bar.

    >>> import svjax as sv
    >>> y = sv.simulate("normal", {"mu": 0.0, "phi": 0.97, "sigma": 0.2}, n=1500)["y"]
    >>> bool(0.9 < sv.fit(y).summary().loc["phi", "mean"] < 1)
    True
    """
    model = with_covariates(as_model(model), regressors, volume)
    check.check_choice("engine", engine, ("auto", "marginal", "gibbs"))
    check.check_choice("sampler", sampler, marginal.SAMPLERS)
    recipe = gibbs_recipe(model, states, parameters, ("engine", engine, "gibbs"))
    if sampler != "auto" and (recipe or isinstance(model, LongMemorySV)):
        raise InputError("sampler belongs to the marginal engine on a grid. Leave it out here.")
    draws, chains = check.check_count("draws", draws, least=10), check.check_count("chains", chains)
    rng, series = check.generator(seed), check.as_returns(y, zeros)
    covariates = Covariates.of(base_of(model), series.index, regressors, volume)
    chosen = resolve_priors(model, priors, float(np.log(series.var(ddof=0))), covariates.sizes(base_of(model)))
    if isinstance(model, LongMemorySV):
        return LongMemoryFit.sampled(series, covariates, model, chosen, (chains, draws), rng, progress)
    space = Space.of(chosen)
    if recipe:
        run = gibbs.sample(recipe, space, series.to_numpy(), rng, chains, draws, progress)
    else:
        posterior = Posterior(Quadrature(model, covariates.days(model, series.to_numpy())), space)
        run = marginal.sample(posterior, rng, chains, draws, sampler, progress)
    result = Fit(series, model, chosen, run, covariates)
    check.warn(result.chains.doubts + convergence_doubts(result.summary().loc[list(space.free)]))
    return result


def gibbs_recipe(model: Model, states: str, parameters: str, route: tuple[str, str, str]) -> gibbs.Recipe | None:
    """The kernels to run, if the user asks for any. ``route`` is a keyword, its value, and the value that runs them."""
    check.check_choice("states", states, ("auto", *gibbs.STATE_KERNELS))
    check.check_choice("parameters", parameters, ("auto", *gibbs.PARAMETER_KERNELS))
    (keyword, value, needed), named = route, (states, parameters) != ("auto", "auto")
    if named and value not in ("auto", needed):
        raise InputError(f'states and parameters choose Gibbs kernels. Leave them out, or use {keyword}="{needed}".')
    if not named and value != needed:
        return None
    if isinstance(model, LongMemorySV):
        raise InputError(f"The Gibbs kernels do not serve the {model.name} model. Leave {keyword} at its default.")
    return gibbs.Recipe.of(model, states, parameters)


def loglik(
    y: Any,
    model: Model | str,
    params: Mapping[str, float],
    *,
    regressors: Any = None,
    volume: Any = None,
    zeros: str = "keep",
) -> float:
    """``log p(y | params)`` with the states integrated out, on a grid refined until it is good to 0.01.

    >>> import svjax as sv
    >>> round(sv.loglik([0.5, -1.0] * 5, "t", {"mu": 0.0, "phi": 0.9, "sigma": 0.2, "nu": 8.0}), 1)
    -12.7
    """
    model, series = with_covariates(as_model(model), regressors, volume), check.as_returns(y, zeros)
    days = Covariates.of(base_of(model), series.index, regressors, volume).days(base_of(model), series.to_numpy())
    if isinstance(model, LongMemorySV):
        return long_memory.loglik(days, model, check_params(model, params))
    value, gap = checked_log_likelihood(model, days, check_params(model, params))
    if gap > TOLERANCE:
        check.warn(
            [
                f"The log-likelihood did not settle as the grid was refined (last change {gap:.2g}). "
                "These parameters are probably far from any the data support; check mu against log var(y)."
            ]
        )
    return value


def simulate(
    model: Model | str, params: Mapping[str, float], n: int = 1000, seed: int = 0, *, regressors: Any = None
) -> pd.DataFrame:
    """``n`` days of returns ``y`` and log variances ``h``, and ``regime`` or ``volume`` if the model has them.

    >>> import svjax as sv
    >>> sv.simulate("t", {"mu": 0.0, "phi": 0.97, "sigma": 0.2, "nu": 8.0}, n=500).shape
    (500, 2)
    """
    model, n = with_covariates(as_model(model), regressors, None), check.check_count("n", n)
    params, rng = check_params(model, params), check.generator(seed)
    base, key = base_of(model), jax.random.key(rng.integers(2**31))
    rows = as_real(Covariates.of(base, pd.RangeIndex(n), regressors, None, ahead=True).days(base, np.zeros(n)))
    if isinstance(model, LongMemorySV):
        path = long_memory.simulate(key, model, params, rows)
    else:
        path = simulation.simulate(key, model, jax.tree.map(as_real, params), n, rows)
    table = pd.DataFrame({"y": np.asarray(path.y, float), "h": np.asarray(path.h, float)})
    if not np.isfinite(table["y"]).all():
        raise InputError("The simulated returns overflow. Use a smaller mu or sigma, or phi further from 1.")
    if path.regime is not None:
        table["regime"] = np.asarray(path.regime, int) + 1
    if base.volume:
        table["volume"] = volumes.sample(rng, params, table["h"].to_numpy())
    return table
