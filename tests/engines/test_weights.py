"""Importance weights: their tail, rejection control by rough ones, and the pool that uneven ones need."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from tqdm import tqdm

from svjax.analysis.criteria import criteria_doubts
from svjax.engines.criteria import log_evidence
from svjax.engines.draws import WeightedDraws
from svjax.engines.importance.independence import grown_enough
from svjax.engines.importance.weights import controlled_efficiency, effective_size, normalise, pareto_k
from svjax.engines.marginal.posterior import Proposed, _survivors


def controlled(rng, rough):
    """N(0, 3) proposals for a standard normal target, whose evidence is one."""

    def propose(count):
        u = rng.normal(0, 3, count)
        return Proposed(u, {}, -stats.norm.logpdf(u, 0, 3))

    sample, tries = _survivors(rng, propose, lambda u, _: rough.logpdf(u), 2000)
    return sample.u, stats.norm.logpdf(sample.u) + sample.log_ratio, tries


@pytest.mark.parametrize(("rough", "misleading"), [(stats.norm(0.1, 1), False), (stats.norm(2, 0.5), True)])
def test_controlled_weights_are_exact_however_wrong_the_rough_ones(rough, misleading):
    runs = [controlled(np.random.default_rng(seed), rough) for seed in range(100)]
    values, errors = np.transpose([log_evidence(logs, tries) for _, logs, tries in runs])
    assert abs(values.mean()) < 4 * values.std() / 10 + values.var()
    assert values.std() == pytest.approx(errors.mean(), rel=0.25)
    assert np.mean([normalise(logs) @ u**2 for u, logs, _ in runs]) == pytest.approx(1, abs=0.03)
    assert misleading or effective_size(normalise(runs[0][1])) > 0.85 * 2000  # against 0.46 without


def test_a_few_rough_weights_that_are_far_too_high_do_not_undo_the_control():
    class Spiked:
        def logpdf(self, u):
            return stats.norm.logpdf(u) + 20 * (np.abs(u - 2) < 0.005)

    assert effective_size(normalise(controlled(np.random.default_rng(0), Spiked())[1])) > 0.85 * 2000


def test_one_wild_error_does_not_condemn_the_rough_weights():
    errors = 7 + 0.5 * stats.norm.ppf(np.linspace(0.01, 0.99, 48))
    assert controlled_efficiency(errors) == pytest.approx(np.exp(-0.25), abs=0.01)
    assert controlled_efficiency(np.append(errors, 100)) > 0.5
    assert controlled_efficiency(20 * errors) < 1e-3


def test_pareto_k_is_arvizs_for_every_row():
    from arviz_stats.base import array_stats

    weights = np.exp(np.random.default_rng(0).standard_normal((4, 4000)) * np.array([[0.2], [1], [2], [4]]))
    theirs = [float(array_stats.pareto_khat(row[None], r_eff=1.0, tail="right")) for row in weights]
    assert pareto_k(weights) == pytest.approx(theirs, abs=0.02)
    assert pareto_k(np.ones(1000)) == -np.inf
    assert pareto_k(np.arange(20.0)) == pareto_k(1.0 * (np.arange(1000) < 10)) == np.inf


def test_a_negative_effective_number_of_parameters_is_a_doubt():
    assert not criteria_doubts(pd.Series({"bpic": 1.0, "p_dic": 2.0, "dic_se": 0.1}))
    assert "Use the evidence" in criteria_doubts(pd.Series({"bpic": 1.0, "p_dic": -6.7, "dic_se": 0.5}))[0]


def pools_weighed(spread, heavy=0.0):
    """Of 4,096 draws with lognormal weights, if the first one after the trial is so many times the usual."""
    rng, extra = np.random.default_rng(0), [heavy]

    def weigh(count, advance=None):
        logs = rng.normal(-(spread**2) / 2, spread, count)
        if advance and extra:
            logs[0] = np.log(np.exp(logs[0]) + extra.pop())
        return WeightedDraws(np.zeros((count, 1)), {}, logs, logs)

    pool = grown_enough(weigh(1024), 4096, weigh, tqdm(disable=True))
    return len(pool.u) / 4096, pool.weights.max()


@pytest.mark.parametrize(("heavy", "expected"), [(70, 4), (300, 16), (600, 16)])  # the last looks hopeless at first
def test_one_heavy_weight_is_diluted_to_under_a_hundredth(heavy, expected):
    pools, share = pools_weighed(0.5, heavy)
    assert pools == expected
    assert share < 0.01


def test_only_weights_that_are_uneven_but_not_hopeless_get_more_pools():
    assert [pools_weighed(spread)[0] for spread in (0.5, 1.0, 6.0)] == [1, 2, 1]
