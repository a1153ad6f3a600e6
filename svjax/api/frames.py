"""Polars objects as pandas ones, without importing Polars."""

from typing import Any

import pandas as pd


def as_pandas(obj: Any) -> Any:
    """A Polars Series or frame as the pandas one, indexed by its date column if it has one. Anything else is kept."""
    if not type(obj).__module__.startswith("polars."):
        return obj
    converted = (obj.collect() if hasattr(obj, "collect") else obj).to_pandas()
    if isinstance(converted, pd.Series):
        return converted.rename(converted.name or None)
    dates = [found for name in converted if (found := _dates(converted[name])) is not None]
    if len(dates) != 1 or converted.shape[1] == 1:
        return converted
    return converted.drop(columns=dates[0].name).set_axis(dates[0])


def _dates(column: pd.Series) -> pd.DatetimeIndex | None:
    """Polars leaves a CSV file's dates as text unless asked, so ISO text counts too."""
    if pd.api.types.is_string_dtype(column) and column.str.match(r"\d{4}-\d\d-\d\d").all():
        try:
            column = pd.to_datetime(column, format="ISO8601")
        except ValueError:
            return None
    return pd.DatetimeIndex(column) if column.dtype.kind == "M" else None
