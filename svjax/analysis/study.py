"""How well posteriors recover the truth, over the replications of a simulation study."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

COLUMNS = ("truth", "mean", "sd", "low", "high", "rank", "ess")


def estimates(rng: np.random.Generator, draws: np.ndarray, truth: float, ess: float, prob: float) -> list[float]:
    """`COLUMNS` for one parameter. The interval is central, and the rank is the share of draws below the truth."""
    rank = (np.sum(draws < truth) + rng.random()) / (draws.size + 1) if np.isfinite(truth) else np.nan
    return [truth, draws.mean(), draws.std(ddof=1), *np.quantile(draws, [(1 - prob) / 2, (1 + prob) / 2]), rank, ess]


def _row(table: pd.DataFrame, prob: float) -> Mapping[str, float]:
    from scipy import stats

    error, count = table["mean"] - table["truth"], len(table)
    row = {"truth": table["truth"].mean(), "mean": table["mean"].mean(), "sd": table["sd"].mean()}
    if table["truth"].isna().all():  # the simulated model has no such parameter
        return row
    covered = int(table["truth"].between(table["low"], table["high"]).sum())
    return row | {
        "bias": error.mean(),
        "bias_se": error.std() / np.sqrt(count),
        "rmse": np.sqrt(np.mean(error**2)),
        "coverage": covered / count,
        "coverage_p": stats.binomtest(covered, count, prob).pvalue,
        "rank_p": stats.kstest(table["rank"], "uniform").pvalue,
    }


def recovery(table: pd.DataFrame, prob: float) -> pd.DataFrame:
    """A row for each parameter, from `estimates` by replication and parameter."""
    rows = {name: _row(own, prob) for name, own in table.groupby(level="parameter", sort=False)}
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("parameter")
