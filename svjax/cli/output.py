"""Results as text, JSON and CSV."""

import json
import math
import os
from pathlib import Path
from typing import Any

import click
import numpy as np
import pandas as pd

from svjax.exceptions import InputError


def _plain(value: Any) -> Any:
    """Strict JSON values: a table is a list of rows, and a number that is not finite is null."""
    if isinstance(value, pd.DataFrame):
        value = value.rename_axis(value.index.name or "index").reset_index().to_dict("records")
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, pd.Timestamp):
        return value.isoformat().removesuffix("T00:00:00")
    value = value.item() if isinstance(value, np.generic) else value
    return None if isinstance(value, float) and not math.isfinite(value) else value


def emit(text: str, document: dict[str, Any], table: pd.DataFrame, as_json: bool, out: Path | None) -> None:
    """Print the text or the document, and write the table or the document to ``out``."""
    wants_json = out is not None and out.suffix.lower() == ".json"
    encoded = json.dumps(_plain(document), indent=1) if as_json or wants_json else ""
    click.echo(encoded if as_json else text)
    if out is None:
        return
    partial = out.with_name(f".{out.name}.{os.getpid()}")  # so that a failed write spares an older file
    try:
        partial.write_text(encoded if wants_json else table.to_csv(lineterminator="\n"), encoding="utf-8")
        partial.replace(out)
    except OSError as error:
        partial.unlink(missing_ok=True)
        raise InputError(f"Cannot write {out}: {error.strerror}.") from error
