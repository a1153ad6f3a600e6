import numpy as np
import pytest

import svjax as sv
from tests.oracles import DYNAMICS, DenseFilter


@pytest.fixture(scope="module")
def y(short_returns):
    return short_returns.mask((short_returns.index >= 100) & (short_returns.index < 120))


@pytest.mark.parametrize("kind", ["smoothed", "filtered"])
@pytest.mark.parametrize("params", [DYNAMICS, {"mu": 0.3, "phi": 0.1, "sigma": 0.6}])
def test_mean_and_band_match_a_dense_filter(kind, params, y):
    table = sv.fit(y, priors=params).volatility(kind, prob=0.9)
    dense = DenseFilter(y, "normal", params, nodes=1000)
    masses = dense.smoothed() if kind == "smoothed" else dense.filtered
    assert table.index.equals(y.index)
    np.testing.assert_allclose(table["mean"], masses @ np.exp(dense.h / 2), rtol=1e-3)
    for column, p in (("low", 0.05), ("high", 0.95)):
        expected = [np.interp(p, mass.cumsum() - mass / 2, dense.h) for mass in masses]
        np.testing.assert_allclose(table[column], np.exp(np.array(expected) / 2), rtol=3e-3)


def test_paths_are_continuous_and_have_the_right_steps(y):
    paths = sv.fit(y, priors=DYNAMICS).paths(2000).to_numpy()
    dense = DenseFilter(y, "normal", DYNAMICS)
    masses = dense.smoothed()
    mean = masses @ dense.h
    sd = np.sqrt(masses @ dense.h**2 - mean**2)
    assert np.abs((paths.mean(axis=1) - mean) / sd * np.sqrt(2000)).max() < 4.5
    assert np.mean(paths.std(axis=1) / sd) == pytest.approx(1, abs=0.01)
    assert len(np.unique(paths[150])) > 1990
    ahead = masses[1:] / (dense.filtered[:-1] @ dense.matrix + 1e-300)
    squares = np.einsum(
        "ti,ij,tj->", dense.filtered[:-1], dense.matrix * (dense.h - dense.h[:, None]) ** 2, ahead, optimize=True
    )
    assert np.sum(np.diff(paths, axis=0) ** 2, axis=0).mean() == pytest.approx(squares, rel=0.007)


def test_bands_with_parameter_uncertainty_agree_with_paths(y):
    fit = sv.fit(y)
    table, paths = fit.volatility(), np.exp(fit.paths(2000) / 2)
    np.testing.assert_allclose(table["mean"], paths.mean(axis=1), rtol=0.04)
    outside = paths.lt(table["low"], axis=0) | paths.gt(table["high"], axis=0)
    assert outside.to_numpy().mean() == pytest.approx(0.05, abs=0.006)
