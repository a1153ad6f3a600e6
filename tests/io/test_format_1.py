"""Files of format 1 open in every version. Never make these again: they were saved from simulated data by 0.1.0."""

import inspect
import json
from pathlib import Path

import arviz as az
import numpy as np
import pandas as pd
import pytest

import svjax as sv
from svjax.io.saving.kinds import KINDS

FOLDER = Path(__file__).parent / "format-1"


def test_every_kind_keeps_its_fields_and_gives_new_ones_defaults():
    for name, fields in json.loads((FOLDER / "fields.json").read_text()).items():
        inspect.signature(KINDS[name].build).bind(**dict.fromkeys(fields))


@pytest.mark.filterwarnings("ignore:The chains have not reached")  # it has only 200 draws
def test_a_fit_forecasts_and_updates():
    fit = sv.load(FOLDER / "fit.nc")
    assert (fit.model, fit.y.name, fit.y.attrs, fit.y.count()) == (sv.SV("t"), "simulated/é", {"unit": "%"}, 1196)
    assert fit.priors["nu"] == sv.priors.Exponential(0.1, low=2.0)
    np.testing.assert_allclose(fit.summary()["mean"], [0.27257087, 0.94586750, 0.21746095, 5.58939580])
    ahead = fit.forecast().loc[pd.Timestamp("2014-08-11", tz="Europe/London")]
    np.testing.assert_allclose(ahead[["vol", "var_0.01", "es_0.01"]], [1.31939, -3.53104, -4.74637], rtol=2e-3)
    updated = fit.update(0.5)
    assert updated.info["update"] == "reweighted"
    assert updated.draws["phi"].mean() == pytest.approx(0.946, abs=0.01)


def test_a_fit_of_several_assets():
    fit = sv.load(FOLDER / "panel-fit.nc")
    np.testing.assert_allclose(fit.covariance()[-1, 0], [2.723682, -0.069950, -0.220802], atol=1e-5)
    np.testing.assert_allclose(fit.last_covariance().mean(axis=(0, 1))[0], [2.800037, -0.073938, -0.412503], atol=1e-4)
    np.testing.assert_allclose(fit.volatility("a").iloc[0], [1.241442, 0.807111, 1.786186], atol=1e-4)
    np.testing.assert_allclose(fit.coefficient_path("b", "a").iloc[0], [0.767432, 0.480658, 1.050489], atol=1e-4)


@pytest.mark.parametrize("name", ["fit.nc", "panel-fit.nc"])
def test_arviz_reads_the_same_draws(name):
    fit = sv.load(FOLDER / name)
    for data in (az.from_netcdf(str(FOLDER / name)), fit.to_arviz()):
        np.testing.assert_array_equal(data.posterior["phi"], fit.draws["phi"])
        assert len(az.summary(data)) == len(fit.summary())
