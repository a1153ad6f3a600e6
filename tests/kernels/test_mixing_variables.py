"""U and W drawn given the returns have the joint law of those that made the returns."""

import jax
import numpy as np
import pytest

import svjax as sv
from svjax import kernels
from tests import joint


@pytest.mark.parametrize(("law", "names"), [("t", "u"), ("t-classical", "u"), ("skew-normal", "w"), ("skew-t", "uw")])
def test_draws_and_means_match_the_variables_that_made_the_data(law, names):
    rng, model = np.random.default_rng(0), sv.SV(law)
    state = joint.draw_state(rng, model, joint.PRIORS)
    e, u, w = joint.draw_errors(rng, law, state.params)
    y, true = e * np.exp(state.h / 2), {"u": u, "w": w}
    y[:, joint.MISSING] = np.nan
    drawn, means = joint.batched(
        lambda key, state, y: (kernels.draw_mixing(key, state, y, model), kernels.mixing_means(state, y, model))
    )(0, state, y)
    assert set(drawn) == set(means) == set(names)

    gaps = [np.prod([drawn[n] for n in names], axis=0) ** 2 - np.prod([true[n] for n in names], axis=0) ** 2]
    for name in names:
        gaps += [means[name] - true[name], drawn[name] - means[name], np.sqrt(drawn[name]) - np.sqrt(true[name])]
    lean = np.nan_to_num(y * 0 + e) * np.sign(state.params.get("skew", np.ones(len(y))))[:, None]
    for days in (np.isnan(y), lean < -1.5, (lean < 0) & (lean > -1.5), (lean > 0) & (lean < 1.5), lean > 1.5):
        for gap in gaps:
            assert abs(gap[days].mean()) < joint.LIMIT * gap[days].std() / np.sqrt(days.sum())


def test_normal_errors_have_none():
    state = kernels.SVState({"mu": np.zeros(())}, np.zeros(5))
    assert kernels.draw_mixing(jax.random.key(0), state, np.ones(5), sv.SV()) == {}
    assert kernels.mixing_means(state, np.ones(5), sv.SV()) == {}
