"""Where and how compiled work runs: compilation, padding, batches, memory, devices, hosts and checkpoints.

Engines loop on the host over compiled batches. That keeps callbacks out of compiled code, and gives progress, Ctrl-C
and checkpoints between batches. They hand their batches to `run_all`, and know nothing of where those run.
"""

import hashlib
import inspect
import os
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache, partial, wraps
from pathlib import Path
from queue import SimpleQueue
from typing import Any, NamedTuple

import jax
import numpy as np

from svjax.engines import hosts
from svjax.engines.checkpoint import Journal
from svjax.engines.packing import digest
from svjax.engines.progress import progress_bar as progress_bar
from svjax.engines.sharding import Gang, Program, compiler_options
from svjax.exceptions import InputError

_BATCH_BYTES = 3e8  # where the device reports no limit


class _Setting(NamedTuple):
    """Of the run that this thread is part of."""

    batch_bytes: float | None = None
    width: int | None = None  # batches that run at once, on all hosts
    shared: bool = False  # whether other processes take part
    journal: Journal | None = None
    stop: threading.Event | None = None  # there is one inside a job
    gang: Gang | None = None


_SETTING = ContextVar("setting", default=_Setting())  # noqa: B039


@contextmanager
def _under(setting: _Setting) -> Iterator[None]:
    token = _SETTING.set(setting)
    try:
        yield
    finally:
        _SETTING.reset(token)


def on_cpu() -> bool:
    return jax.default_backend() == "cpu"


def as_real(values: Any) -> np.ndarray:
    """Host values in JAX's working precision: float32, or float64 if the user has turned that on."""
    with np.errstate(over="ignore"):
        return np.asarray(values, jax.dtypes.canonicalize_dtype(float))


def compiled(*static: str) -> Callable[[Callable], Callable]:
    """``jax.jit`` with these static arguments, run wherever the calling job belongs."""

    def decorate(function: Callable) -> Callable:
        signature = inspect.signature(function)
        positions = [i for i, name in enumerate(signature.parameters) if name in static]

        @wraps(function)
        def call(*arguments: Any, **named: Any) -> Any:
            arguments = signature.bind(*arguments, **named).args if named else arguments
            program = Program(function, tuple((i, arguments[i]) for i in positions))
            return _call(program, tuple(value for i, value in enumerate(arguments) if i not in positions))

        return call

    return decorate


@cache
def _jitted(program: Program) -> Callable:
    return jax.jit(program, compiler_options=compiler_options())


def _check_wanted(setting: _Setting) -> None:
    if setting.stop and setting.stop.is_set():
        raise CancelledError


def _call(program: Program, arguments: tuple) -> Any:
    setting = _SETTING.get()
    _check_wanted(setting)
    return setting.gang.call(program, arguments) if setting.gang else _jitted(program)(*arguments)


def pad_days(y: np.ndarray, least: int = 0) -> np.ndarray:
    """y followed by missing days up to a power of two, so that few lengths are ever compiled."""
    size = 1 << (max(512, least, len(y)) - 1).bit_length()
    return as_real(np.concatenate([y, np.full((size - len(y), *y.shape[1:]), np.nan)]))


def _devices() -> list:
    """This process's; or the one that the user has made JAX's default."""
    chosen = jax.default_device.value
    return [chosen] if isinstance(chosen, jax.Device) else jax.local_devices(backend=chosen)


def workers() -> int:
    """This process's batches in flight: one a device; or one a core on a lone CPU device, where a call uses one."""
    if len(_devices()) > 1 or not on_cpu():
        return len(_devices())
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def width() -> int:
    """How many batches it takes to keep every worker of this run busy."""
    return _SETTING.get().width or workers()


def _batch_bytes(memory: float | None) -> float:
    """From the gigabytes allowed on each device, or by default from half of the device's own limit."""
    limits = [(device.memory_stats() or {}).get("bytes_limit", 0) for device in _devices()]
    if memory is None and not all(limits):
        return _BATCH_BYTES
    each = min(limits) / 2 if memory is None else 1e9 * memory
    return each * len(limits) / _threads()


def _threads() -> int:
    """More than the workers, so that some prepare batches while the others' run."""
    return workers() + (-(-workers() // 4) if on_cpu() else workers())


def batch_bytes() -> float:
    """The memory that one batch may take."""
    return _SETTING.get().batch_bytes or _batch_bytes(None)


def lanes(on_a_cpu: int, bytes_each: float = 1.0) -> int:
    """Draws in one batch. A CPU wants a batch to fit its cache, and an accelerator wants many more, within memory."""
    affordable = 1 << max(0, int(batch_bytes() / bytes_each).bit_length() - 1)
    return min(on_a_cpu if on_cpu() else 32 * on_a_cpu, affordable)


def batches(index: np.ndarray, size: int) -> Iterator[tuple[np.ndarray, int]]:
    """``index`` in pieces of equal size, the last filled out by repetition, with each one's true length."""
    for start in range(0, len(index), size):
        piece = index[start : start + size]
        yield np.resize(piece, size), len(piece)


@cache
def _code() -> str:
    files = sorted(Path(__file__).parents[1].rglob("*.py"))
    return hashlib.sha256(b"".join(path.read_bytes() for path in files) + jax.__version__.encode()).hexdigest()


@contextmanager
def run(identity: Mapping[str, Any], memory: float | None, checkpoint: Any) -> Iterator[None]:
    """The setting of one call by a user. ``identity`` holds everything that its result depends on, by name.

    Processes that make the same call share its work, and those that make different calls each do their own.
    """
    setting, alone = _Setting(_batch_bytes(memory), workers()), jax.process_count() == 1
    if checkpoint is not None or not alone:
        machine = {"precision": jax.enable_x64.value, "device": jax.default_backend(), "svjax or JAX code": _code()}
        identity = {name: digest(value) for name, value in {**identity, **machine}.items()}
    if not alone:
        theirs, sizes, widths = zip(*hosts.exchange(((identity, checkpoint is None), *setting[:2])), strict=True)
        if all(other == theirs[0] for other in theirs):
            setting = _Setting(min(sizes), sum(widths), shared=True)
    journal = (
        None if checkpoint is None else _journal(checkpoint, {**identity, "memory budget": digest(setting[0])}, setting)
    )
    finished = False
    try:
        with _under(setting._replace(journal=journal)):
            yield
        finished = True
    finally:
        if journal:
            journal.close(finished)


def _journal(folder: Any, identity: Mapping[str, str], setting: _Setting) -> Journal:
    if not setting.shared:
        return Journal(folder, identity, writes=True)
    journal = cache(lambda: Journal(folder, identity, writes=jax.process_index() == 0))
    if len(set(hosts.together(lambda: journal().recorded))) > 1:
        raise InputError(f"The processes see different files in {folder}. Put the checkpoint on a shared disk.")
    return journal()


def run_all(function: Callable[[Any], Any], jobs: Iterable, apart: bool = False) -> Iterator:
    """``function(job)`` for each job, in order, with its arrays in NumPy. A job may depend on no other.

    Jobs that are batches of one computation are sharded over the devices. Those that run ``apart``, such as whole
    series, go their own ways, so each has a device to itself. Within a job, further jobs run one after another.
    """
    setting, waiting = _SETTING.get(), deque(jobs)
    if setting.stop:
        yield from (jax.device_get(function(job)) for job in waiting)
        return
    while waiting and setting.journal and setting.journal.replaying:
        waiting.popleft()
        yield setting.journal.replay()[0]
    here = partial(_run_here, function, apart)
    for result in hosts.dealt(list(waiting), here, 4 * width()) if setting.shared else here(list(waiting)):
        if setting.journal:
            setting.journal.record(result)
        yield result


def _run_here(function: Callable[[Any], Any], apart: bool, jobs: list) -> Iterator:
    devices, threads, x64 = _devices(), _threads(), jax.enable_x64.value
    inside, size = _Setting(batch_bytes(), 1, stop=threading.Event()), 1 if apart else len(devices)
    idle: SimpleQueue = SimpleQueue()
    for device in (devices * threads)[:threads] if len(devices) > 1 else [jax.default_device.value] * threads:
        idle.put(device)

    def work(job: Any, gang: Gang | None) -> Any:
        device = idle.get()
        try:  # JAX's settings do not cross threads
            _check_wanted(inside)
            with jax.enable_x64(x64), jax.default_device(None if gang else device), _under(inside._replace(gang=gang)):
                return jax.device_get(function(job))
        finally:
            idle.put(device)
            if gang:
                gang.leave()

    pool = ThreadPoolExecutor(threads)
    pending: deque[Future] = deque()
    try:
        for first in range(0, len(jobs), size):
            members = jobs[first : first + size]
            gang = Gang(devices, len(members)) if size > 1 else None
            pending.extend(pool.submit(work, job, gang) for job in members)
            while len(pending) > (32 if apart else 3) * threads:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    finally:
        inside.stop.set()  # type: ignore[union-attr]
        pool.shutdown()


def step(advance: Callable[[], tuple[Any, Any]], state: Any) -> tuple[Any, Any]:
    """``advance()``, which gives a chain's next ``state`` and a small result. A checkpoint keeps only the last state.

    So when a run resumes, the earlier steps leave the state as it was: nothing but `step` may depend on it.
    """
    setting = _SETTING.get()
    if setting.journal and setting.journal.replaying:
        result, state = setting.journal.replay(state)
        return state, result
    with _under(setting._replace(journal=None)):
        state, result = advance()
    if setting.journal:
        setting.journal.record(result, state)
    return state, result
