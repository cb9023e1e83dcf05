"""What `fit` returns."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..law import Law
from ..process import LevyProcess


class FitWarning(RuntimeWarning):
    """A fit did not converge, or ended on a bound, on a normal law, or with a parameter not determined."""


def aligned(rows: list[list[str]]) -> str:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(str.rjust, row, widths)) for row in rows)


@dataclass(frozen=True)
class Fit:
    """A maximum likelihood estimate: each observation is ``loc`` plus an increment of ``process`` over ``dt``.

    Printing it gives the `summary`.

    Attributes
    ----------
    params
        The family's parameters, the fixed ones too.
    process
        The family at those parameters. It leaves out ``loc``, so its mean is not that of the data; `located` has it.
    stderr, covariance
        Of the free parameters and of "loc", from the observed information; NaN on a bound. The rows of the
        covariance are in the order of ``stderr``.
    aic
        Akaike's criterion.
    converged, at_bounds
        Whether a maximum was found, and the names of the parameters that ended on a bound.
    edge
        What the family has turned into there, such as "Gaussian" or "one-sided"; or None.
    notes
        Sentences on anything that bears on trusting the estimate.
    """

    params: dict[str, Any]
    loc: float
    stderr: dict[str, float]
    log_likelihood: float
    aic: float
    process: LevyProcess
    dt: float
    count: int
    converged: bool
    at_bounds: tuple[str, ...]
    notes: tuple[str, ...]
    covariance: np.ndarray | None = field(default=None, compare=False, repr=False)
    edge: str | None = None

    @property
    def located(self) -> LevyProcess:
        """The process whose increments are the observations: ``process``, with ``loc / dt`` added to its drift."""
        return replace(self.process, drift=self.process.drift + self.loc / self.dt)

    def law(self) -> Law:
        """The fitted distribution of one observation, location included."""
        return self.located.at(self.dt)

    def summary(self) -> str:
        """The estimates as a table, with the notes."""
        rows = [
            [
                name,
                f"{value:.6g}" if isinstance(value, float | int) else str(value),
                f"{self.stderr[name]:.3g}" if name in self.stderr else "fixed",
            ]
            for name, value in (self.params | {"loc": self.loc}).items()
        ]
        figures = f"log likelihood {self.log_likelihood:.4f}, AIC {self.aic:.4f}"
        units = f"The parameters are per unit of time. loc is per observation, which spans dt = {self.dt:.6g}."
        return "\n".join([aligned([["parameter", "estimate", "std error"], *rows]), figures, units, *self.notes])

    def __str__(self) -> str:
        return self.summary()
