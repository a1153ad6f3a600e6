import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from scipy import special, stats

import svjax as sv
from experiments import tables
from experiments.__main__ import main
from experiments.review import as_regression
from experiments.shenzhen import gst_density
from svjax.models.dynamics import SmoothTransition, State

PRINTED = tables.parse("""
model  dic     lps
t      7504.8  -
normal 7568.1  2.9557
""")


def test_printed_values_stand_beside_ours_by_label():
    ours = pd.DataFrame({"lps": [1.0, 2.0, 3.0], "se": 0.5, "dic": 9.0}, ["normal", "t", "dpm"])
    table = tables.beside(PRINTED, ours)
    assert list(table) == [("lps", "printed"), ("lps", "ours"), ("se", "ours"), ("dic", "printed"), ("dic", "ours")]
    np.testing.assert_array_equal(table["dic", "printed"], [7568.1, 7504.8, np.nan])
    assert tables.as_text(table).splitlines()[-2].split() == ["t", "-", "2.0000", "0.5000", "7504.8", "9.0000"]


@pytest.mark.parametrize("lost", [{"index": "t"}, {"columns": "dic"}])
def test_no_printed_value_is_dropped(lost):
    with pytest.raises(KeyError, match="Printed but not computed"):
        tables.beside(PRINTED, PRINTED.drop(**lost))


def test_the_generalised_density_is_that_of_its_stochastic_form():
    rng, x = np.random.default_rng(0), np.linspace(-30, 10, 8001)
    draws = stats.skewnorm.rvs(-2, size=100_000, random_state=rng) / np.sqrt(rng.gamma(5 / 2, 2 / 3, 100_000))
    below = np.cumsum(gst_density(x, -2, 5, 3)) * (x[1] - x[0])
    assert np.abs(below - np.searchsorted(np.sort(draws), x) / len(draws)).max() < 0.01


def test_the_reviews_regression_has_the_same_conditional_mean():
    low = {"mu": -0.7, "phi": 0.8, "phi2": 0.3, "sigma": 0.2}
    params = low | {"high_level": 0.5, "high_phi": 0.95, "high_phi2": -0.2, "threshold": 0.1, "steepness": 3.0}
    b, h, before = as_regression(params), -0.2, -0.9
    first, extra = (b[f"{part}b0"] + b[f"{part}b1"] * h + b[f"{part}b2"] * before for part in ("", "extra_"))
    drift = SmoothTransition(order=2).drift(params, State(h - params["mu"], h - before))
    assert first + special.expit(-b["gamma"] * (h - b["c"])) * extra == pytest.approx(h + float(drift), abs=1e-5)


def test_a_section_runs_alone_and_writes_its_table(tmp_path, monkeypatch):
    (tmp_path / "data").mkdir()
    y = sv.datasets.sp500()[:300]
    for name in ("dax", "djia", "gbpusd"):
        y.rename("return").to_csv(tmp_path / "data" / f"{name}_weekdays_1991_2007.csv")
    monkeypatch.setenv("SVJAX_SHARED", str(tmp_path))
    result = CliRunner().invoke(main, ["hautsch-ou", "sample", "--out", str(tmp_path / "out")])
    assert result.exit_code == 0 and "7.4550" in result.output
    (written,) = (tmp_path / "out").iterdir()
    table = pd.read_csv(written, header=[0, 1], index_col=0)
    assert table.loc["DAX", ("sd", "ours")] == pytest.approx(y.std() / 100)


@pytest.mark.parametrize(
    ("arguments", "message"), [(["shanghai"], "set SVJAX_SHARED"), (["shanghai", "table-9"], "'convergence'")]
)
def test_absent_data_and_unknown_sections_are_explained(arguments, message, tmp_path, monkeypatch):
    monkeypatch.setenv("SVJAX_SHARED", str(tmp_path))
    result = CliRunner().invoke(main, [*arguments, "--out", str(tmp_path)])
    assert result.exit_code == 2 and message in result.output
