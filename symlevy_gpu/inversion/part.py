"""One table of an inversion, with its errors."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..backend.arrays import to_host
from ..backend.caching import cached_property
from ..kernels import Table

CAUSES = "rounding", "measure", "ends", "range", "oscillation", "centre"
ROUNDING, MEASURE, ENDS, RANGE, OSCILLATION, CENTRE = range(len(CAUSES))
PANEL_ROUNDING = 2.5e-15  # of a panel's polynomial, beside its value; empirical


@dataclass(frozen=True)
class Part:
    """The table is made when it is first read, because a law may need only the errors of its density.

    Attributes
    ----------
    errors
        Absolute, by row and by column: the inner range, each octave, and beyond.
    shares
        By cause and row, the largest error in the measure of the tolerance.
    unresolved
        By row and by octave of w, the share of the error that comes from oscillation there.
    """

    make_table: Callable[[], Table]
    errors: np.ndarray
    shares: np.ndarray
    peaks: np.ndarray
    unresolved: np.ndarray | None = None

    @cached_property
    def table(self) -> Table:
        return self.make_table()

    @property
    def central(self) -> bool:
        """Whether its octaves close in on the law's own centre."""
        return self.table.octaves > 0 and self.table.data.shape[0] == 1

    def error_at(self, x: np.ndarray) -> np.ndarray:
        """For each row, at each point."""
        distance = np.abs(x - to_host(self.table.centres)[:, None])
        columns = (distance.view(np.int64) >> 52) - (1022 + self.table.first)  # from the exponent's bits
        return np.array([row.take(own, mode="clip") for row, own in zip(self.errors, columns, strict=True)])
