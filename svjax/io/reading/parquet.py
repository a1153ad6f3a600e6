"""From Parquet to a table."""

import ast
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from svjax.exceptions import InputError
from svjax.io.reading.hints import Hints, quoted
from svjax.io.reading.limits import check_size
from svjax.io.reading.log import Log
from svjax.io.reading.table import Column, Table
from svjax.io.reading.vocabulary import FIELDS, role_of


def table_of(raw: bytes, hints: Hints, log: Log) -> Table:
    import pyarrow as pa

    try:
        stored = _stored(pa.BufferReader(raw))
        cells = [_cells(column) for column in stored.columns]
    except InputError:
        raise
    except (pa.ArrowException, OSError, ValueError) as error:
        raise InputError(f"The file is not readable Parquet ({quoted(error)}). Export it again.") from error
    kept = np.ones(stored.num_rows, bool)
    for span in hints.dropped:
        kept[span] = False
    log.skipped["on request"] += int((~kept).sum())
    if not kept.any() or not cells:
        raise InputError("The file has no data.")
    rows, headers = pd.Index(np.flatnonzero(kept) + 1), _headers(stored.column_names)
    return Table(
        [
            Column(name, position, values[kept].set_axis(rows), "Row", role_of(name), asset)
            for position, ((name, asset), values) in enumerate(zip(headers, cells, strict=True))
        ]
    )


def _stored(buffer: Any) -> Any:
    """The columns of plain values. Text stays in its dictionary until its full size is known."""
    import pyarrow as pa
    import pyarrow.compute as pc
    import pyarrow.parquet as pq

    file = pq.ParquetFile(buffer)
    shape = file.metadata
    check_size(rows=shape.num_rows, columns=shape.num_columns, cells=shape.num_rows * shape.num_columns)
    check_size(bytes=sum(shape.row_group(group).total_byte_size for group in range(shape.num_row_groups)))
    flat = [f.name for f in file.schema_arrow if not (f.type.num_fields or pa.types.is_fixed_size_binary(f.type))]
    stored = pq.ParquetFile(buffer, read_dictionary=flat).read(flat)
    coded = [chunk for column in stored.columns if pa.types.is_dictionary(column.type) for chunk in column.chunks]
    check_size(bytes=sum(pc.sum(pc.binary_length(c.dictionary).take(c.indices)).as_py() or 0 for c in coded))
    return stored


def _cells(column: Any) -> pd.Series:
    values = column.to_pandas()
    if values.dtype.kind in "iuf":
        return values
    codes, distinct = pd.factorize(values)
    texts = [(value.decode(errors="replace") if isinstance(value, bytes) else str(value)).strip() for value in distinct]
    return pd.Series(np.array([*texts, ""], object)[codes], dtype=object)


def _headers(names: list[str]) -> list[tuple[str, str]]:
    """Each column's name and ticker. pandas stores two header rows as the text of a pair."""
    pairs = {}
    for name in names:
        with suppress(ValueError, SyntaxError, TypeError):
            if name.startswith("(") and len(name) < 200:
                upper, lower = ast.literal_eval(name)
                pairs[name] = str(upper), str(lower)
    known = [sum(role_of(pair[level]) in FIELDS for pair in pairs.values()) for level in (0, 1)]
    if known[1] > known[0]:
        pairs = {name: (lower, upper) if lower else (upper, "") for name, (upper, lower) in pairs.items()}
    return [pairs.get(name, ("" if name.startswith("__index_level_") else name.strip(), "")) for name in names]
