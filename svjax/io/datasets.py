"""Example data that needs no network."""

import numpy as np
import pandas as pd


def sp500() -> pd.Series:
    """Daily percent log returns of the S&P 500 from 1999 to 2018, from the prices that ship with arch."""
    from arch.data import sp500 as source

    returns = 100 * np.log(source.load()["Adj Close"]).diff().iloc[1:]
    returns.attrs["unit"] = "%"
    return returns.rename("sp500").rename_axis("date")


EXAMPLES = {"sp500": sp500}
