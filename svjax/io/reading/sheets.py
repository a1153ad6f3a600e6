"""From an xlsx workbook to the rows of one sheet."""

import io
import warnings
import zipfile
from contextlib import closing
from itertools import islice
from typing import Any

from svjax.exceptions import InputError
from svjax.io.reading import delimited
from svjax.io.reading.hints import Hints, option, quoted, some
from svjax.io.reading.limits import check_size
from svjax.io.reading.log import Log
from svjax.io.reading.numbers import is_number
from svjax.io.reading.table import Cell, Grid, Row


def grid_of(raw: bytes, hints: Hints, log: Log) -> Grid:
    import openpyxl

    try:
        _check_archive(raw)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # about styles and extensions
            with closing(
                openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=True, keep_links=False)
            ) as book:
                sheet = _chosen(book.worksheets, hints.sheet)
                if len(book.worksheets) > 1:
                    log.note(f"The sheet was {quoted(sheet.title)}.")
                rows = _rows(sheet)
    except InputError:
        raise
    except Exception as error:  # openpyxl passes on whatever its zip and XML parsers raise
        raise InputError(f"The file is not a readable xlsx workbook ({quoted(error)}). Save it again.") from error
    if all(len(row) <= 1 and all(isinstance(cell, str) for cell in row) for row in rows):  # CSV pasted in column A
        return delimited.grid_of("\n".join("".join(row) for row in rows), hints, log)
    for span in hints.dropped:
        log.skipped["on request"] += sum(map(bool, rows[span]))
        rows[span] = [[]] * len(rows[span])
    width, numbers = max(map(len, rows)), [number for number, row in enumerate(rows, 1) if row]
    check_size(cells=width * len(numbers))
    return Grid([row + [""] * (width - len(row)) for row in rows if row], numbers)


def _check_archive(raw: bytes) -> None:
    with zipfile.ZipFile(io.BytesIO(raw)) as archive:
        check_size(bytes=sum(member.file_size for member in archive.infolist()))
        for member in archive.infolist():
            if b"<!ENTITY" in archive.open(member).read(member.file_size).replace(b"\0", b""):
                raise InputError("The workbook defines XML entities, which can expand without limit. Save it again.")


def _chosen(sheets: list[Any], wanted: str | None) -> Any:
    """The sheet that is named, or else the only visible one with a run of numbers."""
    if wanted is not None:
        found = [sheet for sheet in sheets if sheet.title.strip().casefold() == str(wanted).strip().casefold()]
    elif len(found := [sheet for sheet in sheets if sheet.sheet_state == "visible"]) > 1:
        counts = [min(10, sum(any(map(is_number, row)) for row in _rows(sheet, 200))) for sheet in found]
        found = [sheet for sheet, count in zip(found, counts, strict=True) if count == max(counts)]
    if len(found) != 1:
        problem = "Cannot tell which sheet to read" if wanted is None else f"There is no sheet {wanted!r}"
        titles = some([sheet.title for sheet in found or sheets])
        raise InputError(f"{problem}. Choose one of {titles} with {option('sheet')}.")
    return found[0]


def _rows(sheet: Any, most: int | None = None) -> list[Row]:
    sheet.reset_dimensions()  # the stated ones may be too small, which would cut the data short
    rows: list[Row] = []
    cells = characters = 0
    for values in islice(sheet.iter_rows(values_only=True), most):
        row = [_cell(value) for value in values] if values.count(None) < len(values) else []
        while row and row[-1] == "":
            row.pop()
        rows.append(row)
        cells, characters = cells + len(values), characters + sum(len(c) for c in row if isinstance(c, str))
        check_size(rows=len(rows), cells=cells, bytes=characters)
    return rows


def _cell(value: Any) -> Cell:
    return "" if value is None else value if type(value) in (int, float) else str(value).strip()
