"""Small files whose right reading is known."""

import io

import numpy as np
import pandas as pd

import svjax as sv

TIDY = "date,close\n2024-01-15,100\n2024-01-16,110\n2024-01-17,\n2024-01-18,99\n"
EXPECTED = pd.Series(100 * np.log([1.1, 0.9]), pd.to_datetime(["2024-01-16", "2024-01-18"]))


def opened(content):
    return io.BytesIO(content if isinstance(content, bytes) else content.encode())


def written(write):
    write(buffer := io.BytesIO())
    return buffer.getvalue()


def read(content, **options):
    return sv.read_returns(opened(content), **options)


def assert_same(found, expected=EXPECTED):
    pd.testing.assert_series_equal(found, expected, check_names=False, check_index_type=False, check_freq=False)


def rows(header, template, top="", bottom=""):
    """The prices behind EXPECTED. The template gets a date d, a price p and a row count n."""
    days = {"2024-01-15": 100, "2024-01-16": 110, "2024-01-18": 99}
    lines = [template.format(d=pd.Timestamp(d).date(), p=p, n=n) for n, (d, p) in enumerate(days.items())]
    return top + "\n".join([header, *lines]).lstrip("\n") + "\n" + bottom


def walk(count, seed=0, start=100):
    return (start * np.exp(np.random.default_rng(seed).normal(0, 0.01, count).cumsum())).round(2)


def log_returns(prices, index=None):
    return 100 * np.log(pd.Series(prices, index)).diff().iloc[1:]
