"""Whatever the dialect, a file reads back as what was written; and damage never ends in a crash."""

import csv
import io
import warnings
from contextlib import suppress

import numpy as np
import pandas as pd
from hypothesis import given, settings
from hypothesis import strategies as st

import svjax as sv
from svjax.io.reading import read_panel
from tests.io.reading.files import assert_same, log_returns, opened, read, walk

QUICK = settings(max_examples=80, derandomize=True, database=None, deadline=None)
LANGUAGES = [
    ("cp1252", "Date", "Adj Close", ["Close", "Prev Close", "Volume"]),
    ("cp1252", "Datum", "Schlusskurs", ["Eröffnung", "Vortag", "Umsatz"]),
    ("cp1252", "", "XYZ", ["Volume"]),
    ("gbk", "日期", "收盘价", ["开盘价", "前收盘", "成交量"]),
]
DATES = ["%Y-%m-%d", "%Y%m%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%y", "%b %d, %Y", "%d-%b-%y", "%Y-%m-%dT00:00:00+01:00"]
MARKS = [("", "."), (",", "."), ("'", "."), ("", ","), (".", ","), (" ", ",")]


@st.composite
def files(draw):
    def pick(*choices):
        return draw(st.sampled_from(choices))

    days = pd.bdate_range(pd.Timestamp("1995-01-02") + pd.Timedelta(days=draw(st.integers(0, 10_000))), periods=30)
    prices = pd.Series(walk(30, draw(st.integers(0, 99)), pick(5, 990, 70_000)), days)
    prices.iloc[draw(st.lists(st.integers(0, 29), max_size=3))] = np.nan
    (page, date, wanted, others), (group, mark), spelling = pick(*LANGUAGES), pick(*MARKS), pick(*DATES)
    dress, gap, case = pick("{}", "${}", "{} EUR"), pick("", "null", "#N/A", "."), pick(str, str.upper, str.lower)
    names = draw(st.permutations([wanted, *others[: draw(st.integers(0, 3))]]))

    def cell(value):
        return gap if np.isnan(value) else dress.format(f"{value:,.2f}".translate({44: group, 46: mark}))

    table = [
        [day.strftime(spelling), *(cell(price if name == wanted else 7.5) for name in names)]
        for day, price in prices[:: pick(1, -1)].items()
    ]
    table = [[case(name) for name in (date, *names)], *table]
    if pick(False, True):
        table = [[count - 1 if count else "", *row] for count, row in enumerate(table)]
    top = pick([], [["Daily prices, 1995 to 2024"], []], [["Symbol", "XYZ"], ["Exported", "2024-05-17"], []])
    bottom = pick([], [[], ["Source: Acme, 2024"]], [["Total", "30"]])
    dialect = {"delimiter": pick(*",;\t|"), "lineterminator": pick("\n", "\r\n")}
    csv.writer(out := io.StringIO(), quoting=pick(csv.QUOTE_MINIMAL, csv.QUOTE_ALL), **dialect).writerows(
        [*top, *table, *bottom]
    )
    return out.getvalue().encode(pick("utf-8", "utf-8-sig", "utf-16", page)), log_returns(prices.dropna())


@QUICK
@given(files())
def test_round_trip(file):
    content, expected = file
    assert_same(read(content), expected)


@QUICK
@given(
    files(), st.lists(st.tuples(st.floats(0, 1), st.integers(0, 200), st.sampled_from(b'\n",;-.:09e \xff')), max_size=4)
)
def test_damage_gives_returns_or_a_message(file, edits):
    content = bytearray(file[0])
    for where, length, byte in edits:
        start = int(where * len(content))
        content[start : start + length] = [byte]
    with suppress(sv.InputError), warnings.catch_warnings():
        warnings.simplefilter("ignore", sv.ConvergenceWarning)
        for found in (read(bytes(content)), read_panel(opened(bytes(content)))):
            assert found.index.is_monotonic_increasing
            assert found.index.is_unique
            assert not np.isinf(found.to_numpy()).any()
