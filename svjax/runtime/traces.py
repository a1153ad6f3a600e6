"""Traced programs on disk. JAX's cache of compiled code finds a program only after tracing it again.

A file is named by a digest of all that its trace depends on: svjax's source, JAX's version and settings, the static
arguments, and the shapes of the others. A user's own class could depend on anything, so a program that has one is not
kept.
"""

import contextlib
import hashlib
from collections.abc import Callable
from functools import wraps
from pathlib import Path
from typing import Any

import jax
import numpy as np
from jax import export

from svjax.exceptions import InputError
from svjax.runtime.atomic import atomic_write
from svjax.runtime.checkpoint import code_digest
from svjax.runtime.packing import pack, unpack
from svjax.runtime.sharding import Program

Trace = tuple[np.ndarray, Any]  # the bytes of a function from flat arguments to flat results, and the results' tree


def _file_name(program: Program, arguments: tuple) -> str | None:
    function, types = program.function, jax.tree.map(lambda leaf: repr(jax.typeof(leaf)), arguments)
    if not function.__module__.startswith("svjax.") or "<" in function.__qualname__:  # a closure has hidden arguments
        return None
    settings = code_digest(), repr(sorted(jax.config.values.items()))
    try:
        description = pack((settings, function.__module__, function.__qualname__, program.static, types))
    except TypeError:
        return None
    return f"trace-{program.__name__}-{hashlib.sha256(description).hexdigest()}"


def _read(path: Path) -> Trace | None:
    """None if the file is absent or damaged."""
    try:
        checksum, _, message = path.read_bytes().partition(b"\n")
        return unpack(message) if checksum.decode() == hashlib.sha256(message).hexdigest() else None
    except (OSError, ValueError):
        return None


def _write(path: Path, trace: Trace) -> None:
    """A folder that cannot be written only makes later runs slower."""
    message = pack(trace)
    with contextlib.suppress(InputError), atomic_write(path) as partial:
        partial.write_bytes(hashlib.sha256(message).hexdigest().encode() + b"\n" + message)


def _trace(program: Program, arguments: tuple) -> Trace:
    (leaves, structure), results = jax.tree.flatten(arguments), []

    def flat(*leaves: Any) -> list:
        own = program(*jax.tree.unflatten(structure, leaves))
        results.append(jax.tree.map(lambda _: 0, own))
        return jax.tree.leaves(own)

    types = [jax.ShapeDtypeStruct(own.shape, own.dtype, weak_type=own.weak_type) for own in map(jax.typeof, leaves)]
    module = export.export(jax.jit(flat), platforms=["cpu"])(*types).serialize()
    return np.frombuffer(module, np.uint8), results[0]


def kept(program: Program, folder: Path) -> Callable:
    """The program, for ``jax.jit`` to trace on a CPU. Its trace is read from the folder, or else written there."""

    @wraps(program.function)
    def call(*arguments: Any) -> Any:
        if (name := _file_name(program, arguments)) is None:
            return program(*arguments)
        if (trace := _read(folder / name)) is None:
            _write(folder / name, trace := _trace(program, arguments))
        # Even a new trace is run from its bytes. Otherwise it lowers differently, and the next process compiles again.
        exported, results = export.deserialize(bytearray(trace[0])), trace[1]
        return jax.tree.unflatten(jax.tree.structure(results), exported.call(*jax.tree.leaves(arguments)))

    return call
