import numpy as np
import pytest
from scipy.signal import lfilter

from svjax.analysis.convergence import diagnose
from svjax.analysis.stationarity import cramer_von_mises_tail, heidelberger_welch


def chain(seed, n, ar, mean, transient=0.0, drift=0.0):
    t, noise = np.arange(n), np.random.RandomState(seed).standard_normal(n)  # a generator frozen for all time
    return mean + lfilter([1], [1, *-np.array(ar)], noise) + transient * np.exp(-t / 100) + drift * t / n


# From R's coda 0.19.4: geweke.diag's z, summary's time-series SE, n / effectiveSize, and from heidel.diag the
# start (None if it fails), p-value, half-width and its verdict.
CODA = {
    (1, 1000, (0,), 2.0): (0.389684822, 0.03103759725, 1, 1, 0.8181978513, 0.06083369062, True),
    (2, 2000, (0.6, 0.3), 1.0): (0.1806112928, 0.2377255804, 26.14541779, 1, 0.6984857019, 0.4659421376, False),
    (3, 1000, (0.5,), 5.0, 6.0): (8.706826863, 0.3124568266, 37.70073588, 301, 0.859133199, 0.1317814122, True),
    (4, 1000, (0.3,), 1.0, 0, 1.5): (-7.238022021, 0.1405414091, 17.44649328, None, 0.001284086642, np.nan, False),
    (5, 777, (0.7,), 3.0, 8.0): (10.77905377, 0.6498524301, 62.87705419, 235, 0.05982571249, 0.2749126573, True),
}


@pytest.mark.parametrize("recipe", CODA)
def test_one_chain_matches_coda(recipe):
    z, nse, inefficiency, start, p_value, half_width, accurate = CODA[recipe]
    row = diagnose({"x": chain(*recipe)[None]}, 0.05, 0.1).loc["x"]
    figures = row[["geweke_z", "nse", "inefficiency", "halfwidth"]].astype(float)
    np.testing.assert_allclose(figures, [z, nse, inefficiency, half_width], rtol=1e-7)
    assert row["stationarity_p"] == pytest.approx(p_value, abs=1e-5)
    assert (row["stationary"], row["halfwidth_ok"]) == (start is not None, accurate)
    assert start is None or row["discard"] == start - 1


def test_the_cramer_von_mises_law_has_its_tabulated_points_and_a_vanishing_tail():
    tails = [cramer_von_mises_tail(q) for q in (0.34730, 0.46136, 0.74346, 5, 9.9, 1e4)]
    np.testing.assert_allclose(tails, [0.1, 0.05, 0.01, 0, 0, 0], atol=1e-5)


def test_more_chains_raise_no_more_false_alarms():
    table = diagnose({i: np.stack([chain(4 * i + c, 4000, [0.3], 5) for c in range(4)]) for i in range(150)}, 0.05, 0.1)
    assert np.mean(table["geweke_p"] < 0.05) < 0.05 + 3 * np.sqrt(0.05 * 0.95 / 150)
    assert table["stationary"].mean() > 0.95
    assert table["inefficiency"].mean() == pytest.approx(1.3 / 0.7, rel=0.05)
    assert table["nse"].mean() == pytest.approx(1 / 0.7 / np.sqrt(16_000), rel=0.05)


def test_one_bad_chain_among_good_ones_is_reported():
    chains = np.stack([chain(c, 1000, [0.3], 1) for c in range(4)])
    chains[2, :480] += 3
    row = diagnose({"x": chains}, 0.05, 0.1).loc["x"]
    assert row["geweke_p"] < 1e-6 and row["rhat"] > 1.05 and not row["stationary"]


def test_a_stuck_chain_fails():
    assert not heidelberger_welch(np.ones(200), 0.05).passed
    assert diagnose({"x": np.stack([np.ones(200), chain(0, 200, [0], 1)])}, 0.05, 0.1).loc["x", "geweke_p"] == 0
