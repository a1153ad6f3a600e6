"""The ``svjax`` command."""

import click

from svjax import __version__
from svjax.cli import commands
from svjax.cli.compare import compare
from svjax.cli.process import Program


@click.group(cls=Program, commands=[commands.fit, commands.forecast, commands.backtest, compare, commands.simulate])
@click.version_option(__version__)
def main() -> None:
    """Bayesian stochastic volatility: fits, VaR and ES forecasts, backtests and model comparison.

    Try: svjax fit --example sp500 --model t
    """
