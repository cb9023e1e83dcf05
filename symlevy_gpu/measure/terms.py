"""The terms in which a measure is described, and their conversion to a `Model`."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..backend import HOST, Backend
from ..backend.callables import UserFunction
from .ends import Function
from .known import Known
from .model import Model
from .profile import Profile
from .rough import Pieces, outside_zone, rough_zone
from .sampling import sample
from .side import Side

# Below this index the sum of the small jumps is well conditioned. It is then not compensated, so that the point at
# which the density may be singular is known exactly.
_SUMMABLE = 0.9


@dataclass(frozen=True)
class Density:
    """The Lévy density ``function(|y| / unit) (|y| / unit)^-index exp(tilt |y|) / |y|``, with a tilt for each side.

    Attributes
    ----------
    function
        A function of positive numbers, or a constant. With ``negated``, it takes their negatives.
    tilts
        For the right and the left side; None for a side that is absent.
    truncation
        Jumps below it are compensated. None takes y and -y together instead.
    theta
        A further tilt exp(theta y), which leaves the compensation as it was.
    """

    function: Callable[[Any], Any] | float
    index: float
    tilts: tuple[float | None, float | None] = (0.0, 0.0)
    truncation: float | None = None
    theta: float = 0.0
    cutoff: float = math.inf
    breaks: tuple[float, ...] = ()
    unit: float = 1.0
    negated: bool = False
    trusted: bool = True
    name: str = "the measure"

    def scaled(self, factor: float) -> Density:
        size = abs(factor)
        right, left = (None if tilt is None else tilt / size for tilt in self.tilts)
        return replace(
            self,
            tilts=(right, left) if factor > 0 else (left, right),
            truncation=None if self.truncation is None else self.truncation * size,
            theta=self.theta / factor,
            cutoff=self.cutoff * size,
            breaks=tuple(each * size for each in self.breaks),
            unit=self.unit * size,
        )

    def changed(self, power: float, theta: float, cutoff: float) -> Density:
        """Times ``|y|^-power exp(theta y)``, and cut off."""
        function = self.function
        if power and self.unit != 1:
            function = _Weighted(function, self.unit**-power) if callable(function) else function * self.unit**-power
        return replace(
            self, function=function, index=self.index + power, theta=self.theta + theta, cutoff=min(self.cutoff, cutoff)
        )

    def at(self, y: np.ndarray) -> np.ndarray:
        right, left = (math.nan if tilt is None else tilt for tilt in self.tilts)
        size, values = np.abs(y), np.zeros(y.shape)
        logs = np.where(y > 0, right, left) * size + self.theta * y
        inside = ~np.isnan(logs) & (size <= self.cutoff)
        values[inside] = self.on_host(HOST)(size[inside]) * size[inside] ** (-1 - self.index) * np.exp(logs[inside])
        return values

    def on_host(self, backend: Backend) -> Function:
        """The function that, times y^-index, is the rate."""
        height = self.unit**self.index
        if not callable(constant := self.function):
            return lambda y: np.full(y.shape, constant * height)
        function = UserFunction(constant, self.name, backend).on_host
        if self.unit == 1 and not self.negated:
            return function
        return lambda y: function(y / (-self.unit if self.negated else self.unit)) * height

    def _sampled(self, backend: Backend) -> tuple[Profile | None, Pieces | None]:
        breaks = tuple(sorted({each for each in (*self.breaks, self.cutoff) if each <= self.cutoff} - {math.inf}))
        if not callable(self.function) and not breaks:
            height = self.function * self.unit**self.index
            return Profile.power_law(height, self.index, self.name) if height else None, None
        whole = smooth = self.on_host(backend)
        pieces = None
        if breaks:
            pieces = rough_zone(lambda y: whole(y) * y ** (-1 - self.index), self.name, breaks, self.cutoff)

            def smooth(y: np.ndarray) -> np.ndarray:
                values = outside_zone(y, breaks[0], breaks[-1]) * (y < self.cutoff)
                values[values > 0] *= whole(y[values > 0])
                return values

        return sample(smooth, self.index, self.name, trusted=self.trusted), pieces

    @property
    def screened(self) -> bool:
        """Whether it is a user's function with no breaks, which a `Recording` can take."""
        return not (self.trusted or self.breaks) and self.cutoff == math.inf

    def model(self, backend: Backend) -> Model:
        return self.from_samples(*self._sampled(backend))

    def from_samples(self, profile: Profile | None, pieces: Pieces | None = None) -> Model:
        right, left = self.tilts
        paired = self.truncation is None
        if profile:
            _require_levy(profile, tempered=all(tilt is None or tilt < 0 for tilt in self.tilts))
        if paired and right == left and not self.theta:
            mirrored = () if pieces is None else (pieces := replace(pieces, tilt=right or 0.0), pieces.mirrored())
            if profile is None:
                return Model((), mirrored)
            side = Side(profile, 0, right or 0.0)
            return Model((replace(side, pivot=_pivot(side)) if side.small_index >= _SUMMABLE else side,), mirrored)
        sides, rough, shifts, error = [], [], [], 0.0
        for sign, tilt in ((1, right), (-1, left)):
            if tilt is None:
                continue
            if profile:
                side, shift = self._side(Side(profile, sign, tilt), sign * self.theta)
                sides.append(side)
                shifts.append(sign * shift)
                order, _, missed = profile.remainder
                error += missed if order == 1 and self.truncation and side.pivot is None else 0.0
            if pieces:
                own = replace(pieces, tilt=tilt)
                shifts.append(-sign * float(np.dot(*own.nodes(within=self.truncation))) if self.truncation else 0.0)
                own = replace(own, tilt=tilt + sign * self.theta)
                rough.append(own if sign > 0 else own.mirrored())
        error += 4e-16 * sum(map(abs, shifts))
        return Model(tuple(sides), tuple(rough), drift=float(sum(shifts)), drift_error=error, mirrored=not rough)

    def _side(self, side: Side, extra: float) -> tuple[Side, float]:
        """The side with its further tilt, and the drift outwards that makes up for its own way of compensating."""
        if extra > 0:
            Model((side,)).require_tilt(side.sign * extra, "the skew")
        truncation, summable = self.truncation, side.small_index < _SUMMABLE
        if truncation is None:  # the untilted sides cancel, whatever the pivot
            if summable:
                return side.lifted(extra), 0.0
            slowest = max(tilt for tilt in self.tilts if tilt is not None)
            common = replace(side, tilt=slowest)
            return replace(common, pivot=_pivot(common)).tilted(side.tilt - slowest + extra)
        if not truncation and side.small_index >= 1:
            raise ValueError(
                f"with truncation=0 the small jumps must add up, but {self.name} grows as "
                f"|y|^{-1 - side.small_index:.4g} near 0; pass a positive truncation"
            )
        if truncation == math.inf and side.large_index <= 1:
            raise ValueError(
                f"with truncation=inf the jumps must have a mean, but {self.name} falls only as "
                f"|y|^{-1 - side.large_index:.4g}; pass a finite truncation"
            )
        if truncation and not summable:
            side = replace(side, pivot=_pivot(side) if truncation == math.inf else math.frexp(truncation)[1] - 1)
        shift = side.moment(1, truncation, side.edge) if truncation != side.edge else 0.0
        side, more = side.tilted(extra)
        return side, shift + more


@dataclass(frozen=True)
class _Weighted:
    function: Callable[[Any], Any]
    weight: float

    def __call__(self, y: Any) -> Any:
        return self.weight * self.function(y)


def _pivot(side: Side) -> int:
    """An octave near the largest jumps that are still common."""
    if side.tilt < 0 and not side.profile.large.vanishes:
        return math.frexp(-1 / side.tilt)[1] - 1
    if not side.profile.large.vanishes:
        return 0
    profile = side.profile
    weights = np.log2(profile.rates.max(axis=1)) + 2.5 * np.arange(len(profile.rates))
    return min(profile.first + int(np.argmax(weights)), math.frexp(-1 / side.tilt)[1] if side.tilt < 0 else 2000)


def _require_levy(profile: Profile, *, tempered: bool) -> None:
    small, large = profile.small, profile.large
    if small.index >= 2 - 2 * small.index_error:
        raise ValueError(
            f"not a Lévy measure: near 0 it grows as |y|^{-1 - small.index:.4g}, so y^2 nu(y) is not "
            "integrable; the density must grow more slowly than |y|^-3"
        )
    if not tempered and large.index <= 2 * large.index_error:
        raise ValueError(
            f"not a Lévy measure: for large y it behaves as |y|^{-1 - large.index + 0:.4g}, so large jumps "
            "come at an infinite rate; the density must fall faster than 1/|y|, or pass cutoff"
        )


@dataclass(frozen=True, eq=False)
class Table:
    """A density that is linear between its values, times exp(theta y). It is not compensated."""

    y: np.ndarray
    density: np.ndarray
    theta: float = 0.0

    def scaled(self, factor: float) -> Table:
        order = slice(None, None, 1 if factor > 0 else -1)
        return Table((factor * self.y)[order], self.density[order] / abs(factor), self.theta / factor)

    def changed(self, power: float, theta: float, cutoff: float) -> Table:
        if power:
            raise ValueError("gamma does not apply to a table; put the power into its values")
        y = np.unique(np.clip(self.y, -cutoff, cutoff))
        return Table(y, np.interp(y, self.y, self.density), self.theta + theta)

    def at(self, y: np.ndarray) -> np.ndarray:
        return np.interp(y, self.y, self.density, 0, 0) * np.exp(self.theta * y)

    def model(self, backend: Backend) -> Model:
        if self.y.size < 2 or not self.density.any():
            return Model()
        return Model(rough=(replace(Pieces.linear(self.y, self.density), tilt=self.theta),), mirrored=False)


@dataclass(frozen=True)
class Exponent:
    """A term that is given by its exponent."""

    known: Known

    def scaled(self, factor: float) -> Exponent:
        return Exponent(replace(self.known, factor=self.known.factor * factor, tilt=self.known.tilt / factor))

    def changed(self, power: float, theta: float, cutoff: float) -> Exponent:
        if power or cutoff < math.inf:
            raise ValueError("gamma and cutoff do not apply to a process that is given by its exponent")
        Model(known=(self.known,)).require_tilt(theta, "the skew")
        return Exponent(self.known.tilted(theta))

    def at(self, y: np.ndarray) -> np.ndarray:
        raise TypeError("the Lévy density of a process that is given by its exponent is not known")

    def model(self, backend: Backend) -> Model:
        return Model(known=(replace(self.known),))  # a copy, in case psi has changed


Term = Density | Table | Exponent


def combined(terms: tuple[Term, ...], models: list[Model], sigma: float, drift: float) -> Model:
    """The model of a sum of terms, from the model of each."""
    if len(models) == 1 and not (sigma or drift):
        return models[0]
    compensated = any(isinstance(term, Density) and term.truncation for term in terms)
    return Model(
        tuple(side for model in models for side in model.sides),
        tuple(pieces for model in models for pieces in model.rough),
        tuple(known for model in models for known in model.known),
        sigma,
        float(drift + sum(model.drift for model in models)),
        sum(model.drift_error for model in models) + 2e-16 * abs(drift) * compensated,
        mirrored=all(model.mirrored for model in models),
    )
