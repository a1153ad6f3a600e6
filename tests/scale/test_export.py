"""Compiled steps lower for accelerators, with no call back to the host and no float64."""

import re
import sys

import jax
import numpy as np
import pytest

import svjax as sv
from svjax.engines.marginal.quadrature import Quadrature
from svjax.runtime import runner
from tests.scale.runs import RUNS, outcome, returns, table

pytestmark = pytest.mark.filterwarnings("ignore::svjax.ConvergenceWarning")


def faults(function, *arguments):
    """A host callback cannot be exported at all, and raises."""
    text = jax.export.export(jax.jit(function), platforms=("cuda", "tpu"))(*arguments).mlir_module()
    return re.findall(r"f64>|callback|infeed|outfeed|lapack", text)


def exported(calls, monkeypatch):
    """The functions among these calls, each checked once for every model, with the scans that an accelerator takes."""
    distinct = {(p.function, *(v for _, v in p.static if not isinstance(v, tuple))): (p, given) for p, given in calls}
    monkeypatch.setattr(jax, "default_backend", lambda: "gpu")
    for program, given in distinct.values():
        assert not faults(lambda *traced, program=program: program(*traced), *given), program
    return {program.function for program, _ in calls}


def test_the_check_sees_float64_and_callbacks():
    with jax.enable_x64():
        assert faults(lambda x: 2 * x, 1.0)
    with pytest.raises(NotImplementedError, match="callback"):
        faults(lambda x: jax.pure_callback(abs, x, x), 1.0)


def test_the_main_engines_export(calls, monkeypatch):
    monkeypatch.setattr(runner, "workers", lambda: 1)  # the batches that the checkpoint tests compile
    for name in "fit", "backtest", "refit":
        outcome(name)
    assert {"place_by_outline", "_log_likelihood", "_weigh", "_advance"} <= {
        f.__name__ for f in exported(calls, monkeypatch)
    }


@pytest.mark.slow
def test_every_compiled_function_exports(calls, monkeypatch):
    for name in RUNS:
        outcome(name)
    y = returns(100)
    fit = sv.fit(y[:-1], draws=200)
    fit.volatility(), fit.paths(2), fit.forecast(), fit.residuals(), fit.criteria(evidence="chib"), fit.update(y[-1:])
    fit.moments(), Quadrature(sv.SV(leverage=True), y).rough_log_likelihood(fit.chains.flat | {"rho": np.zeros(800)})
    sv.fit(y, "dpm", {"phi": 0.9, "sigma": 0.3}, draws=100, sampler="independence")
    params = {"mu": 0.0, "phi": 0.9, "sigma": 0.3, "jump_prob": 0.05, "jump_mean": 0.0, "jump_sd": 3.0, "rho": -0.5}
    sv.fit(y, "leverage+jumps", params).jumps()
    fit = sv.fit(y, "leverage+jumps+long-memory", {**params, "d": 0.2})
    fit.jumps(), fit.forecast(), fit.residuals()
    for method in "liu-west", "particle-learning":
        sv.learn(y, method=method, particles=256)
    for model in sv.FactorSV(1), sv.WishartSV("uhlig"), sv.WishartSV("philipov-glickman"):
        fit = sv.fit(table(), model, draws=10, chains=1, warm_up=10)
    fit.forecast(), fit.forecast_covariance(), fit.log_score(table()[:2])
    sv.simulate(model, {name: values[0, 0] for name, values in fit.draws.items()}, 5)
    outcome("backtest", horizon=2), outcome("refit", horizon=2)
    with monkeypatch.context() as patch:
        patch.setattr("svjax.api.jobs._LEAST_BATCHED", 1)
        sv.fit_many({"a": y}, draws=100)
        patch.setattr(runner, "on_cpu", lambda: False)
        sv.fit_many({"a": y}, draws=100)
        outcome("panel")
    code = runner.compiled()(faults).__code__
    modules = [module for name, module in sys.modules.items() if name.startswith("svjax.")]
    every = {f.__wrapped__ for m in modules for f in vars(m).values() if getattr(f, "__code__", None) is code}
    assert every == exported(calls, monkeypatch)
