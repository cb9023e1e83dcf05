"""The log likelihood of each observation, for several processes at once.

A pole, a cusp or an atom makes the plain likelihood unbounded or jagged in the location: it peaks at every
observation, and most at tied ones. Then the observations in a small *window* about the centre are only
counted. That is still the exact likelihood of what is kept, and it is smooth and bounded.

A *faint* pole, which holds less than one observation's share of the law, is no better: the centre can be moved onto any
observation. It is blurred over a few spacings of the observations, which leaves the rest of the density as it was.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from ..backend import HOST, AccuracyError
from ..backend.caching import cached_property
from ..backend.special import largest, least
from ..inversion import Inverse, Points, Request, invert
from ..kernels import Query, lookup
from ..law.curves import Curves
from ..law.log_density import LogDensity
from ..measure.model import Model

_TOL, _AIM = 1e-8, 1e-10
_RELATIVE = 1e-5  # the estimated error of one density past which the tails are followed
_NODES, _WEIGHTS = (np.polynomial.legendre.leggauss(16) + np.array([[1], [0]])) / 2
_SHALLOW = -40.0  # the depth to which tails are followed first; few observations lie further out
_UNFELT = 1e-12  # the atom below which a pole is too narrow for a search to find
_CUSPED = 2.0  # a spectrum that falls more slowly than w to minus this makes a cusp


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


def _blurred(model: Model, dt: float, blur: float) -> Model:
    return replace(model, sigma=math.hypot(model.sigma, blur / math.sqrt(dt))) if blur else model


class Candidate:
    """One process, tabulated once, for any location near that it was planned for. ``centre`` is its origin at dt.

    The ``inverse`` is of the model with a normal blur whose standard deviation is ``blur``.
    """

    def __init__(self, model: Model, centre: float, dt: float, inverse: Inverse, blur: float) -> None:
        self._model, self._dt, self._inverse, self.centre = model, dt, inverse.require(_TOL), centre
        self._blur, self._blurred = blur, _blurred(model, dt, blur)
        self._curves: Curves | None = None
        self.mean = centre + float(inverse.means[0])
        self._atom, self._nearest = math.exp(-dt * model.atom_rate), 2.0**inverse.table.first

    @cached_property
    def _power(self) -> float:
        """With no diffusion the spectrum ends as w to minus this power, if that is finite at all."""
        model, table = self._model, self._inverse.table
        if model.sigma or self._inverse.centres[0] or not model.sides or model.atom_rate < math.inf:
            return math.inf
        octave = table.first + table.octaves - 26
        rates = [side.rates(range(octave, octave + 1), side.profile.resolution)[0, 0] for side in model.sides]
        return self._dt * sum(
            float(rate) * (1 if side.sign else 2) for rate, side in zip(rates, model.sides, strict=True)
        )

    @property
    def unbounded(self) -> bool:
        return self._power <= 1 or self._atom > 1e-18

    @property
    def just_an_atom(self) -> bool:
        return self._model.atom_rate < math.inf and all(side.small_index <= -1 for side in self._model.sides)

    @property
    def has_pole_at_atom(self) -> bool:
        """Within the support, and strong enough to catch an observation."""
        return self._atom > _UNFELT and not self.just_an_atom and self._model.support == (-math.inf, math.inf)

    @property
    def singular_share(self) -> float:
        """Of the paths, those that make the singularity: with finite activity, the ones with hardly a jump."""
        return self._atom if self._model.atom_rate < math.inf else float(self._power < _CUSPED)

    @cached_property
    def _largest_error(self) -> float:
        """Of the density, wherever it is tabulated; inf if it is more than one table."""
        inverse = self._inverse
        return math.inf if inverse.extras or self._blur else largest(inverse.main.errors[0, :-1])

    def _density(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return self._completed(self._inverse(HOST, x)[0], x)

    def _completed(self, tabulated: np.ndarray, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The density and its error, from the row of values that the table gives."""
        (values,), (errors,) = tabulated, self._inverse.error_of(tabulated, x)
        if (unknown := np.isnan(values)).any():
            request = Request.of([self._blurred], np.array([self._dt]), Points.all_of(x[unknown]), _AIM)
            (values[unknown],), (errors[unknown],) = invert(HOST, request)[0].with_error(x[unknown])
        if self._blur and self._atom:  # the blurred atom is no part of the density
            atom = self._atom * np.exp(-((x / self._blur) ** 2) / 2) / (self._blur * math.sqrt(2 * math.pi))
            values = np.maximum(values - atom, 0)
        return values, errors

    def log_density_near_centre(self, distance: float) -> float:
        return float(np.log(self._density(np.array([-1.0, 1.0]) * max(distance, 2 * self._nearest))[0].max()))

    def _mass_to(self, end: float) -> float:
        """The integral of the density from the centre to the signed distance ``end``, by Gauss's rule in its log."""
        reach = abs(end)
        panels = max(1, math.floor(math.log2(reach / self._nearest) / 2))
        panels += 12 * bool(np.isfinite(self._inverse.table.data[0, 0, 0, 0]))
        distances = np.append(
            np.exp2(-2.0 * (np.arange(panels)[:, None] + _NODES)), [4.0**-panels, 4.0 ** (1 - panels)]
        )
        masses = reach * distances * self._density(end * distances)[0]
        total = math.log(4) * np.sum(masses[:-2].reshape(panels, -1) @ _WEIGHTS)
        if masses[-1] > masses[-2] > 0:  # what is left is a power of the distance
            total += masses[-2] * math.log(4) / math.log(masses[-1] / masses[-2])
        return float(total)

    def log_density(self, x: np.ndarray, floor: float = -math.inf) -> np.ndarray:
        """If their sum is sure to be below ``floor``, upper bounds will do."""
        x = x - self.centre
        tabulated = self._inverse(HOST, x)[0]
        if x.size and least(tabulated[0]) * _RELATIVE > 2 * self._largest_error:  # as it most often is
            return np.log(tabulated[0])
        values, errors = self._completed(tabulated, x)
        logs, far = np.log(values), ~(errors <= _RELATIVE * values)
        if far.any():
            low, high = self._inverse.support[0]
            if x.min() < low or x.max() > high:
                raise AccuracyError("an observation lies outside the support")
            if (bounds := np.log(values + errors + 1e-300)).sum() < floor:
                return bounds
            logs[far] = self._in_tails(x[far])
        return logs

    @cached_property
    def _shallow_tails(self) -> LogDensity:
        return LogDensity(self._blurred, self._dt, _TOL, depth=_SHALLOW)

    def _in_tails(self, x: np.ndarray) -> np.ndarray:
        logs, errors = self._shallow_tails(x)
        if (deep := ~(errors <= _RELATIVE / 100)).any():
            self._curves = self._curves or Curves(self._blurred, self._dt, _TOL)
            logs[deep] = lookup(HOST, self._curves.density, Query.LOG, x[deep])[0]
        return logs

    def log_likelihoods(self, x: np.ndarray, loc: float, radius: float, floor: float, *, tied: bool) -> np.ndarray:
        """Of ``x - loc``. Those with |x| below ``radius`` get the window's mean density, and if ``tied`` any atom."""
        if not radius:
            return self.log_density(x - loc, floor)
        inside, logs = np.abs(x) < radius, np.empty(x.size)
        ends = [end - loc - self.centre for end in (-radius, radius)]
        mass = self._atom * (tied and ends[0] < 0 < ends[1]) + sum(
            sign * np.sign(end) * self._mass_to(end) for sign, end in zip((-1, 1), ends, strict=True) if end
        )
        logs[inside] = np.log(mass / (2 * radius))
        logs[~inside] = self.log_density(x[~inside] - loc, floor - logs[inside].sum())
        return logs

    def extrapolates(self, x: np.ndarray) -> bool:
        """Whether any of the points last asked for lies where the density is not resolved."""
        return self._curves is not None and bool(lookup(HOST, self._curves.density, Query.LOG, x - self.centre)[1])


def candidates(models: list[Model], dt: float, span: tuple[float, float], blur: float) -> list[Candidate]:
    for model in models:
        model.require_randomness()
    centres = [model.origin * dt for model in models]
    # Each is taken about its origin, so that distances from a singular point keep their digits.
    models = [model.about_origin() for model in models]
    ends = np.array([span[0] - max(centres), span[1] - min(centres)])
    points = Points.all_of(np.append(ends, np.ptp(ends) * 2.0**-32), complete=False)
    found: dict[int, Candidate] = {}
    for inverse in invert(
        HOST, Request.of([_blurred(each, dt, blur) for each in models], np.array([dt]), points, _AIM)
    ):
        for k, row in enumerate(inverse.rows.tolist()):
            own = inverse.take(np.array([k])) if inverse.rows.size > 1 else inverse
            found[row] = Candidate(models[row], centres[row], dt, own, blur)
    return [found[row] for row in range(len(models))]
