"""Which compiled grid shape serves each parameter draw.

Every shape takes about a second to compile, so there are few, and a small group of draws borrows a larger
shape that is in use anyway. The choice depends on the draws alone, never on what happens to be compiled.
"""

import numpy as np

from svjax.engines import runner
from svjax.filters.grid import Shape
from svjax.filters.placement import Placement

_BYTES = 2**26  # of stored masses in one batch on a CPU
_SPARE_COST = 200 * 48 * 27 * 2000  # work worth wasting to do without one more shape: 200 ordinary likelihoods


def cost(nodes: np.ndarray | int, band: np.ndarray | int) -> np.ndarray:
    """Work for one day. The observation density costs about as much as 16 diagonals."""
    return nodes * (16 + np.where(band, 2 * band + 1, nodes))


def _ladder(sizes: dict[int, tuple[int, ...]]) -> list[Shape]:
    return sorted((Shape(n, band) for band, nodes in sizes.items() for n in nodes), key=lambda shape: cost(*shape))


_WIDE = {11: (32, 64, 128, 256, 1024, 4096), 27: (128, 512, 4096), 0: (64, 128, 512)}
_SHORT = _ladder(_WIDE)  # for short series, where compiling costs more than filtering
_LONG = _ladder({**_WIDE, 5: (24, 32, 48, 64, 96, 160, 256, 512), 0: (32, *_WIDE[0])})


def choose_shapes(placement: Placement, days: int) -> list[tuple[Shape, np.ndarray]]:
    """Each shape in use, with the draws it serves. A draw too large for any gets the most nodes it can."""
    ladder = _SHORT if days <= 512 else _LONG
    nodes, bands = np.array(ladder).T
    wide_enough = (bands == 0) | (np.asarray(placement.band)[:, None] <= bands)
    needed = np.minimum(placement.nodes, np.max(wide_enough * nodes, axis=1))
    fits = wide_enough & (needed[:, None] <= nodes)
    rung, costs = np.argmax(fits, axis=1), days * cost(nodes, bands)
    used: list[int] = []
    for own in np.unique(rung)[::-1]:
        group = rung == own
        hosts = [host for host in used if fits[group, host].all()]
        if hosts and group.sum() * (costs[hosts[-1]] - costs[own]) < _SPARE_COST:
            rung[group] = hosts[-1]
        else:
            used.append(own)
    return [(ladder[i], np.flatnonzero(rung == i)) for i in used]


def shape_for(placement: Placement, days: int) -> Shape:
    """One shape for all these draws."""
    nodes, band = np.max([placement.nodes, placement.band], axis=1, keepdims=True)
    return choose_shapes(placement._replace(nodes=nodes, band=band), days)[0][0]


def oversized(placement: Placement) -> np.ndarray:
    """Which draws need twice the work of a typical one."""
    work = cost(np.maximum(placement.nodes, 32), np.maximum(placement.band, 5))
    return ~(work <= 2 * np.median(np.nan_to_num(work, nan=np.inf)))


def lanes_for(shape: Shape, kept_days: int) -> int:
    """A power of two that keeps one day's work in cache, and the stored masses in bounds."""
    work = cost(*shape)
    cached = 64 if work < 2000 else 32 if work < 4000 else 16 if shape.band or shape.nodes <= 64 else 2
    affordable = _BYTES // max(1, 4 * kept_days * shape.nodes)
    return runner.lanes(min(cached, 1 << max(0, affordable.bit_length() - 1)))
