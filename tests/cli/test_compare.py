import pandas as pd
import pytest

import svjax as sv
from tests.cli.test_commands import run, strict_json

RECENT = ["--example", "sp500", "--last", "1200"]


def test_compare_prints_what_the_library_computes(tmp_path):
    y, out = sv.datasets.sp500()[-1200:], tmp_path / "table.csv"
    expected = sv.compare([sv.fit(y, "normal"), sv.fit(y, "t", {"nu": 8})])
    result = run("compare", *RECENT, "--model", "normal", "--model", "t", "--fix", "nu=8", "--json", "--out", out)
    rows = strict_json(result.stdout)["comparison"]
    assert {row["model"]: row["dic"] for row in rows} == dict(expected["dic"])
    assert list(pd.read_csv(out)["model"]) == list(expected.index)


def test_a_tie_is_spelled_out():
    text = run("compare", *RECENT, "--model", "normal,t", "--fix", "nu=100000").stdout
    assert "t shares first place, within Monte Carlo error, on log_evidence" in text


@pytest.mark.parametrize(
    ("arguments", "message"),
    [(["--model", "t,gt"], "two different"), (["--model", "t,cauchy"], "Unknown model"), (["--fix", "rh=0"], "'rh'")],
)
def test_bad_choices_end_in_one_line(arguments, message):
    assert message in run("compare", *RECENT, *arguments, code=2).stderr
