"""Join new returns to a fitted series."""

from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from svjax.api import validation as check
from svjax.api.dates import future_index
from svjax.api.frames import as_pandas
from svjax.exceptions import InputError

_OTHER_UNITS = 20  # a ratio of typical sizes that markets do not produce, and percent against decimal does


def _is_dated(index: pd.Index) -> bool:
    return isinstance(index, pd.DatetimeIndex | pd.PeriodIndex)


def _continued(old: pd.Index, new: pd.Series, labelled: bool) -> pd.Index:
    """The new days' own dates, or else the old index carried on."""
    if _is_dated(new.index):
        if not _is_dated(old):
            raise InputError("The new returns have dates and the fitted ones do not. Pass new_returns.to_numpy().")
        try:
            later = new.index[0] > old[-1]
        except (TypeError, ValueError):
            raise InputError(
                f"The new returns' dates are {new.index.dtype} and the fitted ones' are {old.dtype}. Convert them."
            ) from None
        if not later:
            raise InputError(
                f"The new returns start at {check.label(new.index, 0)}, but the fit already runs to "
                f"{check.label(old, -1)}. Pass only later days."
            )
        return new.index.tz_convert(old.tz) if getattr(old, "tz", None) else new.index
    if labelled and not new.index.equals(pd.RangeIndex(len(new))):  # a default index labels nothing
        if not _is_dated(old) and not new.index.isin(old).any():
            return new.index
        raise InputError(
            f"The new returns' labels, from {new.index[0]!r}, do not follow the fitted ones, which end at "
            f"{check.label(old, -1)}. Pass only later days, labelled in the same way, or new_returns.to_numpy()."
        )
    if _is_dated(ahead := future_index(old, len(new))):
        return ahead
    if old.dtype.kind in "iu":
        return pd.RangeIndex(old.max() + 1, old.max() + 1 + len(new))
    raise InputError("The fitted series' index cannot be carried on. Pass a Series with the new days' own labels.")


def append_returns(y: pd.Series, new_returns: Any, zeros: str) -> pd.Series:
    """y followed by one number, or by several."""
    check.check_choice("zeros", zeros, ("keep", "missing"))
    new_returns = as_pandas(new_returns)
    new = check.as_series(
        np.ravel(new_returns) if isinstance(new_returns, Real) or getattr(new_returns, "ndim", 1) == 0 else new_returns
    )
    if new.empty:
        return y
    new = new.mask(new == 0) if zeros == "missing" else new
    sizes = [np.abs(values[np.abs(values) > 0]) for values in (new.to_numpy(), y.to_numpy())]
    if len(sizes[0]):
        ratio = np.median(sizes[0]) / np.median(sizes[1][-60:])
        if ratio > 1e6:
            raise InputError(f"The new returns are {ratio:.1g} times the size of the fitted ones. Check their units.")
        if ratio > _OTHER_UNITS * (1 if len(sizes[0]) >= 5 else 2.5) or (
            len(sizes[0]) >= 5 and ratio < 1 / _OTHER_UNITS
        ):
            check.warn(
                [
                    f"The new returns are {ratio:.2g} times the size of the latest fitted ones. "
                    "Check that they are returns, not prices, and in the same units."
                ]
            )
    index = y.index.append(_continued(y.index, new, isinstance(new_returns, pd.Series | pd.DataFrame)))
    joined = pd.Series(np.append(y, new), index=index.rename(y.index.name), name=y.name)
    joined.attrs = dict(y.attrs)
    return joined
