"""Returns from users' own files. Whatever could be read in two ways is refused, with the option that settles it.

A file goes from bytes (`sources`) to rows (`delimited`, `sheets`, `parquet`), to named columns (`layout`), to dated
assets (`timeline`, `assets`), to returns (`series`, `panel`).
"""

from svjax.io.reading.choice import KINDS
from svjax.io.reading.hints import Hints
from svjax.io.reading.log import Log
from svjax.io.reading.panel import read_panel
from svjax.io.reading.series import Reading, read, read_returns

__all__ = ["KINDS", "Hints", "Log", "Reading", "read", "read_panel", "read_returns"]
