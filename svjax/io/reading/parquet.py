"""From Parquet to a table."""

import ast
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from svjax.exceptions import InputError
from svjax.io.reading.hints import Hints, quoted
from svjax.io.reading.limits import LIMITS, check_size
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
    """The columns of plain values. Text can far outgrow its stored size, so it is measured before it is built."""
    import pyarrow as pa
    import pyarrow.compute as pc
    import pyarrow.parquet as pq

    file = pq.ParquetFile(buffer)
    shape = file.metadata
    check_size(rows=shape.num_rows, columns=shape.num_columns, cells=shape.num_rows * shape.num_columns)
    chunks = [shape.row_group(i).column(j) for i in range(shape.num_row_groups) for j in range(shape.num_columns)]
    check_size(bytes=sum(chunk.total_uncompressed_size for chunk in chunks))
    flat = [f.name for f in file.schema_arrow if not (f.type.num_fields or pa.types.is_fixed_size_binary(f.type))]
    deltas = [c for c in chunks if c.physical_type == "BYTE_ARRAY" and any("DELTA" in name for name in c.encodings)]
    spelled_out = {chunk.path_in_schema for chunk in deltas}.intersection(flat)  # pyarrow has no dictionary for these
    size = 0
    if spelled_out:
        rows = max(1, LIMITS["bytes"] // max(1, *(chunk.total_uncompressed_size for chunk in deltas)))
        for batch in file.iter_batches(min(rows, 4096), columns=list(spelled_out)):
            check_size(bytes=(size := size + batch.nbytes))
    stored = pq.ParquetFile(buffer, read_dictionary=[name for name in flat if name not in spelled_out]).read(flat)
    coded = [chunk for column in stored.columns if pa.types.is_dictionary(column.type) for chunk in column.chunks]
    check_size(bytes=size + sum(pc.sum(pc.binary_length(c.dictionary).take(c.indices)).as_py() or 0 for c in coded))
    return stored


def _cells(column: Any) -> pd.Series:
    if str(column.type).startswith("decimal"):
        column = column.cast("float64")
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
