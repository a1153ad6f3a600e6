"""What a command-line run may do to its process, and the library may not."""

import atexit
import contextlib
import functools
import gc
import importlib.util
import sys
import warnings
from typing import Any

import click

from svjax.exceptions import InputError

_ALLOCATIONS = 100_000  # between collections of garbage. Imports and tracing make many objects, and free few.
_UNUSED_NUMPY = ("testing", "f2py")  # SciPy's `from numpy import *` would load them, and they are slow to import


def _defer_unused_numpy() -> None:
    """They are loaded when something first looks inside them."""
    import numpy

    for name in _UNUSED_NUMPY:
        if f"numpy.{name}" not in sys.modules and (spec := importlib.util.find_spec(f"numpy.{name}")) and spec.loader:
            spec.loader = importlib.util.LazyLoader(spec.loader)
            sys.modules[spec.name] = module = importlib.util.module_from_spec(spec)
            spec.loader.exec_module(module)
            setattr(numpy, name, module)


@functools.cache
def _import_libraries() -> None:
    """What every command needs. Their objects last as long as the process, so no collection need look at them."""
    gc.disable()
    try:
        _defer_unused_numpy()
        for name in ("jax", "pandas", "scipy.special"):
            importlib.import_module(name)
        gc.freeze()
    finally:
        gc.enable()


def _cache_compilations() -> None:
    """A folder that cannot be written only makes later runs slower."""
    from svjax.runtime.code_store import enable_cache

    with contextlib.suppress(InputError):
        enable_cache()


class Program(click.Group):
    """Bad input ends in one line and exit code 2; a warning is one line on standard error, given once."""

    def invoke(self, ctx: click.Context) -> Any:
        gc.set_threshold(_ALLOCATIONS)
        if not set(ctx.args) & set(ctx.help_option_names):  # help has no need of JAX
            _import_libraries()
            _cache_compilations()
        atexit.register(gc.freeze)  # collecting JAX's and pandas' objects one by one would delay the exit
        echo_once = functools.cache(click.echo)  # the reader and every fit have the same doubts about the returns
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: echo_once(f"Warning: {message}", err=True)
            try:
                return super().invoke(ctx)
            except InputError as error:
                click.echo(f"Error: {error}", err=True)
                ctx.exit(2)
