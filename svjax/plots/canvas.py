"""What the pictures share: making axes, dates along them, colours, and users' text."""

import datetime as dt
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from svjax.exceptions import InputError

Axes = Any  # matplotlib's, which is imported when something is first drawn

# Okabe and Ito's palette, which stays distinct to colour-blind readers.
COLOURS = BLUE, RED, GREEN, ORANGE, PINK, SKY = "#0072b2", "#d55e00", "#009e73", "#e69f00", "#cc79a7", "#56b4e9"
GREY, INK = "#a5abb3", "#444444"
WIDE, SQUARE = (9.0, 3.6), (4.4, 3.8)  # inches
# For ticks a year, month, day, hour, minute and second apart. Dates carry their year, and times share a date.
_DATES = ["%Y", "%b %Y", "%d %b %Y"]
_DATE_FORMATS: dict[str, Any] = {
    "formats": [*_DATES, "%H:%M", "%H:%M", "%H:%M:%S"],
    "zero_formats": [*_DATES, "%d %b", "%H:%M", "%H:%M:%S"],
    "offset_formats": ["", "", "", "%Y", "%d %b %Y", "%d %b %Y"],
}


def plain(label: Any) -> str:
    """Text that matplotlib shows as it is: no mathematics between dollars, and not hidden for a leading underscore."""
    text = "".join(letter if letter.isprintable() else " " for letter in str(label))
    text = text if len(text) <= 60 else text[:59] + "…"
    return "\u200b" * text.startswith("_") + text.replace("$", r"\$")


def percent(share: float) -> str:
    return f"{100 * share:.6g}%"


def unit_of(data: pd.Series | pd.DataFrame, unit: str | None) -> str | None:
    return data.attrs.get("unit") if unit is None else unit


def measured(quantity: str, data: pd.Series | pd.DataFrame, unit: str | None) -> str:
    """An axis label for something in the units of the returns ``data``."""
    return f"{quantity} ({plain(unit_of(data, unit) or 'units of the data')})"


def colour(position: int) -> str:
    return COLOURS[position % len(COLOURS)]


def line_style(position: int) -> dict[str, str]:
    """Dashes tell lines apart once the colours run out."""
    return {"color": colour(position), "linestyle": ("-", "--", ":", "-.")[position // len(COLOURS) % 4]}


def own(figure: Any) -> Any:
    """Mark a figure as free to take the size of the picture drawn in it. A user's figure keeps its size."""
    figure.set_gid("svjax")
    return figure


def panels(ax: Any, count: int, columns: int, size: tuple[float, float], sharex: bool = False) -> np.ndarray:
    """``count`` axes: the user's, or new ones of this ``size`` each, in the user's figure or a new one."""
    from matplotlib import axes, figure

    if ax is not None and not isinstance(ax, figure.FigureBase):
        given = np.ravel(np.asarray(ax, dtype=object))
        if len(given) < count or not all(isinstance(one, axes.Axes) for one in given):
            raise InputError(f"ax must be a matplotlib figure, or {count} axes: one for each panel of this picture.")
        return given[:count]
    rows = -(-count // (columns := min(columns, count)))
    if ax is None:
        from matplotlib import pyplot

        ax = own(pyplot.figure())
    if ax.get_gid() == "svjax":
        ax.set_size_inches(size[0] * columns, size[1] * rows + 0.4 * (rows > 1))
        ax.set_layout_engine("constrained")
    made = ax.subplots(rows, columns, sharex=sharex, squeeze=False).ravel()
    for one in made:
        one.spines[["top", "right"]].set_visible(False)
    for spare in made[count:]:
        spare.remove()
    return made[:count]


def panel(ax: Any, size: tuple[float, float] = WIDE) -> Axes:
    return panels(ax, 1, 1, size)[0]


def dates_of(index: pd.Index) -> np.ndarray | None:
    """As the clock on the wall showed them, or None if the index holds no dates."""
    if isinstance(index, pd.PeriodIndex):
        index = index.to_timestamp()
    elif index.dtype == object and all(isinstance(day, dt.date) for day in index):
        index = pd.DatetimeIndex([pd.Timestamp(day).tz_localize(None) for day in index])
    return index.tz_localize(None).to_numpy() if isinstance(index, pd.DatetimeIndex) else None


def timeline(ax: Axes, index: pd.Index) -> np.ndarray:
    """Label the horizontal axis with the index, and return where each day lies on it."""
    from matplotlib import dates, ticker

    ax.margins(x=0.005)
    if (days := dates_of(index)) is not None:
        ax.xaxis.update_units(days)
        room = max(4, round(1.25 * ax.get_window_extent().width / ax.figure.dpi))  # labels, by the width in inches
        ax.xaxis.set_major_locator(locator := dates.AutoDateLocator(minticks=room // 3 + 1, maxticks=room + 1))
        ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator, **_DATE_FORMATS))
        ax.set_xlabel("Date")
        return days
    ax.set_xlabel("Day" if index.name is None else plain(index.name))
    if index.dtype.kind in "iuf" and index.is_monotonic_increasing:
        return index.to_numpy(float)
    ax.xaxis.set_major_locator(ticker.MaxNLocator(6, integer=True))
    ax.xaxis.set_major_formatter(lambda x, _: plain(index[int(x)]) if 0 <= x < len(index) else "")
    return np.arange(len(index), dtype=float)


def band(ax: Axes, x: np.ndarray, table: pd.DataFrame, label: str, prob: float, color: str = BLUE) -> None:
    """The ``mean`` of a table as a line, within its interval from ``low`` to ``high``."""
    ax.plot(x, table["mean"].to_numpy(), color=color, linewidth=1.2, label=label, zorder=3)
    low, high = table["low"].to_numpy(), table["high"].to_numpy()
    ax.fill_between(x, low, high, color=color, alpha=0.25, linewidth=0, label=f"{percent(prob)} interval", zorder=2)


def spikes(ax: Axes, x: np.ndarray, heights: Any, label: str, color: str = GREY, width: float | None = None) -> None:
    """A bar from zero for each day."""
    width = width or float(np.clip(400 / len(x), 0.4, 2.0))
    ax.vlines(x, 0, np.asarray(heights, float), color=color, linewidth=width, label=label, zorder=1)


def heading(ax: Axes, title: str, name: Any = None) -> None:
    ax.set_title(title if name is None else f"{title}: {plain(name)}", loc="left", fontsize="medium", weight="bold")


def legend(ax: Axes, columns: int = 4, of: Sequence[Axes] = ()) -> None:
    """Under the axes, where it hides no data. It lists the artists ``of`` other axes if given."""
    from matplotlib.transforms import offset_copy

    handles = [handle for one in of or [ax] for handle in one.get_legend_handles_labels()[0]]
    below = offset_copy(ax.transAxes, ax.figure.figure, y=-35, units="points")
    style = {"frameon": False, "fontsize": "small", "ncols": columns, "borderaxespad": 0, "columnspacing": 1.5}
    ax.legend(handles=handles, loc="upper center", bbox_to_anchor=(0.5, 0), bbox_transform=below, **style)
