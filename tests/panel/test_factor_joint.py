"""The factor sampler leaves the joint law of parameters, states and returns alone, with each of its options."""

import jax.numpy as jnp
import numpy as np
import pytest

from svjax.engines.panel.factor import FactorSampler
from svjax.kernels.factor.interweaving import Loadings
from svjax.models.factor import FactorSV
from tests import factor_prior
from tests.panel_joint import LIMIT, drift


def check(options, **changes):
    model = FactorSV(factor_prior.FACTORS, **options)
    sampler, first = FactorSampler(model), factor_prior.draw_states(model, **changes)
    prior = factor_prior.prior_for(sampler, **changes)
    score, worst, last = drift(sampler, prior, first, factor_prior.returns, factor_prior.statistics, sweeps=8)
    return score, worst, first, last


def moved(first, last):
    """The smallest share of the replicates in which any group of parameters changed."""
    groups = (
        getattr(getattr(state, group), "params", {})
        for group in ("errors", "drift", "jumps", "process")
        for state in (first, last)
    )
    return min(
        np.mean(~np.isclose(old[name], new[name], rtol=1e-4), where=np.ptp(old[name], axis=0) > 0)
        for old, new in zip(groups, groups, strict=True)
        for name in old
        if np.ptp(old[name], axis=0).any()
    )


def slow(name, changes=None, **options):
    return pytest.param(options, changes or {}, id=name, marks=pytest.mark.slow)


@pytest.mark.parametrize(
    ("options", "changes"),
    [
        pytest.param({}, {}, id="plain"),
        slow("normal-gamma", loading_prior="normal-gamma"),
        slow("varying", varying_loadings=True),
        slow("t", errors="t", triangular=True),
        slow("jumps", jumps=True),
        slow("switching", regimes=3),
        slow("var", dynamics="var"),
        slow("wishart", dynamics="wishart"),
        slow("fixed", {"phi": 0.7, "spillover": 0}, dynamics="var"),
        slow(
            "all",
            loading_prior="normal-gamma",
            triangular=True,
            varying_loadings=True,
            errors="t",
            jumps=True,
            regimes=2,
            dynamics="var",
        ),
    ],
)
def test_the_joint_law_is_invariant(options, changes):
    score, worst, first, last = check(options, **changes)
    print(score, worst, moved(first, last))
    assert score < LIMIT, worst
    assert moved(first, last) > 0.5


@pytest.mark.slow
def test_the_check_catches_interweaving_without_its_jacobian(monkeypatch):
    right = Loadings.log_prior
    monkeypatch.setattr(Loadings, "log_prior", lambda self, shifts: right(self, shifts) - jnp.sum(shifts) / 2)
    assert check({})[0] > LIMIT
