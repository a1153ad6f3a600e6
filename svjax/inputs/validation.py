"""Checks on what users pass in, and the one place that warns them."""

import os
import sys
import warnings
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd

import svjax.exceptions
from svjax.exceptions import ConvergenceWarning, InputError
from svjax.inputs.date_labels import Dates, check_order, dates_of
from svjax.inputs.date_labels import label as label
from svjax.inputs.frames import as_pandas
from svjax.inputs.suspect import moves_like_prices, suspect_returns

MAX_OBSERVATIONS = 1_000_000  # beyond which float32's rounding shows in the likelihood
MIN_OBSERVATIONS = 10
ZEROS = "auto", "keep", "missing"
_SIZES = 1e-12, 1e12  # of a typical return; float32 must hold its square with room to spare


def warn(doubts: Iterable[str], category: type[Warning] = ConvergenceWarning) -> None:
    """Raise each as a warning, attributed to the nearest caller outside the package."""
    package, frame, level = os.path.dirname(svjax.exceptions.__file__), sys._getframe(), 1
    while frame.f_back and frame.f_code.co_filename.startswith(package):
        frame, level = frame.f_back, level + 1
    for doubt in doubts:
        warnings.warn(doubt, category, stacklevel=level)


@contextmanager
def collected_doubts() -> Iterator[list[str]]:
    """Hold back the block's `ConvergenceWarning`s. Their texts are in the list once it has ended."""
    doubts: list[str] = []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ConvergenceWarning)
        yield doubts
    for warning in caught:
        if issubclass(warning.category, ConvergenceWarning):
            doubts.append(str(warning.message))
        else:
            warnings.warn_explicit(warning.message, warning.category, warning.filename, warning.lineno)


@contextmanager
def reworded(before: str = "", after: str = "") -> Iterator[None]:
    """Add to the message of any `InputError` from the block: where the fault lies, or a further cure."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{before}{error}{after}") from error.__cause__


def as_series(y: Any) -> pd.Series:
    """A copy of y as a Series of floats, finite or NaN, in time order."""
    if isinstance(y, str | os.PathLike):
        raise InputError("y is a file name. Read it first: sv.read_returns(path).")
    y = as_pandas(y)
    if isinstance(y, pd.DataFrame) and y.shape[1] == 1:
        y = y.iloc[:, 0]
    if not isinstance(y, pd.Series):
        array = y if isinstance(y, np.ma.MaskedArray) else np.asarray(y, dtype=None if hasattr(y, "dtype") else object)
        if array.ndim != 1 and array.shape[1:] != (1,):
            raise InputError(f"y must be one series of returns, but has shape {array.shape}. Pass a single column.")
        y = pd.Series(array.ravel()).infer_objects()
    if y.dtype.kind in "bcmM":
        raise InputError(f"y must hold real numbers, not {y.dtype}. Pass the column of returns.")
    numbers = pd.to_numeric(y, errors="coerce").astype(float)
    values = numbers.to_numpy()
    for bad, cure in (
        (np.isnan(values) & y.notna().to_numpy(), "Use numbers, and NaN for a day with no observation."),
        (np.isinf(values), "A price of zero gives such a return; correct it or set it to NaN."),
    ):
        if bad.any():
            position = int(np.argmax(bad))
            raise InputError(f"y holds {y.tolist()[position]!r} at {label(y.index, position)}. {cure}")
    _check_dates(y.index)
    numbers = numbers.copy()
    numbers.attrs = dict(y.attrs)
    return numbers


def _repeated_date(index: pd.Index) -> str | None:
    if (dates := dates_of(index)) is None or not (repeats := dates.duplicated() & dates.notna()).any():
        return None
    return label(index, int(np.argmax(repeats)))


def _check_dates(index: pd.Index) -> None:
    if isinstance(index, pd.MultiIndex) and (dates := dates_of(index)) is not None and dates.dropna().has_duplicates:
        for level in index.remove_unused_levels().levels:
            if len(level) > 1 and level.astype(object).inferred_type == "string" and dates_of(level) is None:
                stacked = (
                    f"several series one under another, such as {level[0]!r} and {level[1]!r}. Select one, "
                    "or give each a column with y.unstack()."
                )
                if not dates.is_monotonic_increasing:
                    raise InputError(f"y holds {stacked}")
                warn([f"Unless its labels are sessions of a day, y holds {stacked}"])
    check_order(index, "y")
    if isinstance(index, Dates) and (repeat := _repeated_date(index)):
        raise InputError(f"y has two returns for {repeat}. Keep one for each date.")


def looks_like_prices(values: np.ndarray) -> bool:
    """Whether observed values are never negative, and move little beside their level."""
    return bool(values.min() >= 0 and np.median(np.abs(np.diff(values))) < 0.2 * np.median(values))


def check_sample(values: np.ndarray, what: str = "y") -> None:
    """Refuse a sample that has no volatility to estimate."""
    seen = values[~np.isnan(values)]
    if len(seen) < MIN_OBSERVATIONS:
        raise InputError(f"{what} has {len(seen)} observations; at least {MIN_OBSERVATIONS} are needed.")
    if np.ptp(seen) <= 1e-12 * np.abs(seen).max():
        raise InputError(f"{what} is constant, so it has no volatility. Check the column you passed.")


def as_returns(y: Any, zeros: str) -> pd.Series:
    """y as a Series that a model can be fitted to, once `svjax.inputs.zeros` has judged any zeros left in it."""
    series = as_series(y)
    check_choice("zeros", zeros, ZEROS)
    if len(series) > MAX_OBSERVATIONS:
        raise InputError(
            f"y has {len(series):,} returns, and svjax takes at most {MAX_OBSERVATIONS:,}. "
            "Pass the latest ones, or sum them over longer periods."
        )
    if zeros == "missing":
        series = series.mask(series == 0)
    check_sample(series.to_numpy())
    seen = series.dropna().to_numpy()
    if looks_like_prices(seen) or moves_like_prices(seen):
        raise InputError(
            "y looks like prices, not returns: it moves little from day to day beside its level. "
            "Pass log returns, such as 100 * np.log(prices).diff()"
            + (", or prices.diff() if prices can be negative." if seen.min() < 0 else ".")
        )
    size = np.median(np.abs(seen[seen != 0]))
    if not _SIZES[0] < size < _SIZES[1]:
        raise InputError(f"A typical value of y is {size:.1g}. Rescale it to decimal or percent returns.")
    if repeat := _repeated_date(series.index):
        warn([f"y has two returns for {repeat}. Unless they are moves within the day, keep one for each date."])
    warn(suspect_returns(series))
    return series


def check_choice(name: str, value: Any, choices: Collection[str]) -> None:
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{name} must be one of {', '.join(choices)}; got {value!r}.")


def check_count(name: str, value: Any, least: int = 1) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or value < least:
        raise InputError(f"{name} must be a whole number, at least {least}; got {value!r}.")
    return int(value)


def check_probability(name: str, value: Any) -> float:
    if not isinstance(value, Real) or not 1e-6 <= float(value) <= 1 - 1e-6:
        raise InputError(f"{name} must be a probability between 0.000001 and 0.999999, such as 0.05; got {value!r}.")
    return float(value)


def check_levels(levels: Any) -> tuple[float, ...]:
    """One level or several, without repeats."""
    listed = [levels] if np.ndim(levels) == 0 and not isinstance(levels, Iterable) else list(levels)
    if not listed:
        raise InputError("levels is empty. Give at least one, such as (0.01, 0.05).")
    return tuple(dict.fromkeys(check_probability("Each level", level) for level in listed))


def generator(seed: Any) -> np.random.Generator:
    return np.random.default_rng(check_count("seed", seed, least=0))
