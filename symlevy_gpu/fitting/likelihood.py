"""The log likelihood of each observation, for several processes at once.

A pole, a cusp or an atom makes the plain likelihood unbounded or jagged in the location: it peaks at every
observation, and most at tied ones. Then the observations in a small *window* about the centre are only
counted. That is still the exact likelihood of what is kept, and it is smooth and bounded.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from ..backend import HOST
from ..kernels import lookup
from ..solver.density import Density
from ..solver.distribution import Distribution, tabulate
from ..solver.model import Model
from ..solver.plan import Request
from ..solver.refine import failure, tabulate_densities

_TOL, _AIM = 1e-8, 1e-12
_RELATIVE = 1e-7  # the error of one density past which the tails are followed
_NODES, _WEIGHTS = (np.polynomial.legendre.leggauss(16) + np.array([[1], [0]])) / 2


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
        last = max(distances[cls._count(data) - 1], 1e-9 * abs(centre))  # nearer than that, rounding shows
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
        self._model, self._dt, self._density = replace(model, drift=0.0), dt, density
        self._tails: Distribution | None = None
        if not (error := density.peak_error) <= _TOL:
            raise failure(density, error, _TOL)
        spectrum = density.spectrum
        main = int(np.argmin(spectrum.offsets))
        self.centre, self._atom, self._singular = (model.drift * dt, float(spectrum.atoms[0]), density.open[main])
        self.unbounded = bool(spectrum.pole[main] or self._atom)
        cusped = self.unbounded or (self._singular and spectrum.log_ratio[main] > -math.log(4))
        # Of the paths, those that make the singularity: with finite activity, the ones with hardly a jump.
        self.singular_share = self._atom if spectrum.split else float(cusped)

    def log_density_near_centre(self, distance: float) -> float:
        return float(np.log(self._density(np.array([distance]))[0, 0]))

    def _mass_to(self, end: float) -> float:
        """The integral of the density from the centre to the signed distance ``end``, by Gauss's rule in its log."""
        reach = abs(end)
        panels = max(1, math.ceil(math.log2(reach / self._density.rungs.edges[0]) / 2))
        if not self._singular:
            panels += 12
        distances = np.append(
            np.exp2(-2.0 * (np.arange(panels)[:, None] + _NODES)), [4.0**-panels, 4.0 ** (1 - panels)]
        )
        masses = reach * distances * self._density(end * distances)[0]
        power = np.log(masses[-1] / masses[-2]) / math.log(4)  # what is left is a power of the distance
        return float(math.log(4) * np.sum(masses[:-2].reshape(panels, -1) @ _WEIGHTS) + masses[-2] / power)

    def log_density(self, x: np.ndarray) -> np.ndarray:
        x = x - self.centre
        (values,), (errors,) = self._density.with_error(x)
        logs, far = np.log(values), ~(errors <= _RELATIVE * values)
        if far.any():
            self._tails = self._tails or tabulate(self._model, self._dt, _TOL)
            logs[far] = lookup(HOST, self._tails.log_density, x[far])
        return logs

    def log_likelihoods(self, x: np.ndarray, loc: float, radius: float) -> np.ndarray:
        """Of ``x - loc``. Those with |x| below ``radius`` get the window's mean density."""
        if not radius:
            return self.log_density(x - loc)
        inside, logs = np.abs(x) < radius, np.empty(x.size)
        logs[~inside] = self.log_density(x[~inside] - loc)
        mass = self._atom + sum(self._mass_to(end - loc - self.centre) for end in (-radius, radius))
        logs[inside] = np.log(mass / (2 * radius))
        return logs

    def extrapolates(self, x: np.ndarray) -> bool:
        """Whether any of the points last asked for lies where the density is not resolved."""
        table = self._tails
        return table is not None and bool(np.any(np.searchsorted(table.unsure_density, x - self.centre) % 2))


def candidates(models: list[Model], dt: float, span: tuple[float, float]) -> list[Candidate]:
    for model in models:
        model.require_randomness()
    requests = [  # without the drift, so that distances from a singular point keep their digits
        Request(
            replace(model, drift=0.0),
            np.array([dt]),
            (span[0] - model.drift * dt, span[1] - model.drift * dt),
            _TOL,
            _AIM,
            finest=32,
        )
        for model in models
    ]
    return [
        Candidate(model, dt, density) for model, density in zip(models, tabulate_densities(HOST, requests), strict=True)
    ]
