import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

from svjax.kernels import variates

KEY, COUNT = jax.random.key(0), 100_000
gamma, above = jax.jit(variates.gamma), jax.jit(variates.above)


@pytest.mark.parametrize("shape", [1.0, 1.7, 6.0, 9000.0])
def test_gamma(shape):
    assert stats.kstest(gamma(KEY, jnp.full(COUNT, shape)), stats.gamma(shape).cdf).pvalue > 1e-3


@pytest.mark.parametrize("df", [None, 2.5, 40.0])
@pytest.mark.parametrize("bound", [-1.0, 0.3, 0.7, 9.0])
def test_tails_however_far_out(bound, df):
    law = stats.norm() if df is None else stats.t(df)
    draws = np.asarray(above(KEY, jnp.full(COUNT, bound), df), float)
    assert stats.kstest(law.sf(draws) / law.sf(bound), "uniform").pvalue > 1e-3


def test_nan_arguments_end_in_nan():
    assert np.isnan(gamma(KEY, jnp.full(COUNT, 2.0).at[3].set(jnp.nan))).nonzero()[0].tolist() == [3]


@pytest.mark.parametrize("impl", ["threefry2x32", "rbg"])
@pytest.mark.parametrize("x64", [False, True])
def test_any_key_and_either_precision(impl, x64):
    with jax.enable_x64(x64):
        draws = np.asarray(jax.jit(lambda key: variates.normal(key, (200, 500)))(jax.random.key(0, impl=impl)))
    assert draws.dtype == (np.float64 if x64 else np.float32)
    assert stats.kstest(draws.ravel(), "norm").pvalue > 1e-3
