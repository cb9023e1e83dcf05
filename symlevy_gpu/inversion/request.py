"""What a job asks of the inversion."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from ..backend import Array
from ..backend.arrays import to_host
from ..backend.caching import cached_property
from ..measure.model import Model

_ALL, _SAMPLE = 4096, 1024  # so many points are all brought to the host to plan a job; of more, such a sample


@dataclass(frozen=True)
class Points:
    """Where results are wanted.

    Attributes
    ----------
    values
        Finite and sorted; or None for wherever the law has mass.
    complete
        Whether these are all. If not, they are a sample, and the tables are NaN where they are not known.
    inwards, outwards
        With no values: octaves by which a singular centre is approached, and the share of the law that may lie
        beyond the tables.
    """

    values: np.ndarray | None = None
    complete: bool = False
    inwards: int = 40
    outwards: float = 1e-7

    @classmethod
    def of(cls, x: Array) -> Points:
        """From a vector on any device."""
        stride = 1 if x.shape[0] <= _ALL else -(-x.shape[0] // _SAMPLE)
        return cls.all_of(to_host(x[::stride]), complete=stride == 1)

    @classmethod
    def all_of(cls, x: np.ndarray, *, complete: bool = True) -> Points:
        values = x[np.isfinite(x)]
        values.sort()
        return cls(values, complete) if values.size else cls(inwards=0, outwards=1.0, complete=complete)


class Columns(NamedTuple):
    """These attributes of each row's model."""

    sigma: np.ndarray
    blur: np.ndarray
    origin: np.ndarray
    drift_error: np.ndarray
    atom_rate: np.ndarray
    largest_octave: np.ndarray
    support: np.ndarray


_SCALARS = attrgetter(*Columns._fields[:-1])


@dataclass(frozen=True)
class Request:
    """A batch of rows, each a model at a time.

    Attributes
    ----------
    owners
        For each row, the index of its model.
    aim
        The error at which refinement stops. The caller judges what was reached.
    tail
        Tabulate P(X > x) - [x < centre], less any atom, in place of the density.
    with_tail
        Let a density's spectrum serve for that too, if it is asked for later.
    """

    models: Sequence[Model]
    owners: np.ndarray
    times: np.ndarray
    points: Points
    aim: float
    tail: bool = False
    with_tail: bool = False

    @classmethod
    def of(
        cls,
        models: Sequence[Model],
        times: np.ndarray,
        points: Points,
        aim: float,
        *,
        tail: bool = False,
        with_tail: bool = False,
    ) -> Request:
        """Every model at every time."""
        owners = np.arange(len(models)).repeat(times.size)
        return cls(
            models, owners, np.tile(times, len(models)) if len(models) > 1 else times, points, aim, tail, with_tail
        )

    def take(self, rows: np.ndarray) -> Request:
        used, owners = np.unique(self.owners[rows], return_inverse=True)
        return replace(self, models=[self.models[index] for index in used], owners=owners, times=self.times[rows])

    @cached_property
    def by_row(self) -> np.ndarray | slice:
        """An index that makes an array by model broadcast against the rows. It takes no copy if none is needed."""
        count = len(self.models)
        return slice(None) if count == 1 or np.array_equal(self.owners, np.arange(count)) else self.owners

    @cached_property
    def columns(self) -> Columns:
        table = np.array([_SCALARS(model) + model.support for model in self.models], float).take(self.owners, axis=0)
        return Columns._make([*table.T[:-2], table[:, -2:]])
