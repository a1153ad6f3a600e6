"""Options that several commands share."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click
import pandas as pd

from svjax.api.validation import label
from svjax.cli.process import import_statistics_early
from svjax.exceptions import InputError
from svjax.io.datasets import EXAMPLES
from svjax.io.reading import KINDS, read
from svjax.models.prior_sets import PRIOR_SETS, PriorChoice


def _together(*options: Callable) -> Callable[[Callable], Callable]:
    def decorate(command: Callable) -> Callable:
        for option in reversed(options):
            command = option(command)
        return command

    return decorate


def _items(values: tuple[str, ...]) -> list[str]:
    return [item.strip() for value in values for item in value.split(",")]


def parse_assignments(_: click.Context, __: click.Parameter, values: tuple[str, ...]) -> dict[str, float]:
    try:
        return {name.strip(): float(number) for name, number in (item.split("=") for item in _items(values))}
    except ValueError:
        raise click.BadParameter("write NAME=NUMBER, such as phi=0.98,sigma=0.15") from None


def _parse_levels(_: click.Context, __: click.Parameter, values: tuple[str, ...]) -> list[float]:
    try:
        return [float(item) for item in _items(values)]
    except ValueError:
        raise click.BadParameter("write probabilities with commas between, such as 0.01,0.05") from None


def _check_out(context: click.Context, _: click.Parameter, path: Path | None) -> Path | None:
    """Fail before the work, not after it."""
    if path is not None and not (path.parent.is_dir() and os.access(path.parent, os.W_OK)):
        raise click.BadParameter(f"the folder {path.parent} does not exist or cannot be written")
    if path is not None and path.suffix.lower() not in (".csv", ".json"):
        raise click.BadParameter("name a .csv or a .json file")
    return path


model = click.option(
    "--model", default="normal", show_default=True, help="An error law and features, such as skew-t or t+leverage."
)
levels = click.option(
    "--levels", multiple=True, default=["0.01,0.05"], show_default=True, callback=_parse_levels,
    help="Of VaR and ES, with commas between. Above 0.5 is the right tail.",
)  # fmt: skip
data = _together(
    click.argument("file", required=False, type=click.Path(dir_okay=False, path_type=Path)),
    click.option("--example", type=click.Choice(list(EXAMPLES)), help="Built-in data, in place of FILE."),
    click.option("--column", help="The column of FILE to read."),
    click.option("--kind", type=click.Choice(KINDS), default="auto", help="Whether it holds prices or returns."),
    click.option("--regressor", "regressors", multiple=True, help="A column of FILE for the mean equation."),
    click.option("--volume", help="The column of FILE that holds trading volume."),
    click.option("--last", type=click.IntRange(min=1), help="Use only this many of the latest returns."),
    click.option("--zeros", type=click.Choice(["keep", "missing"]), default="keep", help="How to treat exact zeros."),
)
posterior = _together(
    click.option("--priors", type=click.Choice(list(PRIOR_SETS)), default="default", help="The set of priors."),
    click.option("--fix", multiple=True, callback=parse_assignments, help="Fix a parameter, such as nu=8."),
    click.option("--states", default="auto", help="A Gibbs state kernel, such as mixture or block."),
    click.option("--parameters", default="auto", help="A Gibbs parameter kernel: hmc, conjugate or regression."),
    click.option("--progress/--no-progress", default=True, help="Show a bar during long work."),
)
chains = _together(
    click.option("--engine", default="auto", show_default=True, help="auto, marginal or gibbs."),
    click.option("--draws", default=1000, show_default=True, help="Draws kept from each chain."),
    click.option("--chains", default=4, show_default=True, help="Number of chains."),
)
output = _together(
    click.option("--seed", default=0, show_default=True, help="The same seed gives the same result."),
    click.option("--json", "as_json", is_flag=True, help="Print JSON in place of a table."),
    click.option(
        "--out", type=click.Path(dir_okay=False, writable=True, readable=False, path_type=Path), callback=_check_out,
        help="Also write the full table to this .csv file, or everything to this .json file.",
    ),
)  # fmt: skip


def load(options: dict[str, Any]) -> pd.Series:
    """The returns that the `data` options name. Those options are consumed, and what was read is reported."""
    file, example, column, kind, last = (options.pop(name) for name in ("file", "example", "column", "kind", "last"))
    out = click.get_current_context().params["out"]
    if (file is None) == (example is None):
        raise InputError("Give a CSV file or --example sp500, but not both.")
    if file and out and out.exists() and file.exists() and out.samefile(file):
        raise InputError(f"--out would overwrite the data in {file}. Name another file.")
    regressors, volume = list(options["regressors"]), options["volume"]
    if example and (regressors or volume):
        raise InputError("--regressor and --volume name columns of FILE, and the example has none.")
    beside = [*regressors, *([volume] if volume else [])]
    y, kind, others = (EXAMPLES[example](), "price", None) if example else read(file, column, kind, beside)
    y, others = y.iloc[-(last or 0) :], pd.DataFrame(others).iloc[-(last or 0) :]
    options["regressors"], options["volume"] = others[regressors] if regressors else None, others.get(volume)
    source = "percent log returns from the prices in" if kind == "price" else "returns from"
    span = f", {label(y.index, 0)} to {label(y.index, -1)}" if len(y) else ""
    click.echo(f"Read {y.count()} {source} {y.name!r}{span}.", err=True)
    import_statistics_early()
    return y


def prior_choice(options: dict[str, Any]) -> PriorChoice:
    """The named set with the fixed values over it. Both options are removed."""
    name, fixed = options.pop("priors"), options.pop("fix")
    if fixed and name != "default":
        raise InputError("--fix changes the default priors, so it cannot be combined with another --priors.")
    return fixed or name
