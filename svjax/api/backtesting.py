"""One-day-ahead forecasts from rolling or expanding windows."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from svjax.analysis.backtesting import judge
from svjax.analysis.baselines import BASELINES, run_baseline
from svjax.analysis.risk import GridPredictive, NormalPredictive, risk_columns
from svjax.api import validation as check
from svjax.api.covariates import Covariates, with_covariates
from svjax.api.fitting import gibbs_recipe
from svjax.api.forecasting import moment_columns
from svjax.engines.long_memory.rolling import AnchoredDraws
from svjax.engines.refit import Refits
from svjax.engines.rolling import SharedDraws
from svjax.engines.window_draws import Schedule
from svjax.exceptions import InputError
from svjax.models.long_memory import LongMemorySV
from svjax.models.names import Model, as_model, base_of
from svjax.models.prior_sets import PriorChoice, resolve_priors
from svjax.models.space import Space


@dataclass(frozen=True, eq=False, repr=False)
class Backtest:
    """What `svjax.backtest` returns. The rows of both tables carry the date they forecast."""

    forecasts: pd.DataFrame
    parameters: pd.DataFrame  # each window's posterior means, or a baseline's estimates
    model: Model | str
    levels: tuple[float, ...]
    info: dict[str, Any]

    def summary(self) -> pd.DataFrame:
        """Coverage tests and losses, a row for each level."""
        return judge(self.forecasts, self.levels)

    @property
    def name(self) -> str:
        return self.model if isinstance(self.model, str) else self.model.name

    def __repr__(self) -> str:
        table = self.summary().T.map(lambda value: f"{value:.4g}" if isinstance(value, float) else value)
        return f"{self.name} backtest, {len(self.forecasts)} windows\n{table.to_string()}"


def backtest(
    y: Any,
    model: Model | str = "normal",
    window: int = 1000,
    levels: float | Sequence[float] = (0.01, 0.05),
    priors: PriorChoice = "default",
    method: str = "auto",
    seed: int = 0,
    *,
    regressors: Any = None,
    volume: Any = None,
    expanding: bool = False,
    ess: int = 1000,
    states: str = "auto",
    parameters: str = "auto",
    memory: float = 1.0,
    zeros: str = "keep",
    progress: bool = True,
) -> Backtest:
    """Forecast every day after the first ``window`` from the posterior of the days before it.

    Args:
        y: Returns, as for `svjax.fit`.
        model: An SV model or its name, or a baseline: ``"riskmetrics"`` or ``"garch"``.
        window: Days in each window, or in the first if ``expanding``.
        levels: Of VaR and ES. Those above 0.5 are for the right tail.
        priors: As for `svjax.fit`. What they take from the data comes from the first window alone.
        method: ``"shared"`` reweights draws that neighbouring windows share, and ``"refit"`` runs a Gibbs chain for
            each. ``"auto"`` is the first, unless ``states`` or ``parameters`` names a kernel.
        regressors, volume: As for `svjax.fit`. A day's forecast takes that day's regressors as known.
        ess: The effective number of parameter draws each window must reach.
        states, parameters: The refits' kernels, as for `svjax.fit`.
        memory: Gigabytes that the refits' chains may take at a time.

    >>> import svjax as sv
    >>> y = sv.simulate("normal", {"mu": 0.0, "phi": 0.97, "sigma": 0.2}, n=1520)["y"]
    >>> len(sv.backtest(y, "normal", window=1500, levels=(0.05, 0.95)).forecasts)
    20
    """
    baseline = model.strip().lower() if isinstance(model, str) else None
    model = baseline if baseline in BASELINES else with_covariates(as_model(model), regressors, volume)
    check.check_choice("method", method, ("auto", "shared", "refit"))
    if isinstance(memory, bool) or not isinstance(memory, Real) or not 0 < memory < np.inf:
        raise InputError(f"memory must be a positive number of gigabytes; got {memory!r}.")
    levels, ess, rng = (check.check_levels(levels), check.check_count("ess", ess, least=50), check.generator(seed))
    series = check.as_returns(y, zeros)
    schedule = _schedule(series, window, expanding)
    if isinstance(model, str):
        if (states, parameters) != ("auto", "auto") or regressors is not None or volume is not None:
            raise InputError(f"{model} takes no states, parameters, regressors or volume. Leave them out.")
        columns, estimates, reliable, info = _from_baseline(model, schedule, levels, progress)
    else:
        covariates, log_variance = (
            Covariates.of(base_of(model), series.index, regressors, volume),
            np.log(np.nanvar(schedule.data(0))),
        )
        space = Space.of(resolve_priors(model, priors, float(log_variance), covariates.sizes(base_of(model), window)))
        schedule = replace(schedule, y=covariates.days(base_of(model), schedule.y))
        if recipe := gibbs_recipe(model, states, parameters, ("method", method, "refit")):
            refits = Refits(recipe, space, schedule, ess, 1e9 * memory, rng)
            columns, estimates, reliable, info = _from_refits(refits, levels, progress)
        else:
            run = space, schedule, ess, rng
            shared = AnchoredDraws(model, *run) if isinstance(model, LongMemorySV) else SharedDraws(model, *run)
            columns, estimates, reliable, info = _from_draws(shared, levels, progress)
    realised = series.iloc[schedule.window :]
    if not reliable.all():
        first = check.label(realised.index, int(np.argmin(reliable)))
        check.warn(
            [
                f"{np.sum(~reliable)} of {len(reliable)} windows did not converge, the first being for {first}. "
                "Try a longer window or tighter priors, and look for runs of zeros or a wrong entry."
            ]
        )
    forecasts = pd.DataFrame({"return": realised, **columns}, index=realised.index)
    forecasts.loc[realised.isna().to_numpy(), ["logscore", "pit"]] = np.nan
    info |= {"window": schedule.window, "expanding": schedule.expanding}
    return Backtest(forecasts, pd.DataFrame(estimates, index=realised.index), model, levels, info)


def _schedule(series: pd.Series, window: int, expanding: bool) -> Schedule:
    window = check.check_count("window", window, least=check.MIN_OBSERVATIONS)
    if series.iloc[window:].count() == 0:
        raise InputError(
            f"A window of {window} days leaves none of the {len(series)} returns to forecast. Use a shorter window."
        )
    schedule = Schedule(series.to_numpy(), window, bool(expanding))
    for k in range(1 if expanding else schedule.count):
        check.check_sample(schedule.data(k), f"The window before {check.label(series.index, window + k)}")
    return schedule


Outcome = tuple[dict[str, np.ndarray], dict[str, np.ndarray], np.ndarray, dict[str, Any]]


def _from_baseline(name: str, schedule: Schedule, levels: Sequence[float], progress: bool) -> Outcome:
    variance, parameters, converged = run_baseline(name, schedule, progress)
    realised, predictive = schedule.y[schedule.window :], NormalPredictive(np.sqrt(variance))
    columns = {
        "vol": np.sqrt(variance),
        **risk_columns(predictive, levels),
        "logscore": predictive.log_density(realised),
        "pit": predictive.cdf(realised),
        "ess": np.full(schedule.count, np.nan),
        "pareto_k": np.full(schedule.count, np.nan),
    }
    return columns, parameters, converged, {"method": "baseline"}


def _from_refits(engine: Refits, levels: Sequence[float], progress: bool) -> Outcome:
    check.warn(engine.recipe.doubts)
    columns, means, reliable, _ = _from_draws(engine, levels, progress)
    info = {"method": "refit", **engine.recipe.info, "sweeps": int(engine.sweeps.sum())}
    return columns | {"vol_mcse": engine.vol_mcse}, means, reliable, info


def _from_draws(engine: SharedDraws | AnchoredDraws | Refits, levels: Sequence[float], progress: bool) -> Outcome:
    columns, means, reliable, anchors = [], [], [], 0
    realised = base_of(engine.model).returns_of(engine.schedule.y[engine.schedule.window :])
    for block in engine.run(progress):
        predictive = GridPredictive(block.mixture)
        own, realised = np.split(realised, [len(block.ess)])
        columns.append(
            {
                **moment_columns(base_of(engine.model).has_mean, block.mixture.mean, block.mixture.variance),
                **risk_columns(predictive, levels),
                "logscore": block.log_score,
                "pit": predictive.cdf(own),
                "ess": block.ess,
                "pareto_k": block.pareto_k,
            }
        )
        means.append(block.parameter_means)
        reliable.append(block.reliable & (np.abs(predictive.total - 1) < 0.01))
        anchors += block.anchors
    return (_joined(columns), _joined(means), np.concatenate(reliable), {"method": "shared", "anchors": anchors})


def _joined(parts: list[dict[str, np.ndarray]]) -> dict[str, np.ndarray]:
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
