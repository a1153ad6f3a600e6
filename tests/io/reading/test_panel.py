import numpy as np
import pandas as pd
import pytest

import svjax as sv
from svjax.io import reading
from svjax.io.reading import read_panel
from tests.io.reading.files import TIDY, assert_same, log_returns, opened, read, walk, written
from tests.shared_data import SHARED, needs_shared

PRICES = pd.DataFrame(
    {name: walk(20, seed) for seed, name in enumerate(["LOW", "NA", "0700"])},
    pd.bdate_range("2024-01-02", periods=20, name="Date"),
)
PRICES.iloc[:3, 1] = PRICES.iloc[7, 2] = np.nan
EXPECTED = PRICES.apply(lambda prices: log_returns(prices.dropna()))
FIELDS = pd.concat(
    {"Adj Close": PRICES, "Close": PRICES + 9, "Volume": PRICES * 0 + 5}, axis=1, names=["Price", "Ticker"]
)
LONG = FIELDS.stack(future_stack=True).dropna().reset_index()

FILES = {
    "wide": lambda: PRICES.to_csv(),
    "wide, German": lambda: PRICES[::-1].to_csv(sep=";", decimal=",", date_format="%d.%m.%Y"),
    "long": lambda: LONG.to_csv(),
    "long, by asset": lambda: LONG.sort_values(["Ticker", "Date"]).to_csv(index=False),
    "long, unknown header": lambda: LONG.rename(columns={"Ticker": "Who"}).replace("0700", "T").to_csv(index=False),
    "long parquet": lambda: written(LONG.astype({"Ticker": "category"}).to_parquet),
    "two headers": lambda: FIELDS.to_csv(),
    "two headers, by ticker": lambda: FIELDS.swaplevel(axis=1).sort_index(axis=1).to_csv(),
    "two unlabelled headers": lambda: FIELDS.rename_axis(columns=[None, None]).to_csv(),
    "merged headers": lambda: written(FIELDS.to_excel),
    "merged headers, by ticker": lambda: written(FIELDS.swaplevel(axis=1).sort_index(axis=1).to_excel),
    "two headers in parquet": lambda: written(FIELDS.to_parquet),
    "joined headers": lambda: FIELDS.set_axis([f"{t}.{f}" for f, t in FIELDS], axis=1).to_csv(),
    "joined headers, field first": lambda: FIELDS.set_axis([f"{f}_{t}" for f, t in FIELDS], axis=1).to_csv(),
}


def assert_panel(found, expected=EXPECTED):
    pd.testing.assert_frame_equal(
        found, expected, check_like=True, check_names=False, check_index_type=False, check_freq=False
    )


@pytest.mark.parametrize("form", FILES)
def test_every_layout_gives_the_same_panel_and_series(form):
    content = FILES[form]()
    assert_panel(read_panel(opened(content)).rename(columns={"T": "0700"}))
    assert_same(read(content, ticker="na"), EXPECTED["NA"].dropna())
    assert_same(read(content, column="LOW"), EXPECTED["LOW"])
    with pytest.raises(sv.InputError, match=r"Cannot tell which (asset|column)"):
        read(content)


def test_tickers_a_column_and_further_columns():
    found = read_panel(opened(FIELDS.to_csv()), "close", tickers=["0700", "low"])
    assert (list(found), found.attrs) == (["0700", "LOW"], {"unit": "%"})
    assert_same(found["LOW"], log_returns(PRICES["LOW"] + 9))
    for form in ("long", "two headers", "joined headers"):
        name = "NA.Close" if form == "joined headers" else "Close"
        others = reading.read(opened(FILES[form]()), None, "auto", [name], ticker="NA").others
        assert_same(others[name], PRICES["NA"].iloc[4:] + 9)


def test_several_files(tmp_path):
    paths = [tmp_path / f"{name}.csv" for name in PRICES]
    for hour, path in enumerate(paths):
        PRICES[path.stem].dropna().rename("Close").shift(hour, freq="h").to_csv(path)
    assert_panel(read_panel(paths))
    assert list(read_panel({"first": paths[0], "second": paths[1]})) == ["first", "second"]
    paths[1].write_text(TIDY.replace("110", "0"))
    with pytest.raises(sv.InputError, match="In 'NA': Line 3"):
        read_panel(paths)


def test_a_steady_rate_among_returns_is_a_return_too():
    table = EXPECTED.assign(RF=0.003)
    assert_panel(read_panel(opened(table.to_csv())), table)


@pytest.mark.parametrize(
    "content", [PRICES.assign(GONE=np.nan).to_csv(), LONG.to_csv(index=False) + "2024-01-03,GONE,1,1,1\n"]
)
def test_an_asset_with_no_returns_is_left_out_with_a_warning(content):
    with pytest.warns(sv.ConvergenceWarning, match="GONE"):
        assert_panel(read_panel(opened(content)))


def test_tickers_in_turn_are_one_asset_with_a_warning():
    with pytest.warns(sv.ConvergenceWarning, match="'FB', 'META'"):
        y = read(PRICES[["LOW"]].set_axis(["close"], axis=1).assign(symbol=["FB"] * 10 + ["META"] * 10).to_csv())
    assert_same(y, EXPECTED["LOW"])


@pytest.mark.parametrize(
    ("contents", "options", "cause"),
    [
        ([], {}, "no files"),
        ([PRICES.to_csv()] * 2, {}, "'LOW' is in two files"),
        ([PRICES.to_csv()], {"tickers": ["X"]}, "no ticker 'X'"),
        ([PRICES.assign(R=EXPECTED["LOW"]).to_csv()], {}, "like prices and 'R' like returns"),
        ([PRICES.set_axis(["A", "B", "A"], axis=1).to_csv()], {}, "Two columns are named 'A'"),
        ([PRICES.assign(B="1.5 pts").to_csv()], {}, "Line 2, column 'B'"),
        (["Date,A,Date,B\n2024-01-02,5,2024-01-15,7\n"], {"date_column": 1}, "Read each table"),
        ([PRICES.to_csv(), "X\n100\n101\n"], {}, "cannot be lined up"),
        ([LONG.to_csv(index=False) + "2024-01-03,LOW,1,1,1\n"], {}, "Line 58.*appears twice"),
        ([LONG.to_csv(index=False) + "2024-01-03,,1,1,1\n"], {}, "Line 58.*names no asset"),
    ],
)
def test_refusals(contents, options, cause):
    with pytest.raises(sv.InputError, match=cause):
        read_panel([opened(content) for content in contents], **options)


@needs_shared
@pytest.mark.parametrize("file", ["dow30_2008_2015.csv", "fx12_usd_1988_1997.csv", "us100_2012_2017.csv"])
def test_real_panels(file):
    prices = pd.read_csv(SHARED / "data" / file, index_col=0, parse_dates=True)
    assert_panel(read_panel(SHARED / "data" / file), 100 * np.log(prices).diff().iloc[1:])
