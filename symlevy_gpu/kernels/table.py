"""The layouts of piecewise polynomials: one indexed by the bits of |x|, and one searched by breakpoints."""

from __future__ import annotations

from dataclasses import dataclass, replace

from ..backend import Array, Backend

DEGREE = 11
COLUMNS = DEGREE + 3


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
        Side 0 is x >= centre and side 1 is x < centre; one side makes the function even.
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


@dataclass(frozen=True)
class Curve:
    """One function on the real line, with breakpoints anywhere.

    Attributes
    ----------
    edges
        Increasing values of z = x - centre, or of |z| if ``even``. Panel i ends just before ``edges[i]``.
    data
        Shape (len(edges) + 1, COLUMNS + 2). A panel is as in `Table`, followed by an origin and a scale
        with s = (z - origin) * scale. The first and the last panel are unbounded: they hold a straight
        line, in log1p(s) or, if ``growing``, in expm1(s).
    """

    edges: Array
    data: Array
    centre: float = 0.0
    even: bool = False
    growing: bool = False

    def to(self, backend: Backend) -> Curve:
        moved = replace(self, edges=backend.asarray(self.edges), data=backend.asarray(self.data))
        backend.synchronize()  # it may next be used on another stream
        return moved
