"""Whose prices a table holds: one asset, or several, told apart by a ticker column or by the header."""

from collections import defaultdict
from dataclasses import replace

import pandas as pd

from svjax.exceptions import InputError
from svjax.io.reading.choice import numeric
from svjax.io.reading.hints import Hints, option, quoted, some
from svjax.io.reading.log import Log
from svjax.io.reading.numbers import is_number
from svjax.io.reading.table import Column, named, text
from svjax.io.reading.timeline import Timeline
from svjax.io.reading.vocabulary import LEVELS, RETURNS, ticker_and_role

Assets = dict[str, list[Column]]  # the name is empty if the file gives none


def ticker_column(columns: list[Column], hints: Hints) -> Column | None:
    """The one that is asked for or named so. Prices may stand under STOCK too, but have decimals or seldom repeat."""
    if hints.ticker_column is not None:
        return named(columns, hints.ticker_column, "ticker_column")
    found = [c for c in columns if c.role == "ticker" and c.sample and 2 * c.texts.nunique() <= len(c.cells)]
    found = [c for c in found if not any(is_number(cell) and "." in text(cell) for cell in c.sample)]
    return max(found, key=lambda column: column.texts.nunique(), default=None)


def assets_of(columns: list[Column], tickers: Column | None, timeline: Timeline, log: Log) -> Assets:
    columns = [column for column in columns if column is not tickers and column not in timeline.used]
    repeats = timeline.when.dropna().duplicated().any()
    if tickers is None and repeats:
        tickers = next((column for column in columns if _tells_rows_apart(column, timeline)), None)
    if tickers is None:
        return _by_header(columns)
    names = tickers.texts
    given = list(names[names != ""].unique())
    if len(given) == 1:
        return {given[0]: columns}
    if not repeats:
        log.doubts.append(f"The rows name {some(given)} in turn, and were read as one asset under several tickers.")
        return {given[-1]: columns}
    if (blank := (names == "") & timeline.when.notna()).any():
        raise InputError(
            f"{tickers.at(blank.idxmax())} names no asset. "
            f"Fill it in, or leave the row out with {option('drop_rows', blank.idxmax())}."
        )
    log.skipped["with no date and no ticker"] += int((names == "").sum())
    rows = names.groupby(names, sort=False).groups
    return {name: [column.on(rows[name]) for column in columns if column is not tickers] for name in given}


def _tells_rows_apart(column: Column, timeline: Timeline) -> bool:
    """Whether it holds names, each on many dates and hardly ever twice on one."""
    if not column.sample or numeric([column]) or not 1 < column.texts.nunique() <= len(column.cells) / 2:
        return False
    pairs = pd.DataFrame({"when": timeline.when, "name": column.texts})
    return 10 * pairs.duplicated().sum() < pairs["when"].duplicated().sum()


def _by_header(columns: list[Column]) -> Assets:
    groups = defaultdict(list)
    if any(column.asset for column in columns):
        for column in columns:
            groups[column.asset].append(column)
        kept = {name: group for name, group in groups.items() if numeric(group) or (name and not group[0].sample)}
        return kept or {"": columns}
    usable = (*LEVELS, *RETURNS)
    parts = {column: ticker_and_role(column.name) for column in numeric(columns)}
    joined = any(part and part[1] in usable for column, part in parts.items() if column.role is None)
    if not joined or any(column.role in usable for column in parts):
        return {"": columns}
    unknown = {column: part for column, part in parts.items() if column.role is None}
    all_joined = all(unknown.values())  # or else T. Rowe Price is a name like its neighbours
    for column, part in unknown.items():
        groups[part[0] if part and all_joined else column.label].append(replace(column, role=part[1] if part else None))
    for column, part in parts.items():
        for name, group in groups.items():
            if column.role is not None and (not part or part[0] == name or part[0] not in groups):
                group.append(column)
    return {name: group for name, group in groups.items() if any(c.role in (None, *usable) for c in group)}


def asset_named(assets: Assets, wanted: object) -> str | None:
    found = [name for name in assets if name == str(wanted)]
    found = found or [name for name in assets if name.casefold() == str(wanted).casefold()]
    return found[0] if len(found) == 1 else None


def no_such_asset(assets: Assets, wanted: object, keyword: str) -> InputError:
    return InputError(f"There is no ticker {quoted(wanted)}. Choose from {some(list(assets))} with {keyword}.")
