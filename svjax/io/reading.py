"""Read returns from a tidy CSV file: a header row, one row a day, ISO dates and plain numbers.

Whatever could be read in two ways is refused, with the option that settles it.
"""

import csv
import io
import os
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from svjax.api.validation import check_choice, looks_like_prices
from svjax.exceptions import InputError

KINDS = ("auto", "price", "return")

_DATE_NAMES = ("date", "datetime", "time", "timestamp", "day")
_PRICE_NAMES = ("adjclose", "adjustedclose", "close", "price")  # in order of preference
_RETURN_NAMES = ("return", "returns", "logreturn", "logreturns", "ret", "y")
_MISSING = ("", "na", "n/a", "#n/a", "nan", "null", "none", ".")


class Reading(NamedTuple):
    returns: pd.Series
    kind: str
    others: pd.DataFrame  # further columns, on the returns' days


def read_returns(path: str | os.PathLike, column: str | None = None, kind: str = "auto") -> pd.Series:
    """A dated Series of returns, oldest first. Prices become percent log returns; returns are kept as they are.

    Args:
        path: A CSV file in UTF-8, or in UTF-16 with a byte-order mark.
        column: The column to read. By default the only one, or one named like a return or a closing price.
        kind: ``"price"`` or ``"return"``. By default the column's name decides, or else its values.

    A row with no price is skipped, so the next return spans the gap. A row with no return stays, as NaN.
    """
    return read(path, column, kind).returns


def read(path: str | os.PathLike, column: str | None, kind: str, others: Sequence[str] = ()) -> Reading:
    check_choice("kind", kind, KINDS)
    table = _table(Path(path))
    dates = _date_column(table)
    names = [name for name in table if name and name != dates]
    beside = {wanted: _value_column(names, wanted) for wanted in others}
    name = _value_column([name for name in names if name not in beside.values()], column)
    values = _numbers(table[name])
    if values.isna().all():
        raise InputError(f"Column {name!r} holds no numbers. Choose another with column= (--column).")
    kind = _kind(name, values.dropna().to_numpy()) if kind == "auto" else kind
    if kind == "price":
        _refuse(table[name], values <= 0, 'is not a possible price. For returns pass kind="return" (--kind return)')
    index = pd.RangeIndex(len(table)) if dates is None else _dates(table[dates])
    returns = values.set_axis(index).sort_index()
    if kind == "price":
        returns = 100 * np.log(returns.dropna()).diff().iloc[1:]
    further = pd.DataFrame({wanted: _numbers(table[found]).to_numpy() for wanted, found in beside.items()}, index)
    return Reading(returns, kind, further.loc[returns.index])


def _table(path: Path) -> pd.DataFrame:
    """The cells as text, indexed by line number."""
    try:
        raw = path.read_bytes()
        text = raw.decode("utf-16" if raw[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
        reader = csv.reader(io.StringIO(text, newline=None), skipinitialspace=True, strict=True)
        rows = {reader.line_num: [cell.strip() for cell in row] for row in reader if "".join(row).strip()}  # noqa: B035
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from error
    except (UnicodeDecodeError, csv.Error) as error:
        raise InputError(f"{path} is not a CSV file in UTF-8 ({error}). Save it as one.") from error
    if len(rows) < 2:
        raise InputError(f"{path} has no data below a header row.")
    header = rows.pop(min(rows))
    named = [name for name in header if name]
    if len(header) == 1 and any(mark in header[0] for mark in ";\t|"):
        raise InputError(f"{path} is not separated by commas. Save it with commas, and points in decimals.")
    if pd.to_numeric(pd.Series(header), errors="coerce").notna().any() or len(set(named)) < len(named):
        raise InputError(f"The first line of {path} must name the columns, each once, such as 'date,close'.")
    for line, row in rows.items():
        if len(row) != len(header):
            raise InputError(
                f"Line {line} of {path} has {len(row)} fields but the header has {len(header)}. "
                "Remove titles and notes, and write numbers without commas."
            )
    table = pd.DataFrame.from_dict(rows, orient="index", columns=header)
    if len(header) == 1:  # an empty line in a lone column is a missing day
        table = table.reindex(range(min(rows), max(rows) + 1), fill_value="")
    return table.loc[:, ~table.columns.duplicated()]


def _plain(name: str) -> str:
    return "".join(filter(str.isalnum, name.lower()))


def _date_column(table: pd.DataFrame) -> str | None:
    """One named like a date, or else the first whose top cell is shaped like one."""
    named = [name for wanted in _DATE_NAMES for name in table if _plain(name) == wanted]
    shaped = table.columns[table.iloc[0].str.match(r"\d{1,4}([-/. ])\w{1,9}\1\d{1,4}|(19|20)\d\d[01]\d[0-3]\d$")]
    return next(iter([*named, *shaped]), None)


def _value_column(names: list[str], column: str | None) -> str:
    if not names:
        raise InputError("The file has no column of prices or returns beside its dates. Export it again with one.")
    if column is not None:
        found = [name for name in names if name == column] or [n for n in names if _plain(n) == _plain(str(column))]
    elif len(names) == 1:
        found = names
    else:
        prices = [name for wanted in _PRICE_NAMES for name in names if _plain(name) == wanted]
        found = [name for name in names if _plain(name) in _RETURN_NAMES] + prices[:1]
    if len(found) != 1:
        problem = "Cannot tell which column to read" if column is None else f"There is no column {column!r}"
        raise InputError(f"{problem}. Choose one of {names} with column= (--column).")
    return found[0]


def _refuse(cells: pd.Series, bad: pd.Series, reason: str) -> None:
    if bad.any():
        line = bad.idxmax()
        raise InputError(f"Line {line}, column {cells.name!r}: {cells[line]!r} {reason}.")


def _numbers(cells: pd.Series) -> pd.Series:
    missing = cells.str.lower().isin(_MISSING)
    values = pd.to_numeric(cells.mask(missing), errors="coerce").astype(float)
    _refuse(cells, ~np.isfinite(values) & ~missing, "is not a plain number. Write it like 1234.5, or leave it empty")
    return values


def _dates(cells: pd.Series) -> pd.DatetimeIndex:
    local = cells.str.replace(
        r"(:\d\d(?:\.\d+)?) ?(?:Z|[+-]\d\d:?\d\d)$", r"\1", regex=True
    )  # keep the exchange's clock
    dates = pd.to_datetime(local, format="ISO8601", errors="coerce")
    _refuse(cells, dates.isna(), "is not an ISO date. Write it like 2024-01-31")
    _refuse(cells, dates.duplicated(), "appears twice. Keep one row for each date")
    return pd.DatetimeIndex(dates, name="date")


def _kind(name: str, values: np.ndarray) -> str:
    if _plain(name) in _PRICE_NAMES:
        return "price"
    if _plain(name) in _RETURN_NAMES:
        return "return"
    if len(values) > 1 and looks_like_prices(values):
        return "price"
    if np.mean(values < 0) > 0.1:
        return "return"
    raise InputError(f"Cannot tell whether {name!r} holds prices or returns. Say which with kind= (--kind).")
