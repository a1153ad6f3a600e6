import pandas as pd

import svjax as sv


def test_the_example_is_the_same_from_the_file_as_from_arch(monkeypatch):
    direct = sv.datasets.sp500()
    monkeypatch.setattr(sv.datasets, "find_spec", lambda _: None)
    pd.testing.assert_series_equal(direct, sv.datasets.sp500(), check_exact=True)
