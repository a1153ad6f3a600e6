"""Where a section's results go: the screen, and a folder of CSV and PNG files."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd
from matplotlib import cycler, rc_context
from matplotlib.figure import Figure

import svjax as sv
from experiments.tables import as_text
from svjax.plots.canvas import COLOURS

_STYLE: Any = {  # that of svjax.plots
    "axes.prop_cycle": cycler(color=COLOURS),
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlelocation": "left",
    "axes.titlesize": "medium",
    "axes.titleweight": "bold",
    "legend.frameon": False,
}


@dataclass(frozen=True)
class Output:
    folder: Path

    def __post_init__(self) -> None:
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise sv.InputError(f"Cannot make {self.folder}: {error.strerror}. Name another with --out.") from error

    def table(self, name: str, title: str, table: pd.DataFrame) -> None:
        print(f"\n{title} [{name}.csv]\n{as_text(table)}", flush=True)
        table.to_csv(self.folder / f"{name}.csv")

    @contextmanager
    def figure(self, name: str, rows: int = 1, columns: int = 1, height: float = 3.2, **shared: Any) -> Iterator[Any]:
        """A grid of axes, each row ``height`` inches tall, that is saved when the block ends."""
        with rc_context(_STYLE):
            figure = Figure((10, rows * height), layout="constrained")
            yield figure.subplots(rows, columns, **shared)
            figure.savefig(self.folder / f"{name}.png", dpi=130)
        print(f"\nDrew {name}.png", flush=True)
