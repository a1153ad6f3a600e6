"""How large a file may be, once unpacked."""

from svjax.exceptions import InputError

LIMITS = {"bytes": 256_000_000, "rows": 5_000_000, "columns": 20_000, "cells": 25_000_000}


def check_size(**sizes: int) -> None:
    for unit, size in sizes.items():
        if size > LIMITS[unit]:
            raise InputError(
                f"The file holds more than {LIMITS[unit]:,} {unit}, which is the limit. "
                "Export only the columns and dates you need, or load it with pandas or Polars and pass the returns."
            )
