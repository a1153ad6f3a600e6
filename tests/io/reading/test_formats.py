"""Workbooks, Parquet, archives, and the limits on size."""

import gzip
import io
import zipfile
from datetime import datetime

import openpyxl
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import svjax as sv
from svjax.io.reading.limits import LIMITS
from tests.io.reading.files import TIDY, assert_same, read, written

FRAME = pd.read_csv(io.StringIO(TIDY), parse_dates=["date"])
CELLS = [["date", "close"], *([datetime(2024, 1, day), price] for day, price in [(15, 100), (16, 110.0), (18, 99)])]


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, cells in sheets.items():
        sheet = book.create_sheet(title)
        for row in cells:
            sheet.append(row)
    return written(book.save)


def zipped(members):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def edited(book, old, new):
    with zipfile.ZipFile(io.BytesIO(book)) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    sheet = "xl/worksheets/sheet1.xml"
    assert old in members[sheet]
    return zipped(members | {sheet: members[sheet].replace(old, new)})


def parquet(delta=None, **columns):
    options = {"use_dictionary": False, "column_encoding": {delta: "DELTA_BYTE_ARRAY"}} if delta else {}
    return written(lambda buffer: pq.write_table(pa.table(columns), buffer, **options))


FILES = {
    "xlsx": lambda: written(FRAME.to_excel),
    "xlsx among notes": lambda: workbook(notes=[["Version", 2]], data=[["Title"], [], *([None, *r] for r in CELLS)]),
    "xlsx with text cells": lambda: workbook(a=[*CELLS[:2], ["16.01.2024", "110,0"], ["2024-01-17", "#N/A"], CELLS[3]]),
    "xlsx in one column": lambda: workbook(a=[[line] for line in TIDY.split()]),
    "xlsx with a wrong extent": lambda: edited(workbook(a=CELLS), b'ref="A1:B4"', b'ref="A1:B3"'),
    "parquet": lambda: written(FRAME.to_parquet),
    "parquet with an index": lambda: written(FRAME.set_index("date").rename_axis(None).tz_localize("CET").to_parquet),
    "parquet from polars": lambda: written(
        pl.from_pandas(FRAME).cast({"date": pl.Date, "close": pl.Decimal(6, 2)}).with_columns(tags=[1]).write_parquet
    ),
    "parquet with whole dates": lambda: parquet(date=[20240118, 20240116, 20240115], close=[99, 110, 100]),
    "parquet with deltas": lambda: parquet("date", date=["2024-01-15", "2024-01-16", "2024-01-18"], x=[100, 110, 99]),
    "gzip": lambda: gzip.compress(TIDY.encode()),
    "zip": lambda: zipped({"prices.CSV": TIDY, "__MACOSX/._prices.CSV": "x"}),
}


@pytest.mark.parametrize("form", FILES)
def test_the_content_tells_the_format(form, tmp_path):
    (path := tmp_path / "prices.dat").write_bytes(FILES[form]())
    assert_same(sv.read_returns(path))


@pytest.mark.parametrize("form", ["xlsx", "parquet", "gzip", "zip"])
def test_a_file_cut_short_is_refused(form):
    with pytest.raises(sv.InputError, match="again"):
        read(FILES[form]()[:-30])


def test_sheets_and_their_rows():
    book = workbook(a=[*CELLS, [datetime(2024, 1, 19), 0]], b=[*CELLS, [datetime(2024, 1, 19), "x"], [None, 1]])
    with pytest.raises(sv.InputError, match=r"which sheet.*\['a', 'b'\].*--sheet"):
        read(workbook(a=CELLS, b=CELLS))
    with pytest.raises(sv.InputError, match="Row 5, column 'close': '0'"):
        read(book, sheet="a")
    assert_same(read(book, sheet="B", drop_rows="5-"))


@pytest.mark.parametrize(
    ("source", "cause"),
    [
        ("absent.csv", "Cannot read"),
        (FRAME, "path or an open file"),
        (io.BytesIO(b"\xd0\xcf\x11\xe0\xa1\xb1"), "old or password-protected"),
        (io.BytesIO(zipped({"a.csv": TIDY, "b.csv": TIDY})), "archive holds"),
    ],
)
def test_what_is_no_table(source, cause):
    with pytest.raises(sv.InputError, match=cause):
        sv.read_returns(source)


TOO_LARGE = {
    "text": (lambda: "1\n" * 60_000, "bytes"),
    "gzip": (lambda: gzip.compress(b"1\n" * 60_000), "bytes"),
    "zip": (lambda: zipped({"a": "1\n" * 60_000}), "bytes"),
    "long text": (lambda: "1\n" * 2000, "rows"),
    "wide text": (lambda: "1," * 200, "columns"),
    "full text": (lambda: ("1," * 50 + "\n") * 500, "cells"),
    "padded xlsx": (lambda: edited(workbook(a=CELLS), b"<sheetData>", b" " * 200_000 + b"<sheetData>"), "bytes"),
    "xlsx with a far row": (lambda: edited(workbook(a=CELLS), b'<row r="4"', b'<row r="2000000000"'), "rows"),
    "xlsx with a far column": (lambda: edited(workbook(a=CELLS), b'r="B4"', b'r="XFD4"'), "cells"),
    "parquet of repeats": (lambda: parquet(close=[1.0] * 2000), "rows"),
    "parquet of deltas": (lambda: parquet("close", close=["1" * 1000] * 900), "bytes"),
    "parquet of repeated text": (lambda: parquet(close=["1" * 1000] * 900), "bytes"),
}


@pytest.mark.parametrize("form", TOO_LARGE)
def test_limits_apply_to_the_unpacked_size(form, monkeypatch):
    for unit, limit in {"bytes": 100_000, "rows": 1000, "columns": 100, "cells": 10_000}.items():
        monkeypatch.setitem(LIMITS, unit, limit)
    make, unit = TOO_LARGE[form]
    with pytest.raises(sv.InputError, match=f"more than {LIMITS[unit]:,} {unit}"):
        read(make())


def test_a_workbook_with_entities_is_refused():
    with pytest.raises(sv.InputError, match="entities"):
        read(edited(workbook(a=CELLS), b"<worksheet", b'<!DOCTYPE a [<!ENTITY b "c">]><worksheet'))
