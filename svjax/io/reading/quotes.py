"""One column's values in time order, and the returns they give."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from svjax.exceptions import InputError
from svjax.io.reading.assets import Assets, assets_of, ticker_column
from svjax.io.reading.choice import kind_of, wanders
from svjax.io.reading.dates import is_sorted
from svjax.io.reading.hints import Hints, option, quoted
from svjax.io.reading.log import Log
from svjax.io.reading.numbers import values_of
from svjax.io.reading.table import Column, Table, text
from svjax.io.reading.timeline import Timeline, timeline_of
from svjax.io.reading.vocabulary import is_missing

_SENTINELS = (-99.99, -999, -999.99, -9999, -99999)  # how data libraries write a missing value
_LEAP = 20  # a ratio of one price to the next that is more likely an error than a move


@dataclass(frozen=True, eq=False)
class File:
    """A table and what is known of it."""

    table: Table
    hints: Hints
    log: Log

    @cached_property
    def _tickers(self) -> Column | None:
        return ticker_column(self.table.columns, self.hints)

    @cached_property
    def timeline(self) -> Timeline:
        return timeline_of(self.table.columns, self._tickers, self.hints, self.log)

    def assets(self, without: list[Column]) -> Assets:
        columns = [column for column in self.table.columns if column not in without]
        return assets_of(columns, self._tickers, self.timeline, self.log)

    def values(self, column: Column, any_scale: bool = False) -> pd.Series:
        return values_of(column, self.table, self.hints, self.log, any_scale)

    def index(self, rows: pd.Index) -> pd.Index:
        when = self.timeline.when[rows]
        if self.timeline.dated:
            return pd.DatetimeIndex(when, name="date")
        counted = pd.RangeIndex(when.min(), when.max() + 1) if len(when) else pd.RangeIndex(0)
        return counted if len(counted) == len(when) else pd.Index(when.to_numpy())


@dataclass(frozen=True, eq=False)
class Quotes:
    """``values`` are indexed by row number, oldest first, with one row for each date."""

    file: File
    column: Column
    values: pd.Series

    @classmethod
    def of(cls, file: File, column: Column) -> "Quotes":
        when = file.timeline.when[column.cells.index]
        _check_dated(file, column, when.index[when.isna()])
        when = when.dropna()
        column = column.on(when.index)
        values = file.values(column, any_scale=True)
        if (coded := values.isin(_SENTINELS)).any():
            file.log.note(f"{values[coded].iloc[0]:g} was taken as missing.")
            values = values.mask(coded)
        if values.isna().all():
            raise InputError(f"Column {quoted(column.label)} holds no numbers. Choose another with {option('column')}.")
        when = when[_single_rows(file, column, when, values)]
        _note_order(file, when)
        return cls(file, column, values[when.sort_values().index])

    @property
    def kind(self) -> str | None:
        return kind_of(self.column, self.values.dropna().to_numpy())

    def unit(self, kind: str) -> dict[str, str]:
        """The returns' ``attrs``, from which pictures and reports label their axes."""
        return {"unit": "%"} if kind == "price" or self.column.has_percent_signs else {}

    def unknown_kind(self) -> InputError:
        return InputError(
            f"Cannot tell whether {quoted(self.column.label)} holds prices or returns. Say which with {option('kind')}."
        )

    def returns(self, kind: str) -> pd.Series:
        """By row number."""
        column, log, seen = self.column, self.file.log, self.values.dropna()
        if kind == "return":
            self.file.values(column)  # their scale matters
            if wanders(seen.to_numpy()) and seen.min() < 0:
                log.doubts.append(f"{quoted(column.label)} wanders like a level or a running total, not like returns.")
            if gaps := len(self.values) - len(seen):
                log.note(f"{gaps} missing return{'s were' if gaps > 1 else ' was'} kept as NaN.")
            return self.values
        if (seen <= 0).any():
            row = seen.index[seen <= 0].min()
            raise InputError(
                f"{column.at(row)} is not a possible price. For returns pass {option('kind', 'return')}; "
                f"to skip such rows, {option('missing', np.format_float_positional(seen[row], trim='-'))}."
            )
        log.skipped["with no price"] += len(self.values) - len(seen)
        steps = np.log(seen).diff().iloc[1:]
        if (leaps := steps.abs() > np.log(_LEAP)).any():
            row = leaps.idxmax()
            log.doubts.append(
                f"{column.at(row)} follows a price of {seen.shift()[row]:g}. Check for a typing error, a split or a "
                f"change of units; {option('drop_rows')} leaves rows out."
            )
        return 100 * steps


def _check_dated(file: File, column: Column, undated: pd.Index) -> None:
    """Only a row with neither a date nor a value can go."""
    dates = file.timeline.column
    for row in undated:
        if dates and not (is_missing(text(dates.cells[row])) and is_missing(text(column.cells[row]))):
            if file.timeline.when.isna().all():
                cure = (
                    f"Describe the dates with {option('date_format')}, or do without: {option('date_column', 'none')}"
                )
            else:
                cure = (
                    f"Correct it, give {option('date_format')}, or leave it out with {option('drop_rows', row)}; "
                    f'"{row}-" leaves out everything from there on'
                )
            raise InputError(f"{dates.at(row)} is not a date that fits the column. {cure}.")
    file.log.skipped["with no date and no value"] += len(undated)


def _single_rows(file: File, column: Column, when: pd.Series, values: pd.Series) -> pd.Series:
    """Which rows to keep. A repeat that agrees, or is empty, goes without a choice."""
    keep = ~when.duplicated()
    if keep.all():
        return keep
    seen = pd.DataFrame({"when": when, "value": values}).dropna()
    rivals = seen.drop_duplicates()["when"]
    if file.hints.duplicates == "refuse" and (dates := file.timeline.column) and rivals.duplicated().any():
        row = rivals.duplicated().idxmax()
        earlier = (rivals == rivals[row]).idxmax()
        raise InputError(
            f"{dates.at(row)} appears twice, with {quoted(text(column.cells[row]))} here and "
            f"{quoted(text(column.cells[earlier]))} in {column.unit.lower()} {earlier}. Keep one with "
            f"{option('duplicates', 'first')} or last; for different assets, give {option('ticker_column')}."
        )
    chosen = seen["when"].drop_duplicates(keep="last" if file.hints.duplicates == "last" else "first")
    keep = (keep & ~when.isin(chosen)) | when.index.isin(chosen.index)
    file.log.skipped["with a repeated date"] += int((~keep).sum())
    return keep


def _note_order(file: File, when: pd.Series) -> None:
    if when.is_monotonic_increasing or not (dates := file.timeline.column):
        return
    file.log.note("The newest row came first." if is_sorted(when) else "The rows were put in date order.")
    forward = (when > when.shift()).iloc[1:]
    against = forward != (forward.mean() > 0.5)
    if len(when) > 20 and 0 < against.sum() <= 2:
        file.log.doubts.append(
            f"{dates.at(against.idxmax())} breaks the order of the dates. Check it and the row above."
        )
