"""Hautsch and Ou: the DAX, the Dow Jones and the pound, 1991 to 2007."""

from functools import cache

import pandas as pd

import svjax as sv
from experiments import data, gibbs, printed, tables
from experiments.output import Output
from experiments.tables import beside

SERIES = {"DAX": "dax", "DJIA": "djia", "GBP/USD": "gbpusd"}
MODELS = {"SV": "normal", "SVt": "t-classical", "SVJ": "normal+jumps"}


def returns(series: str) -> pd.Series:
    """Every weekday has one, which is zero on a holiday."""
    return data.decimal(f"{SERIES[series]}_weekdays_1991_2007.csv", series)


@cache
def fitted(series: str, label: str) -> sv.Fit:
    return sv.fit(returns(series), MODELS[label], "classic")


def sample(out: Output) -> None:
    """Table 1."""
    rows = {
        y.name: {**tables.sample_moments(y), "median": y.median(), "q10": y.quantile(0.1), "q90": y.quantile(0.9)}
        for y in map(returns, SERIES)
    }
    out.table("table_1", "Table 1: the returns", beside(printed.HAUTSCH_OU_1, tables.by_row(rows)))


def estimates(out: Output) -> None:
    """Table 3 and Figure 4."""
    ours = pd.concat({series: tables.estimates(fitted(series, "SV")) for series in SERIES})
    out.table("table_3", "Table 3: estimates of the SV model", beside(printed.HAUTSCH_OU_3, ours))
    with out.figure("figure_4") as ax:
        fitted("DAX", "SV").plot(ax=ax)


def holidays(out: Output) -> None:
    """How much of the gap in Table 3 the filled holidays explain."""
    rows = {}
    for series in SERIES:
        y, theirs = returns(series), printed.HAUTSCH_OU_3["mean"][series]
        kept, missing = fitted(series, "SV"), sv.fit(y, "normal", "classic", zeros="missing")
        rows[series] = {
            "zeros": int((y == 0).sum()),
            "sigma": kept.draws["sigma"].mean(),
            "sigma_without_zeros": missing.draws["sigma"].mean(),
            "loglik_gain": kept.criteria()["loglik"] - sv.loglik(y, "normal", dict(theirs)),
        }
    theirs = printed.HAUTSCH_OU_3["mean"].unstack()[["sigma"]]
    title = "Sigma with zero returns kept and left out, and our means' log-likelihood less the printed means'"
    out.table("holidays", title, beside(theirs, tables.by_row(rows)))


def convergence(out: Output) -> None:
    """Table 4, from one chain of the single-move Gibbs sampler."""
    ours = gibbs.single_move_convergence(returns("DAX"), burn_in=5000, draws=20_000)
    out.table("table_4", "Table 4: convergence on the DAX", beside(printed.HAUTSCH_OU_4, ours))


def tails(out: Output) -> None:
    """Table 5 and Figure 6: t errors and jumps."""
    ours = pd.concat({label: tables.estimates(fitted("DAX", label)) for label in ("SVt", "SVJ")})
    out.table("table_5", "Table 5: t errors and jumps on the DAX", beside(printed.HAUTSCH_OU_5, ours))
    with out.figure("figure_6", columns=3, height=3.8, sharey=True) as axes:
        for ax, label in zip(axes, MODELS, strict=True):
            fitted("DAX", label).plot("qq", ax=ax).set_title(label)


SECTIONS = sample, estimates, holidays, convergence, tails
