"""For many points, cut each panel of a `Table` in eight, and lower the degree to 7. A panel then fills one cache line.

Take a wave that turns by 2 h over a panel. Degree 11 misses it by 2 (h / 2)^12 / 12!, and degree 7 on an eighth of the
panel by 4 (h / 16)^8 / 8!. The second is the smaller, unless both are below 2e-17, so the table keeps its error.
"""

from __future__ import annotations

import math
from functools import cache

import numpy as np
from numpy.polynomial import Polynomial

from ...backend import HOST
from ...backend.linear import product
from ..table import DEGREE, LOWER, UPPER, Table

SHORT = 8  # coefficients
_PARTS = 8
_POINTS_PER_PANEL = 256  # from which the shorter sums repay the cutting; empirical
_LEAST_POINTS = 2**16  # likewise, for its fixed cost
_MOST_PANELS = 2**14  # their parts take 8 MiB, which no job's memory check counts


@cache
def _cutting() -> np.ndarray:
    """The powers 1 to DEGREE -> on each part, their interpolants at Chebyshev's extrema, which include its ends."""
    vanishing = Polynomial.fromroots((1 - np.cos(np.linspace(0, math.pi, SHORT))) / 2)
    matrix = np.zeros((DEGREE, _PARTS, SHORT))
    for power, part in np.ndindex(DEGREE, _PARTS):
        coefficients = ((Polynomial([part, 1]) / _PARTS) ** (power + 1) % vanishing).coef
        matrix[power, part, : coefficients.size] = coefficients
    return matrix.reshape(DEGREE, -1)


def shortened(table: Table, points: int) -> tuple[np.ndarray, int, tuple[float, float]]:
    """The data, the panels in an octave, and the bounds of all short panels.

    The table is left whole if it is large, if the points are too few, or if its panels have bounds of their own.
    """
    data, whole = table.data, (table.data, table.panels, (-math.inf, math.inf))
    if points < _LEAST_POINTS or math.prod(data.shape[:3]) > min(_MOST_PANELS, points / _POINTS_PER_PANEL):
        return whole
    bounds = data[0, 0, 0, LOWER], data[0, 0, 0, UPPER]
    if (data[..., LOWER:] != bounds).any():
        return whole
    parts = product(HOST, data[..., 1:LOWER], _cutting())
    room = np.empty(parts.size + SHORT)
    skipped = -(room.ctypes.data // room.itemsize) % SHORT  # up to the start of a cache line
    short = room[skipped : skipped + parts.size].reshape(*data.shape[:3], _PARTS, SHORT)
    short[...] = parts.reshape(short.shape)
    short[..., 0] += data[..., :1]  # apart from the rest, because it may be infinite
    return short.reshape(*data.shape[:2], -1, SHORT), table.panels * _PARTS, bounds
