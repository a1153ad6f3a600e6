"""The models with features: leverage beside NUTS, and the time each needs to reach ESS 400 on about 2,000 days."""

import warnings

import numpy as np

import svjax as sv
from scripts.benchmarks import peers
from scripts.benchmarks.measure import against, in_fresh_process, series, show, smallest_ess, timed
from tests import shared_data

MODELS = [
    "normal+leverage",
    "t+leverage",
    "normal+same-day-leverage",
    "normal+jumps",
    "normal+vol-jumps",
    "normal+in-mean+constant+lags(2)",
    "normal+switching(2)",
    "normal+ar2",
    "normal+lstar(1,1)",
    "normal+lstar(2,2)",
    "normal+long-memory(1,0)",
    "normal+volume",
    "dpm",
]


def to_ess_400(model: str) -> tuple[float, float, float]:
    """Cold and warm seconds, and the ESS, of the shortest fit among 250, 500, ... draws a chain that reaches 400."""
    y, volume = series("sp500"), None
    if "volume" in model:
        stand_in = np.round(
            1e9 * (1 + y.abs().ewm(span=10).mean()) * np.random.default_rng(0).lognormal(0, 0.15, len(y))
        )
        volume = shared_data.feature_sample(model)[1] if shared_data.AVAILABLE else stand_in
    warnings.simplefilter("ignore", sv.ConvergenceWarning)
    for draws in (250, 500, 1000, 2000):
        cold = timed(lambda n=draws: sv.fit(y, model, draws=n, volume=volume, progress=False), repeats=0)
        if (ess := smallest_ess(cold.result.draws)) >= 400:
            break
    return cold.first, timed(lambda: sv.fit(y, model, draws=draws, volume=volume, progress=False), repeats=0).first, ess


def run() -> None:
    y = series("sp500")
    leverage = timed(lambda: sv.fit(y, "normal+leverage", "stochvol", draws=5000, progress=False), repeats=1)
    rate = smallest_ess(leverage.result.draws) / leverage.warm
    show("svjax, normal+leverage, sp500", f"{rate:.0f} ESS/s in {leverage.warm:.1f} s; cold {leverage.first:.1f} s")
    against("normal+leverage, times NUTS", rate / peers.nuts("sp500", "normal+leverage").rate, at_least=8)

    default = timed(lambda: sv.fit(y, "t", progress=False)).warm
    show("a default t fit", f"{default:.2f} s")
    peaks = []
    for model in MODELS:
        (cold, warm, ess), peak = in_fresh_process(to_ess_400, model)
        peaks.append(peak)
        show(model, f"ESS {ess:.0f} in {warm:.1f} s (cold {cold:.0f} s), {peak:.2f} GB")
        against("  in t fits", warm / default * max(1, 400 / ess), at_most=30)
    against("peak memory, GB", max(peaks), at_most=2)
