"""The log likelihood of each observation, for several processes at once.

A pole, a cusp or an atom makes the plain likelihood unbounded or jagged in the location: it peaks at every
observation, and most at tied ones. Then the observations in a small *window* about the centre are only
counted. That is still the exact likelihood of what is kept, and it is smooth and bounded.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ..backend import HOST
from ..kernels import lookup
from ..law import probability
from ..solver.density import Density
from ..solver.distribution import Distribution, tabulate
from ..solver.exponent import Model
from ..solver.plan import Request
from ..solver.refine import failure, tabulate_densities

_TOL, _AIM = 1e-8, 1e-12
_RELATIVE = 1e-7  # the error of one density past which the tails are followed


@dataclass(frozen=True)
class Window:
    centre: float
    radius: float

    @staticmethod
    def _count(data: np.ndarray) -> int:
        return max(2, min(data.size // 4, round(3 * math.sqrt(data.size))))

    @classmethod
    def around(cls, data: np.ndarray, centre: float) -> Window:
        """Its edge falls between two observations, so tied ones are all in or all out."""
        distances = np.sort(np.abs(data - centre))
        last = distances[cls._count(data) - 1]
        further = distances[distances > last * (1 + 1e-9)]
        return cls(centre, float(last + further[0]) / 2 if further.size else 2 * float(last))

    @classmethod
    def densest(cls, data: np.ndarray) -> Window:
        cluster = np.sort(data)
        for count in (cls._count(data), max(2, cls._count(data) // 4)):
            start = int(np.argmin(cluster[count - 1 :] - cluster[: cluster.size - count + 1]))
            cluster = cluster[start : start + count]
        return cls.around(data, float(np.median(cluster)))


class Candidate:
    """One process, tabulated once, for any location near that it was planned for."""

    def __init__(self, model: Model, dt: float, density: Density) -> None:
        self._model, self._dt, self._density = model, dt, density
        self._tables: dict[bool, Distribution] = {}
        if not (error := density.fit_error + density.spectrum_error) <= _TOL:
            raise failure(density, error, _TOL)
        spectrum = density.spectrum
        main = int(np.argmin(spectrum.offsets))
        self.centre = model.drift * dt
        self.unbounded = bool(spectrum.pole[main] or spectrum.atoms[0] > 1e-6)
        self.cusped = self.unbounded or bool(density.open[main] and spectrum.log_ratio[main] > -math.log(4))

    def _table(self, deep: bool) -> Distribution:
        if deep not in self._tables:
            self._tables[deep] = tabulate(self._model, self._dt, _TOL, deep=deep)
        return self._tables[deep]

    def log_density(self, x: np.ndarray) -> np.ndarray:
        (values,), (errors,) = self._density.with_error(x)
        logs, far = np.log(values), ~(errors <= _RELATIVE * values)
        if far.any():
            logs[far] = lookup(HOST, self._table(True).log_density, x[far])
        return logs

    def log_likelihoods(self, x: np.ndarray, loc: float, radius: float) -> np.ndarray:
        """Of ``x - loc``. Those with |x| below ``radius`` get the window's mean density."""
        if not radius:
            return self.log_density(x - loc)
        inside, logs = np.abs(x) < radius, np.empty(x.size)
        logs[~inside] = self.log_density(x[~inside] - loc)
        below = probability(HOST, self._table(False), np.array([-radius, radius]) - loc, upper=False)
        logs[inside] = np.log((below[1] - below[0]) / (2 * radius))
        return logs

    def extrapolates(self, x: np.ndarray) -> bool:
        """Whether any of the points last asked for lies where the density is not resolved."""
        table = self._tables.get(True)
        return table is not None and bool(np.any(np.searchsorted(table.unsure_density, x - self.centre) % 2))


def candidates(models: list[Model], dt: float, span: tuple[float, float]) -> list[Candidate]:
    for model in models:
        model.require_randomness()
    requests = [Request(model, np.array([dt]), span, _TOL, _AIM, finest=32) for model in models]
    return [
        Candidate(model, dt, density)
        for model, density in zip(models, tabulate_densities(HOST, requests), strict=True)
    ]
