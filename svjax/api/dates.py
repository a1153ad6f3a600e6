"""The dates that forecasts are for."""

from typing import Any

import numpy as np
import pandas as pd

from svjax.exceptions import InputError


def future_index(index: pd.Index, horizon: int, dates: Any = None) -> pd.Index:
    """``dates`` if given. Otherwise the index's own rhythm carried on, or steps 1, 2, ... if it has none."""
    if dates is not None:
        if len(dates) != horizon:
            raise InputError(f"dates has {len(dates)} entries but the horizon is {horizon}. Give one for each step.")
        return pd.Index(dates, name="date")
    if isinstance(index, pd.PeriodIndex):
        return pd.period_range(index[-1] + 1, periods=horizon, name="date")
    if isinstance(index, pd.DatetimeIndex) and (step := _rhythm(index[-60:])) is not None:
        return pd.DatetimeIndex([index[-1] + k * step for k in range(1, horizon + 1)], name="date")
    return pd.RangeIndex(1, horizon + 1, name="step")


def _rhythm(recent: pd.DatetimeIndex) -> pd.DateOffset | None:
    if frequency := recent.freq or pd.DatetimeIndex(recent, freq="infer").freq:
        return frequency
    days = np.median((recent[1:] - recent[:-1]) / pd.Timedelta(days=1))
    if 0.9 < days < 1.5:  # trading days with holidays, on whichever weekdays this market opens
        return pd.offsets.CustomBusinessDay(weekmask=[int(day in recent.day_of_week) for day in range(7)])
    if 6 <= days <= 8:
        return pd.DateOffset(weeks=1)
    if 28 <= days <= 32:
        return pd.DateOffset(months=1)
    return None
