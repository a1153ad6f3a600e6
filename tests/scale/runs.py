"""Small runs of each kind, for a test and for the processes it starts: ``python -m tests.scale.runs OUT NAME ...``."""

import json
import os
import signal
import subprocess
import sys
import warnings
from pathlib import Path

import jax
import numpy as np

import svjax as sv
from tests.oracles import DYNAMICS

ROOT = Path(__file__).parents[2]


def returns(days=300, seed=1):
    """With no call to JAX, which a process must not make before it joins others."""
    rng, h = np.random.default_rng(seed), np.zeros(days)
    for t in range(1, days):
        h[t] = 0.95 * h[t - 1] + 0.3 * rng.standard_normal()
    return np.exp(h / 2) * rng.standard_normal(days)


def table():
    return np.column_stack([returns(100, seed) for seed in range(3)]) @ np.tril(np.ones((3, 3))).T


RUNS = {
    "fit": lambda **more: sv.fit(returns(), draws=200, sampler="independence", **more).draws["phi"],
    "many": lambda **more: sv.fit_many({i: returns(300 - 20 * i, i) for i in range(5)}, draws=100, **more).summary(),
    "study": lambda **more: sv.study("normal", DYNAMICS, 300, 12, draws=100, **more).estimates,
    "backtest": lambda **more: sv.backtest(returns(), window=290, ess=200, **more).forecasts,
    "gibbs": lambda **more: sv.fit(returns(100), engine="gibbs", draws=200, **more).draws["phi"],
    "refit": lambda **more: sv.backtest(returns(266), window=260, method="refit", ess=60, **more).forecasts,
    "hmc": lambda **more: sv.fit(returns(60), sampler="hmc", draws=50, chains=2, **more).draws["phi"],
    "long-memory": lambda **more: sv.fit(returns(100), "t+long-memory", draws=200, **more).draws["d"],
    "panel": lambda **more: sv.fit(table(), sv.CholeskySV(), draws=60, warm_up=40, **more).covariance(),
    "portfolio": lambda **more: sv.backtest(table(), sv.CholeskySV(), 95, draws=20, warm_up=40, **more).forecasts,
}


def outcome(name, **more):
    with warnings.catch_warnings(action="ignore", category=sv.ConvergenceWarning):
        return np.asarray(RUNS[name](**more), float)


def start(out, *names, flags="", **settings):
    """A process that saves these runs' outcomes to ``out``."""
    environment = {**os.environ, "XLA_FLAGS": flags, "SETTINGS": json.dumps(settings)}
    return subprocess.Popen([sys.executable, "-m", __spec__.name, out, *names], cwd=ROOT, env=environment)


def main(out, *names):
    settings = json.loads(os.environ["SETTINGS"])
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 0.1)
    if "join" in settings:
        port, number = settings.pop("join")
        jax.distributed.initialize(f"127.0.0.1:{port}", 2, number, coordinator_bind_address=f"127.0.0.1:{port}")
    from svjax.runtime import checkpoint, runner, threads

    counts, call, sharded = {"calls": 0, "sharded": 0}, runner._call, threads.run_sharded
    fatal, checkpoint._INTERVAL, checkpoint._PATIENCE = settings.pop("killed_at", None), 0, 0

    if fatal:
        runner.workers = lambda: 1  # so that some series are finished before the others begin

    def counted_call(*arguments):
        counts["calls"] += 1
        if counts["calls"] == fatal:
            os.kill(os.getpid(), signal.SIGKILL)
        return call(*arguments)

    def counted_sharded(devices, program, calls):
        counts["sharded"] += len(calls) == len(devices)
        return sharded(devices, program, calls)

    runner._call, threads.run_sharded = counted_call, counted_sharded
    np.savez(out, **{name: outcome(name, **settings) for name in names}, **counts, devices=jax.device_count())


if __name__ == "__main__":
    main(*sys.argv[1:])
