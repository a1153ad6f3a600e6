"""From a path, an open file or standard input to a table. The content tells the format; the name does not."""

import gzip
import io
import os
import sys
import zipfile
import zlib
from pathlib import Path
from typing import IO

from svjax.exceptions import InputError
from svjax.io.reading import delimited, layout, parquet, sheets
from svjax.io.reading.decoding import decode
from svjax.io.reading.hints import Hints, option, some
from svjax.io.reading.limits import LIMITS, check_size
from svjax.io.reading.log import Log
from svjax.io.reading.table import Table

Source = str | os.PathLike | IO

HDF5, _ZIP, _GZIP = b"\x89HDF", b"PK\x03\x04", b"\x1f\x8b"
_UNREADABLE = {
    b"\xd0\xcf\x11\xe0": "an old or password-protected Excel workbook",
    b"%PDF": "a PDF document",
    HDF5: "an HDF5 file, such as a saved result",
}


def table_from(source: Source, hints: Hints, log: Log) -> Table:
    raw = _content(source)
    try:
        raw = _unpacked(raw) if isinstance(raw, bytes) else raw
    except (OSError, EOFError, RuntimeError, zlib.error, zipfile.BadZipFile) as error:
        raise InputError(f"The file is damaged, cut short or encrypted ({error}). Export it again.") from error
    if isinstance(raw, bytes):
        if raw.startswith(_ZIP):
            return layout.table_of(sheets.grid_of(raw, hints, log), hints, log)
        if raw.startswith(b"PAR1"):
            return parquet.table_of(raw, hints, log)
        for start, what in _UNREADABLE.items():
            if raw.startswith(start):
                raise InputError(f"The file is {what}. Give the data as CSV, xlsx or Parquet.")
        raw = decode(raw, hints.encoding, log)
    if hints.sheet is not None:
        raise InputError(f"The file is not a workbook. Leave out {option('sheet')}.")
    return layout.table_of(delimited.grid_of(raw, hints, log), hints, log)


def _content(source: Source) -> bytes | str:
    if not isinstance(source, str | os.PathLike) and not hasattr(source, "read"):
        raise InputError(f"Give a file's path or an open file, not a {type(source).__name__}.")
    try:
        if not isinstance(source, str | os.PathLike):
            return _bounded(source)
        if str(source) == "-":
            return _bounded(getattr(sys.stdin, "buffer", sys.stdin))
        with Path(os.path.expanduser(source)).open("rb") as file:
            check_size(bytes=os.fstat(file.fileno()).st_size)
            return _bounded(file)
    except OSError as error:
        cure = " Download it first." if "://" in str(source) else ""
        raise InputError(f"Cannot read {source}: {error.strerror or error}.{cure}") from error
    except UnicodeDecodeError as error:
        raise InputError(f'The open file is not in {error.encoding}. Open it in "rb" mode.') from error


def _bounded(file: IO | gzip.GzipFile) -> bytes | str:
    chunks, size = [file.read(0)], 0
    while chunk := file.read(min(2**24, LIMITS["bytes"] + 1)):
        check_size(bytes=(size := size + len(chunk)))
        chunks.append(chunk)
    return chunks[0].join(chunks)


def _unpacked(raw: bytes) -> bytes | str:
    """The one file in a gzip or zip archive. A workbook is an archive too, and stays whole."""
    if raw.startswith(_GZIP):
        return _bounded(gzip.GzipFile(fileobj=io.BytesIO(raw)))
    if not raw.startswith(_ZIP):
        return raw
    with zipfile.ZipFile(io.BytesIO(raw)) as archive:
        names = [name for name in archive.namelist() if not name.endswith("/") and not name.startswith("__MACOSX")]
        if "[Content_Types].xml" in names:
            return raw
        if len(names) != 1:
            raise InputError(f"The archive holds {some(names)}. Give one CSV, xlsx or Parquet file.")
        check_size(bytes=archive.getinfo(names[0]).file_size)
        return _bounded(archive.open(names[0]))
