"""What a command reads, and its account of it."""

from dataclasses import fields
from typing import Any

import click
import pandas as pd

from svjax.api.validation import label
from svjax.cli.output import check_spared
from svjax.cli.process import import_statistics_early
from svjax.exceptions import InputError
from svjax.io.datasets import EXAMPLES
from svjax.io.reading import Hints, Log, read


def returns(options: dict[str, Any]) -> pd.Series:
    """The returns that the `data` options name. Those options are consumed, and what was read is reported."""
    file, example, column, kind, ticker, last = map(
        options.pop, ("file", "example", "column", "kind", "ticker", "last")
    )
    hints, log = Hints(**{field.name: options.pop(field.name) for field in fields(Hints)}), Log()
    if (file is None) == (example is None):
        raise InputError("Give a file of prices or returns, or --example sp500, but not both.")
    regressors, volume = list(options["regressors"]), options["volume"]
    beside = [*regressors, *([volume] if volume else [])]
    if example:
        if beside:
            raise InputError("--regressor and --volume name columns of FILE, and the example has none.")
        y, kind, others = EXAMPLES[example](), "price", pd.DataFrame()
    else:
        check_spared(file)
        y, kind, others = read(file, column, kind, beside, ticker=ticker, hints=hints, log=log)
    y, others = y.iloc[-(last or 0) :], others.iloc[-(last or 0) :]
    options["regressors"], options["volume"] = others[regressors] if regressors else None, others.get(volume)
    source = "percent log returns from the prices in" if kind == "price" else "returns from"
    click.echo(f"Read {y.count()} {source} {y.name!r}{_span(y)}.{'' if example else f' {log}'}", err=True)
    import_statistics_early()
    return y


def _span(y: pd.Series) -> str:
    return f", {label(y.index, 0)} to {label(y.index, -1)}" if len(y) else ""
