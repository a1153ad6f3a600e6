import numpy as np
import pandas as pd
import pytest

import svjax as sv
from tests.shared_data import SHARED, needs_shared, returns

TIDY = "date,close\n2024-01-02,100\n2024-01-03,110\n2024-01-04,\n2024-01-05,99\n"
EXPECTED = pd.Series(100 * np.log([1.1, 0.9]), pd.to_datetime(["2024-01-03", "2024-01-05"]))


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        path = tmp_path / "data.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return sv.read_returns(path, **options)

    return read


@pytest.mark.parametrize(
    "content",
    [
        TIDY,
        TIDY.encode("utf-8-sig"),
        TIDY.encode("utf-16"),
        TIDY.replace("\n", "\r\n") + "\r\n,\r\n",
        "Date, Open, Close, Adj Close, Volume\n2024-01-05,1,2,99,7\n2024-01-03,1,2,110,7\n2024-01-02,1,2,100,7\n",
        ",SPX\n20240102,100\n20240103,110\n20240104,null\n20240105,99\n",
        "date,price\n2024-01-02 00:00:00-05:00,100\n2024-01-03 00:00:00-04:00,110\n2024-01-05T00:00:00Z,99\n",
    ],
)
def test_prices_become_dated_percent_log_returns(read, content):
    pd.testing.assert_series_equal(read(content), EXPECTED, check_names=False, check_index_type=False)


def test_returns_are_kept_as_they_are(read):
    np.testing.assert_array_equal(read("date,return\n2024-01-02,0.01\n2024-01-03,NA\n"), [0.01, np.nan])
    np.testing.assert_array_equal(read("x\n0.5\n\n-1\n"), [0.5, np.nan, -1])
    np.testing.assert_array_equal(read("a,b\n1,2\n3,4\n", column="B", kind="return"), [2, 4])


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "no data"),
        ("date,close\n", "no data"),
        ("date\n2024-01-02\n", "no column of prices"),
        (b"\x80\x81\xfe", "not a CSV file"),
        (TIDY.replace(",", ";"), "not separated by commas"),
        (TIDY.split("\n", 1)[1], "must name the columns"),
        (TIDY.replace("110", "1,100"), "Line 3 .* 3 fields"),
        (TIDY.replace("110", '"1,100"'), "Line 3, column 'close': '1,100' is not a plain number"),
        (TIDY.replace("110", "inf"), "not a plain number"),
        (TIDY.replace("110", "0"), "Line 3.*not a possible price"),
        (TIDY.replace("2024-01-03", "03/01/2024"), "Line 3.*not an ISO date"),
        (TIDY.replace("01-03", "01-02"), "appears twice"),
        ("date,a,b\n2024-01-02,1,2\n", r"which column.*\['a', 'b'\]"),
        ("date,close,return\n2024-01-02,1,2\n", "which column"),
        ("x\n1\n5\n0.2\n9\n", "prices or returns"),
    ],
)
def test_what_is_wrong_or_ambiguous_is_refused(read, content, cause):
    with pytest.raises(sv.InputError, match=cause):
        read(content)


def test_an_absent_file_or_column(read, tmp_path):
    with pytest.raises(sv.InputError, match="Cannot read"):
        sv.read_returns(tmp_path / "absent.csv")
    with pytest.raises(sv.InputError, match="no column 'open'"):
        read(TIDY, column="open")


@needs_shared
@pytest.mark.parametrize("file", ["sp500.csv", "ge_monthly_logret.csv", "szse_component_yahoo.csv"])
def test_real_files(file):
    pd.testing.assert_series_equal(sv.read_returns(SHARED / "data" / file), returns(file), check_names=False)


def test_the_example():
    y = sv.datasets.sp500()
    assert (len(y), str(y.idxmin().date())) == (5030, "2008-10-15")
    assert y.min() == pytest.approx(-9.47, abs=0.01)
