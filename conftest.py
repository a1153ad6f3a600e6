"""Tests compile the same few programs many times over, in several processes: keep them on disk."""

import gc
import os
from pathlib import Path

import jax

jax.config.update(
    "jax_compilation_cache_dir",
    os.environ.setdefault("JAX_COMPILATION_CACHE_DIR", str(Path(__file__).parent / ".jax_cache")),
)
jax.config.update("jax_persistent_cache_min_compile_time_secs", 0.1)
gc.set_threshold(100_000)  # tracing makes millions of objects, and each full collection visits them all
