"""The layout of a piecewise polynomial whose pieces are found from the bits of |x|."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..backend import Array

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

    def edges(self) -> np.ndarray:
        return panel_edges(self.first, self.octaves, self.panels)


def panel_edges(first: int, octaves: int, panels: int) -> np.ndarray:
    """The distance from the centre at which each panel starts."""
    fractions = np.arange(panels) / panels
    starts = 2.0 ** np.arange(first, first + octaves + 1)
    return np.concatenate([starts[0] * fractions, np.outer(starts[:-1], 1 + fractions).ravel(), starts[-1:]])
