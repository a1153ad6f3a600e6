"""Where and how compiled work runs: compilation, padding, batching, threads and progress.

Engines loop on the host over compiled batches. That keeps callbacks out of compiled code, and gives
progress and Ctrl-C between batches.
"""

import os
import sys
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from functools import cache, wraps
from typing import Any

import jax
import numpy as np
from tqdm import tqdm

# Full-width vectors, and one core a call: splitting a day's small loops between threads costs more than they take.
_CPU_OPTIONS = {"xla_cpu_prefer_vector_width": 512, "xla_disable_hlo_passes": "cpu-parallel-task-assigner"}


def on_cpu() -> bool:
    return jax.default_backend() == "cpu"


def as_real(values: Any) -> np.ndarray:
    """Host values in JAX's working precision: float32, or float64 if the user has turned that on."""
    with np.errstate(over="ignore"):
        return np.asarray(values, jax.dtypes.canonicalize_dtype(float))


def compiled(*static: str) -> Callable[[Callable], Callable]:
    """``jax.jit`` with these static arguments. Its compiler options apply to this function only."""

    def decorate(function: Callable) -> Callable:
        @cache
        def build() -> Callable:
            options = _CPU_OPTIONS if on_cpu() else None
            return jax.jit(function, static_argnames=static, compiler_options=options)

        return wraps(function)(lambda *args, **kwargs: build()(*args, **kwargs))

    return decorate


def pad_days(y: np.ndarray, least: int = 0) -> np.ndarray:
    """y followed by missing days up to a power of two, so that few lengths are ever compiled."""
    size = 1 << (max(512, least, len(y)) - 1).bit_length()
    return as_real(np.concatenate([y, np.full((size - len(y), *y.shape[1:]), np.nan)]))


def lanes(on_a_cpu: int) -> int:
    """Draws in one batch. A CPU wants a batch to fit its cache; an accelerator wants many more."""
    return on_a_cpu if on_cpu() else 32 * on_a_cpu


def batches(index: np.ndarray, size: int) -> Iterator[tuple[np.ndarray, int]]:
    """``index`` in pieces of equal size, the last filled out by repetition, with each one's true length."""
    for start in range(0, len(index), size):
        piece = index[start : start + size]
        yield np.resize(piece, size), len(piece)


def workers() -> int:
    """Host threads that keep the device busy: one a core on a CPU, where one call uses one core."""
    if not on_cpu():
        return 2
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def run_all(function: Callable[[Any], Any], jobs: Iterable) -> Iterator:
    """``function(job)`` for each job, in order and as NumPy arrays, with a few jobs in flight at a time."""
    x64, device, count = jax.enable_x64.value, jax.default_device.value, workers()

    def work(job: Any) -> Any:
        with jax.enable_x64(x64), jax.default_device(device):  # these settings do not cross threads
            return jax.tree.map(np.asarray, function(job))

    pool = ThreadPoolExecutor(count)
    pending: deque[Future] = deque()
    try:
        for job in jobs:
            pending.append(pool.submit(work, job))
            if len(pending) > 3 * count:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    finally:
        pool.shutdown(cancel_futures=True)


class _Bar(tqdm):
    """It keeps its clock running through compilation and restarts, when no work is being counted."""

    def __enter__(self) -> "_Bar":
        self._finished = threading.Event()
        self._clock = threading.Thread(target=self._tick)
        self._clock.start()
        return self

    def _tick(self) -> None:
        while not self._finished.wait(0.5):
            self.update(0)

    def reset(self, total: int | None = None) -> None:
        self.n, self.last_print_n = 0, 0
        self.total: int = total or self.total

    def __exit__(self, *error: Any) -> None:
        self._finished.set()
        self._clock.join()
        super().__exit__(*error)


def progress_bar(show: bool, total: int, label: str, unit: str) -> tqdm:
    """A context whose bar appears on standard error after a second, in a terminal or a notebook."""
    watched = sys.stderr is not None and (sys.stderr.isatty() or "ipykernel" in sys.modules)
    hidden = not (show and watched)
    return _Bar(total=total, desc=label, unit=f" {unit}", delay=1.0, miniters=0, leave=False, disable=hidden)
