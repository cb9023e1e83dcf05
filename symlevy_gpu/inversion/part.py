"""One table of an inversion, with its errors."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..backend.arrays import to_host
from ..backend.caching import cached_property
from ..kernels import Table

CAUSES = "rounding", "measure", "ends", "oscillation", "range", "centre"
ROUNDING, MEASURE, ENDS, OSCILLATION, RANGE, CENTRE = range(len(CAUSES))
PANEL_ROUNDING = 2.5e-15  # of a panel's polynomial, beside its value; empirical


@dataclass(frozen=True)
class Part:
    """The table and its errors are made when they are first read, because many jobs need just one of them.

    Attributes
    ----------
    shares
        By cause and row, the largest error in the measure of the tolerance.
    unresolved
        By row and by octave of w, the share of the error that comes from oscillation there.
    """

    make_table: Callable[[], Table]
    make_errors: Callable[[], np.ndarray]
    shares: np.ndarray
    peaks: np.ndarray
    unresolved: np.ndarray | None = None

    @cached_property
    def table(self) -> Table:
        return self.make_table()

    @cached_property
    def errors(self) -> np.ndarray:
        """Absolute, by row and by column: the inner range, each octave, and beyond."""
        return self.make_errors()

    @property
    def central(self) -> bool:
        """Whether its octaves close in on the law's own centre."""
        return self.table.octaves > 0 and self.table.data.shape[0] == 1

    def error_at(self, x: np.ndarray) -> np.ndarray:
        """For each row, at each point."""
        distance = np.abs(x - to_host(self.table.centres)[:, None])
        columns = (distance.view(np.int64) >> 52) - (1022 + self.table.first)  # from the exponent's bits
        return np.array([row.take(own, mode="clip") for row, own in zip(self.errors, columns, strict=True)])
