"""Tables in the papers' layouts, and setting them beside the printed ones."""

import io
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

import svjax as sv


def parse(text: str, labels: int = 1) -> pd.DataFrame:
    """Columns apart by spaces, of which the first ``labels`` name the row. A dash is a value that was not printed."""
    table = pd.read_csv(io.StringIO(text.strip()), sep=r"\s+", na_values="-")
    return table.set_index(list(table.columns[:labels]))


def beside(printed: pd.DataFrame, ours: pd.DataFrame) -> pd.DataFrame:
    """Our table, with a ``printed`` column before each of ours that has one. Every printed value must find a place."""
    if lost := [*printed.index.difference(ours.index), *printed.columns.difference(ours.columns)]:
        raise KeyError(f"Printed but not computed: {lost}")
    ours = ours.rename_axis(printed.index.names)
    sources = {"printed": printed.reindex(ours.index), "ours": ours}
    return pd.DataFrame(
        {(name, source): table[name] for name in ours for source, table in sources.items() if name in table}
    )


def _cell(value: Any) -> str:
    if not isinstance(value, float):
        return str(value)
    if np.isnan(value):
        return "-"
    return format(value, ".1f" if abs(value) >= 100 else ".4f" if abs(value) >= 0.01 else ".3g")


def as_text(table: pd.DataFrame) -> str:
    return table.map(_cell).to_string()


def by_row(rows: Mapping[Any, Any], name: str = "model") -> pd.DataFrame:
    return pd.DataFrame([dict(row) for row in rows.values()], pd.Index(list(rows), name=name))


def sample_moments(y: pd.Series) -> dict[str, float]:
    return {"mean": y.mean(), "sd": y.std(), "skewness": stats.skew(y), "kurtosis": stats.kurtosis(y, fisher=False)}


def estimates(fit: sv.Fit) -> pd.DataFrame:
    """Each parameter's mean, sd, Monte Carlo error and central 95% interval."""
    table = fit.summary()[["mean", "sd", "mcse"]]
    low, high = np.transpose([np.quantile(fit.draws[name], [0.025, 0.975]) for name in table.index])
    return table.assign(low=low, high=high)


def specification(fits: Mapping[str, sv.Fit], tests: list[str]) -> pd.DataFrame:
    """The p-values of these tests of each fit's residuals."""
    return by_row({label: fit.residual_tests()["p_value"][tests] for label, fit in fits.items()})
