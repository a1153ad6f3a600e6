import numpy as np
import pytest
from scipy import stats

from svjax.models import log_chi_square

Z = np.linspace(-40, 14, 5401)
EXACT = stats.chi2(1).pdf(np.exp(Z)) * np.exp(Z)


def test_the_exact_density_is_scipys():
    np.testing.assert_allclose(np.exp(log_chi_square.log_density(Z)), EXACT, atol=1e-6)


@pytest.mark.parametrize(("components", "largest_gap"), [(1, 0.11), (7, 0.012), (10, 0.0005)])
def test_a_mixture_has_the_moments_and_nearly_the_density(components, largest_gap):
    mixture = log_chi_square.MIXTURES[components]
    density = np.exp(mixture.log_terms(Z)).sum(axis=0)
    assert np.abs(density - EXACT).max() < largest_gap
    for power, tolerance in enumerate([1e-5, 2e-4, 5e-3]):
        assert abs(np.trapezoid(Z**power * (density - EXACT), Z)) < tolerance
