"""The layouts of piecewise polynomials: one indexed by the bits of |x|, and one searched by breakpoints."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from enum import IntEnum

import numpy as np

from ..backend import Array, Backend

DEGREE = 11
LOWER, UPPER, COLUMNS = DEGREE + 1, DEGREE + 2, DEGREE + 3  # a panel's bounds, and its length
ORIGIN, SCALE, STATUS, CURVE_COLUMNS = range(COLUMNS, COLUMNS + 4)  # the further columns of a curve's panel
EXTRAPOLATED, UNKNOWN = 1.0, 2.0  # statuses: the value is not resolved relative to itself, or not even to the tolerance
HALF_STEP = 2.0**-54  # of a uniform generator's grid


@dataclass(frozen=True)
class Table:
    """A batch of functions on the real line, each a polynomial on every panel.

    With d = |x - centre|, the range d < 2**first and each octave above it are cut into ``panels`` equal
    parts, like the subnormal and normal floats. A last panel serves every d beyond, at its start.

    Attributes
    ----------
    data
        Shape (rows, sides, (octaves + 1) * panels + 1, COLUMNS). A panel holds the coefficients of
        s**0 to s**DEGREE, for s in [0, 1), and then a lower and an upper bound that clamp the value.
        Side 0 is x >= centre and side 1 is x < centre; one side makes the function even. A panel that
        starts with NaN is not known.
    centres
        Shape (rows,).
    first, panels
        As above; ``panels`` is a power of two.
    """

    data: Array
    centres: Array
    first: int
    panels: int

    @property
    def octaves(self) -> int:
        return int((self.data.shape[2] - 1) // self.panels - 1)

    @property
    def end(self) -> float:
        """The distance from the centre at which the last panel starts."""
        return float(2.0 ** (self.first + self.octaves))

    def to(self, backend: Backend) -> Table:
        if backend.is_numpy and type(self.data) is np.ndarray:
            return self
        return replace(self, data=backend.asarray(self.data), centres=backend.asarray(self.centres))

    def take(self, rows: slice) -> Table:
        return Table(self.data[rows, ...], self.centres[rows], self.first, self.panels)


class Query(IntEnum):
    """What `lookup` makes of a curve: of a logarithm, of a log tail probability, or of its inverse."""

    LOG = 0
    EXP = 1
    CDF = 2
    SF = 3
    LOGCDF = 4
    LOGSF = 5
    PPF = 6
    ISF = 7
    DRAW = 8  # the quantile at the middle of a uniform generator's step


@dataclass(frozen=True)
class Curve:
    """One function on the real line, with breakpoints anywhere.

    Attributes
    ----------
    edges
        Increasing values of the argument z, or of |z| if ``even``. Panel i ends just before ``edges[i]``.
    data
        Shape (len(edges) + 1, CURVE_COLUMNS). A panel is as in `Table`, followed by an origin and a scale
        with s = (z - origin) * scale, and by its status. The first and the last panel are unbounded: they
        hold a straight line in log1p(s) or, for a quantile, in expm1(s).
    centre
        The argument is z = x - centre. A quantile's is log P(X <= x) or -log P(X > x), and its value is z.
    split, below
        A tail probability is P(X <= x) for z before ``split``, where it reaches ``below``, and P(X > x) from there on.
    low, high
        The support, in z. Outside it a logarithm is -inf.
    """

    edges: Array
    data: Array
    centre: float = 0.0
    even: bool = False
    split: float = 0.0
    below: float = 0.5
    low: float = -math.inf
    high: float = math.inf

    def to(self, backend: Backend) -> Curve:
        return replace(self, edges=backend.asarray(self.edges), data=backend.asarray(self.data))
