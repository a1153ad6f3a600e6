"""The papers' series, which belong to their publishers and so are kept outside the repository."""

import os
from pathlib import Path

import pandas as pd

import svjax as sv


def path(file: str) -> Path:
    found = Path(os.environ.get("SVJAX_SHARED") or Path(__file__).resolve().parents[2] / "shared") / "data" / file
    if not found.is_file():
        raise sv.InputError(
            f"{found} is absent. The papers' series do not ship with svjax: "
            "set SVJAX_SHARED to the folder whose data/ holds them."
        )
    return found


def percent(file: str, name: str) -> pd.Series:
    """Percent log returns."""
    y = sv.read_returns(path(file)).rename(name)
    y.attrs["unit"] = "%"
    return y


def decimal(file: str, name: str) -> pd.Series:
    y = percent(file, name) / 100
    y.attrs["unit"] = "log return"
    return y
