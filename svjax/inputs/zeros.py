"""Unchanged prices: whether returns of exactly zero are kept or treated as missing, and what the user is told.

Under ``zeros="auto"`` harmless zeros are kept, material ones are kept with a warning, and if they make the posterior
degenerate they are all treated as missing. `svjax.analysis.zeros` tells which is the case.
"""

from collections.abc import Callable
from dataclasses import replace
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from svjax.analysis import zeros as analysis
from svjax.engines.contract import Schedule
from svjax.engines.draws import PosteriorDraws
from svjax.exceptions import InputError
from svjax.inputs import validation as check

_MANY, _FEW = 0.05, 3  # a share of zeros that is material wherever they lie, and a count that never is
_NAMED = 3  # runs of days in one message
# A halt in demeaned returns is a run of one small number. Both bounds are in typical returns.
_SMALL, _SAME = 0.25, 1e-5

_MISSING = 'zeros="missing" (--zeros missing on the command line)'
_DEGENERATE = "sigma grows without bound and volatility collapses, so the posterior is degenerate"


def treated(y: pd.Series, zeros: str, *, refuse: bool = False, daily: bool = False) -> tuple[pd.Series, bool]:
    """Checked returns as a model is to see them, and whether their zeros are missing. This gives the warnings.

    With ``refuse``, degenerate zeros that must be kept are an error: a sampler would stall on them, even with sigma
    fixed. With ``daily``, every day's forecast matters and not only the next.
    """
    if zeros == "missing":
        return y, True
    values, unchanged = y.to_numpy(), _unchanged(y)
    effect, harms = analysis.effect(values, unchanged), _share(y)
    if effect and effect.degenerate:
        if _zeros_are_to_blame(values, unchanged):
            if zeros == "auto" and (refuse or np.sum(np.abs(values) > 0) >= check.MIN_OBSERVATIONS):
                check.warn([f"{_described(y, values == 0)} They are treated as missing. If kept, {_DEGENERATE}."])
                check.check_sample(_masked(values), "Without its zeros, y")
                return y.mask(y == 0), True
            if refuse:
                raise _refusal(y)
        harms = [f"with them {_DEGENERATE}"]
    elif effect:
        if effect.inflates_sigma:
            harms = [f"they raise sigma by about {effect.kept.sigma / effect.missing.sigma - 1:.0%}"]
        if effect.volatility_ratio < analysis.SHRUNKEN:
            harms.append(f"they cut the next day's volatility and VaR by about {1 - effect.volatility_ratio:.0%}")
    check.warn(_doubts(y, unchanged, harms + (_shrunken_days(y, unchanged) if daily else [])))
    return y, False


def noted(chains: PosteriorDraws, missing: bool) -> PosteriorDraws:
    """With a note in their ``info`` if zeros were missing, which is saved with them and guides later updates."""
    return replace(chains, info=chains.info | {"zeros": "missing"}) if missing else chains


def continued(y: pd.Series, old: int, zeros: str, already_missing: bool) -> tuple[pd.Series, bool]:
    """`treated` for a fitted series and its new days, which follow the first ``old``.

    Zeros once missing stay so. Where new ones are missing, so are fitted ones, if material or part of the same halt.
    """
    if zeros == "keep" or (zeros == "auto" and not already_missing):
        return treated(y, zeros, refuse=True)
    if (new := (y == 0).to_numpy() & (np.arange(len(y)) >= old)).any():
        check.warn([f"{_described(y, new)} They are treated as missing, as the fit's earlier zeros are."])
        y = y.mask(new)
    fitted = (y == 0).to_numpy()  # left by a fit that kept them
    effect = analysis.effect(y.to_numpy(), fitted)
    extended = fitted[old - 1] and np.isnan(y.iloc[old])
    return y.mask(fitted) if extended or (effect and effect.material) else y, True


class Switch(NamedTuple):
    """How a backtest treats one series' zeros. They are kept until a window's posterior would be degenerate."""

    window: int  # the number of the first window that treats them as missing; past the last, if none does
    doubts: list[str]  # about the forecasts before that


def switch(
    y: pd.Series, window: int, expanding: bool, zeros: str, *, refuse: bool = False, baseline: bool = False
) -> Switch:
    """This warns of the switch itself, and leaves the doubts to the caller. No day bears on an earlier window."""
    first = len(y) - window
    if zeros == "missing":
        return Switch(first, [])
    values, unchanged = y.to_numpy(), _unchanged(y)
    inflated = np.zeros(len(y), bool)
    for k, effect in analysis.window_effects(values, values == 0, window, expanding):
        if effect.degenerate and zeros == "auto":
            first, day = k, check.label(y.index, window + k)
            treatment = f"From the forecast for {day} on they are treated as missing, and are not scored."
            check.warn([f"{_described(y, values == 0)} {treatment} If kept, {_DEGENERATE}."])
            break
        if effect.degenerate and refuse:
            raise _refusal(y.iloc[0 if expanding else k : window + k])
        inflated[window + k] = effect.degenerate or (
            effect.inflates_sigma and effect.shift > analysis.SHIFT_IN_SOME_WINDOW
        )
    if first == 0:
        return Switch(0, [])
    kept, unchanged = y.iloc[: window + first], unchanged[: window + first]
    harms = _share(kept)
    if inflated.any():
        harms = [f"they inflate sigma in some windows, first for {check.label(y.index, int(inflated.argmax()))}"]
    return Switch(first, _doubts(kept, unchanged, harms + _shrunken_days(kept, unchanged, window, baseline)))


def schedules(
    y: np.ndarray, switches: Any, window: int, expanding: bool, rows: Callable[[np.ndarray], np.ndarray] = np.asarray
) -> list[Schedule]:
    """A backtest's windows, in stretches that treat zeros alike. y may have a column for each of the ``switches``.

    ``rows`` turns returns into what the engine takes for each day.
    """
    edges, parts = np.unique([0, *np.ravel(switches), len(y) - window]).tolist(), []
    for first, last in pairwise(edges):
        days = rows(np.where(np.asarray(switches) <= first, _masked(y), y))[: window + last]
        parts.append(Schedule(days, window + first, True) if expanding else Schedule(days[first:], window, False))
    return parts


def _masked(y: np.ndarray) -> np.ndarray:
    return np.where(y == 0, np.nan, y)


def _unchanged(y: pd.Series) -> np.ndarray:
    """Zeros, and what demeaning or rounding makes of a run of them."""
    values = y.to_numpy()
    sizes = np.abs(values[np.abs(values) > 0])
    typical = np.quantile(sizes, 0.75) if len(sizes) else 0.0
    repeats = (np.abs(np.diff(values)) < _SAME * typical) & (np.abs(values[1:]) < _SMALL * typical)
    return (values == 0) | np.append(repeats, False) | np.append(False, repeats)


def _zeros_are_to_blame(y: np.ndarray, unchanged: np.ndarray) -> bool:
    """Given that the unchanged days make the posterior degenerate, whether the exact zeros do by themselves."""
    if np.array_equal(unchanged, y == 0):
        return True
    effect = analysis.effect(y, y == 0)
    return effect is not None and effect.degenerate


def _share(y: pd.Series) -> list[str]:
    count = np.count_nonzero(y.to_numpy() == 0)
    return ["so many inflate sigma"] if count > max(_FEW, _MANY * y.count()) else []


def _shrunken_days(y: pd.Series, unchanged: np.ndarray, first: int = 0, baseline: bool = False) -> list[str]:
    daily = analysis.baseline_ratios if baseline else analysis.volatility_ratios
    ratios = np.where(np.arange(len(y)) < first, 1, daily(y.to_numpy(), unchanged))
    if not (shrunken := ratios < analysis.SHRUNKEN_ON_SOME_DAY).any():
        return []
    return [f"they cut volatility and VaR by up to about {1 - ratios.min():.0%} for {_dates(y.index, shrunken)}"]


def _dates(index: pd.Index, days: np.ndarray) -> str:
    """The longest runs of these days, the later among equals, and a count of the rest."""
    runs = analysis.runs(days)
    named = runs[np.sort(np.argsort(runs[:, 1] - runs[:, 0], kind="stable")[-_NAMED:])]
    spans = [" to ".join(dict.fromkeys((check.label(index, a), check.label(index, b - 1)))) for a, b in named.tolist()]
    rest = days.sum() - np.diff(named).sum()
    return ", ".join(spans) + (f" and {rest:,} more" if rest else "")


def _described(y: pd.Series, days: np.ndarray) -> str:
    what = "repeats of a value near zero" if y.to_numpy()[days].any() else "exactly zero"
    verb = "is" if days.sum() == 1 else "are"
    return f"{days.sum():,} of the {y.count():,} returns {verb} {what} ({_dates(y.index, days)})."


def _doubts(y: pd.Series, unchanged: np.ndarray, harms: list[str]) -> list[str]:
    if not harms:
        return []
    zero = (y == 0).to_numpy()
    days = zero if 2 * zero.sum() > unchanged.sum() else unchanged  # a stray repeat among true zeros is chance
    cure = f"pass {_MISSING}" if days is zero else "set those returns to NaN"
    harm = ", and ".join(harms)
    return [f"{_described(y, days)} {harm[0].upper()}{harm[1:]}. If they are halts, holidays or stale prices, {cure}."]


def _refusal(y: pd.Series) -> InputError:
    return InputError(f"{_described(y, (y == 0).to_numpy())} If they are kept, {_DEGENERATE}. Pass {_MISSING}.")
