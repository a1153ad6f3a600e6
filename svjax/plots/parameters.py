"""Pictures of the parameters' draws, with a panel for each parameter."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from svjax.api import validation as check
from svjax.api.result import Fit
from svjax.api.sequential import Learned
from svjax.exceptions import InputError
from svjax.models.parameters import describe
from svjax.models.priors import Prior
from svjax.plots import canvas
from svjax.plots.canvas import BLUE, RED, Axes

Names = str | Sequence[str] | None
MOST_PANELS = 24  # unless parameters are named


def _chosen(parameters: Names, free: Collection[str]) -> list[str]:
    if not free:
        raise InputError("Every parameter is fixed, so there are no draws to show.")
    names = list(free)[:MOST_PANELS] if parameters is None else np.ravel(parameters).tolist()
    if not names:
        raise InputError(f"parameters is empty. Name some of {', '.join(free)}, or leave it out.")
    for name in names:
        check.check_choice("Each parameter", name, free)
    return names


def _columns(count: int) -> int:
    return 2 if count == 4 else 3


def _priors(fit: Fit) -> dict[str, Prior]:
    return {name: prior for name, prior in fit.priors.items() if isinstance(prior, Prior)}


def prior_posterior(fit: Fit, ax: Axes = None, *, parameters: Names = None) -> np.ndarray:
    """Each free parameter's posterior, and its prior on the same scale. A vague prior lies along the floor."""
    priors = _priors(fit)
    names = _chosen(parameters, priors)
    axes = canvas.panels(ax, len(names), columns := _columns(len(names)), (9.0 / columns, 2.2))
    for one, name in zip(axes, names, strict=True):
        draws, prior = fit.draws[name].ravel().astype(float), priors[name]
        low, high = np.quantile(draws, [0.002, 0.998])
        counts, edges = np.histogram(draws, 36, (low, high))
        density = counts / (draws.size * np.diff(edges))
        one.stairs(density, edges, fill=True, color=BLUE, alpha=0.6, label="Posterior")
        margin = 0.3 * (edges[-1] - edges[0])
        x = np.linspace(max(prior.low, edges[0] - margin), min(prior.high, edges[-1] + margin), 302)[1:-1]
        one.plot(x, before := np.exp(prior.log_density(x)), color=RED, label="Prior", zorder=3)
        top = np.clip(before.max(), density.max(), 2 * density.max())
        one.set(xlabel=canvas.plain(name), xlim=(x[0], x[-1]), ylim=(-0.02 * top, 1.08 * top))
        one.locator_params(nbins=4)
    for one in axes[::columns]:
        one.set_ylabel("Density")
    axes[0].legend(frameon=False, fontsize="small", handlelength=1.2, loc="upper left", borderaxespad=0.1)
    return axes


def trace(fit: Fit, ax: Axes = None, *, parameters: Names = None) -> np.ndarray:
    """Each free parameter's draws in order, a colour for each chain, with R-hat and the effective sample size."""
    return traces({name: fit.draws[name] for name in _priors(fit)}, fit.summary(), ax, parameters)


def traces(draws: Mapping[str, np.ndarray], summary: pd.DataFrame, ax: Any, parameters: Names) -> np.ndarray:
    names = _chosen(parameters, draws)
    axes = canvas.panels(ax, len(names), columns := _columns(len(names)), (9.0 / columns, 2.0))
    for one, name in zip(axes, names, strict=True):
        for chain, values in enumerate(draws[name]):
            one.plot(values, color=canvas.colour(chain), linewidth=0.4, alpha=0.6)
        row = summary.loc[name]
        one.set_title(f"R-hat {row['rhat']:.3f}, ESS {row['ess']:,.0f}", loc="right", fontsize="small")
        one.set(ylabel=canvas.plain(name), xmargin=0)
    for one in axes[-columns:]:
        one.set_xlabel("Draw")
    return axes


def learning(result: Learned, ax: Axes = None, *, parameters: Names = None) -> np.ndarray:
    """Each free parameter's posterior mean after each day, within two standard deviations."""
    daily = result.daily
    names = _chosen(parameters, [name for name in daily if f"{name}_sd" in daily])
    axes = canvas.panels(ax, len(names), 1, (9.0, 1.7 if len(names) > 1 else 3.0), sharex=True)
    for one, name in zip(axes, names, strict=True):
        x, mean, reach = canvas.timeline(one, daily.index), daily[name].to_numpy(), 2 * daily[f"{name}_sd"].to_numpy()
        lower, upper = np.clip([mean - reach, mean + reach], describe(name).low, describe(name).high)
        one.plot(x, mean, color=BLUE, linewidth=1.2, label="Posterior mean so far")
        one.fill_between(x, lower, upper, color=BLUE, alpha=0.25, linewidth=0, label="± 2 sd")
        settled = slice(len(x) // 10, None)  # the first days still have the prior's width, which would hide the rest
        low, high = lower[settled].min(), upper[settled].max()
        one.set(ylabel=canvas.plain(name), ylim=(low - 0.1 * (high - low), high + 0.1 * (high - low)))
    for one in axes[:-1]:
        one.set_xlabel("")
    canvas.heading(axes[0], "Parameters learned day by day", None if result.y is None else result.y.name)
    canvas.legend(axes[-1])
    return axes
