"""The collapsed sampler and the shared-draw backtest."""

import time

import numpy as np

import svjax as sv
from scripts.benchmarks import peers
from scripts.benchmarks.measure import against, fresh_process, in_fresh_process, series, show, smallest_ess, timed


def long_fit(model: str) -> tuple[float, float, float]:
    """Cold seconds, warm seconds and ESS for 20,000 draws."""
    y = series("szse")
    timing = timed(lambda: sv.fit(y, model, "stochvol", draws=5000, progress=False))
    return timing.first, timing.warm, smallest_ess(timing.result.draws)


def backtest(model: str) -> tuple[float, float, float, float]:
    """Cold and warm seconds for 310 windows, their smallest ESS, and warm seconds for one fit."""
    y = series("szse-backtest")
    whole = timed(lambda: sv.backtest(y, model, 1956, (0.05, 0.95), "objective", progress=False))
    single = timed(lambda: sv.fit(y[:1956], model, "objective", progress=False))
    return whole.first, whole.warm, whole.result.forecasts["ess"].min(), single.warm


def ten_times_the_days() -> tuple[float, float]:
    """Warm seconds for the whole series, and their mean over its ten tenths."""
    y = series("sp500-all")
    whole = timed(lambda: sv.fit(y, "t", zeros="missing", progress=False), repeats=1)
    whole.result.volatility()  # counts toward the peak memory
    tenths = np.array_split(y.to_numpy(), 10)
    parts = timed(lambda: [sv.fit(part, "t", zeros="missing", progress=False) for part in tenths], repeats=1)
    return whole.warm, parts.warm / 10


def long_backtest(window: int, count: int, end: int) -> tuple[float, float]:
    """Cold seconds and the smallest ESS."""
    y = series("sp500-all").iloc[:end].iloc[-window - count :]
    start = time.perf_counter()
    result = sv.backtest(y, "t", window, progress=False)
    return time.perf_counter() - start, result.forecasts["ess"].min()


def run() -> None:
    peaks, rates, seconds = [], {}, {}
    for model in ("normal", "t", "skew-t"):
        (cold, seconds[model], ess), peak = in_fresh_process(long_fit, model)
        rates[model] = ess / seconds[model]
        peaks.append(peak)
        show(
            f"svjax, {model}, szse",
            f"{rates[model]:.0f} ESS/s (ESS {ess:.0f} in {seconds[model]:.2f} s; cold {cold:.1f} s)",
        )
    against("normal, times the faster peer", rates["normal"] / peers.fastest_rate("szse", "normal"), at_least=25)
    against("t, times the faster peer", rates["t"] / peers.fastest_rate("szse", "t"), at_least=40)
    against("skew-t over t, time for the same draws", seconds["skew-t"] / seconds["t"], at_most=3)
    against("skew-t over t, time for the same ESS", rates["t"] / rates["skew-t"], at_most=3)

    for model in ("t", "skew-t"):
        (cold, warm, ess, single), peak = in_fresh_process(backtest, model)
        peaks.append(peak)
        show(f"310 windows, {model}", f"{warm:.2f} s (cold {cold:.1f} s), ESS from {ess:.0f}; one fit {single:.2f} s")
        against(f"310 windows over one fit, {model}", warm / single, at_most=5)
        if model == "t":
            refits = 310 * ess / np.mean([peers.fastest_rate(name, "t") for name in ("szse", "szse-last-window")])
            against(
                f"the faster peer's 310 refits (extrapolated, {refits:.0f} s) over that", refits / warm, at_least=1000
            )

    for model in ("normal", "t"):
        command = f"-m svjax fit --example sp500 --last 1956 --model {model} --priors stochvol".split()
        warm_up = peers.nuts("szse", model).warm_up
        against(f"cold `svjax fit`, {model}, seconds; NUTS's warm-up", fresh_process(command).seconds, at_most=warm_up)

    (whole, tenth), peak = in_fresh_process(ten_times_the_days)
    peaks.append(peak)
    show("t, 17,548 days and a tenth of them", f"{whole:.2f} s and {tenth:.2f} s")
    against("ten times the days, ratio of times", whole / tenth, at_most=12)

    for label, arguments in (
        ("3,000 windows of 1,956 days", (1956, 3000, 17548)),
        ("500 windows of 250 days, to 2009", (250, 500, 15096)),
    ):
        (cold, ess), peak = in_fresh_process(long_backtest, *arguments)
        peaks.append(peak)
        show(f"{label}, t", f"cold {cold:.1f} s, ESS from {ess:.0f}, {peak:.2f} GB")
    against("peak memory over all of these, GB", max(peaks), at_most=2)
