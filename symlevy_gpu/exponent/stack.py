"""The exponents of a batch of models, on the logarithmic grid.

With J the size at which an octave of w divides the jumps, and the kernels cos - 1 and sin - w y below J,

    Re psi = cosine transform - mass above J,        Im psi = sine transform + w velocity(J).

The two sides of a model enter as their sum and their difference, so a symmetric measure costs half as much.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..backend import HOST, Array, Backend
from ..backend.caching import cached_property
from ..measure.ends import End
from ..measure.model import Model
from ..measure.profile import Profile
from ..measure.side import Side
from ..transforms import log_grid
from ..transforms.interpolation import share_below
from ..transforms.log_grid import LIMIT, ORDERS, PER_OCTAVE, WIDEST, log_step, points, starts
from .outline import Outline, before, onwards, shifted, variance_before
from .rough_sums import rough_exponent

_NO_JUMPS = Side(Profile(0, np.zeros((1, PER_OCTAVE)), End(-math.inf), End(math.inf), "", smooth=True), 0)
_ORDERS = np.arange(ORDERS, dtype=float)
PSI_ROUNDING = 3e-16  # of a transform, beside the mass and variance that enter it; empirical
_NOISE = 4e-15  # the roughness, beside their size, of samples that are right to rounding
_SHARE = 1 / 8  # of a roughness that reaches the exponent, at most; empirical, on jumps, kinks and noise
_FORGETS = 6  # octaves of w y after which a transform has forgotten jumps of size y, at resolution 1


def jumps_for(frequencies: range) -> range:
    """The octaves of y that these octaves of w need, at any resolution."""
    return range(log_grid.BAND_START - 1 - frequencies.stop, 14 - frequencies.start)


class Stack:
    """Samples of all the models' sides on common octaves ``jumps``, which include every side's span."""

    def __init__(self, models: Sequence[Model], resolution: int, wanted: range) -> None:
        self.models = models
        self.resolution = resolution = max(resolution, *(model.resolution for model in models))
        self.sides = sides = [side for model in models for side in model.sides or (_NO_JUMPS,)]
        self._counts = [len(model.sides) or 1 for model in models]
        start = max(min(wanted.start, *(side.span.start for side in sides)), WIDEST.start)
        stop = max(side.span.stop for side in sides)
        reach = max((math.frexp(each.reach)[1] + 1 for model in models for each in model.rough), default=stop)
        self.jumps = range(start, min(max(wanted.stop, stop, reach), WIDEST.stop))
        self._light = all(side.large_index == math.inf for side in sides)
        sampled = range(start, min(stop, self.jumps.stop)) if self._light else self.jumps
        self.rates = np.zeros((len(sides), len(sampled), PER_OCTAVE * resolution))
        for row, side in enumerate(sides):
            side.profile.on(sampled, resolution, side.tilt, self.rates[row])
        self.skewed = any(side.sign for side in sides)
        self._in_pairs = self.skewed and all([side.sign for side in each.sides] == [1, -1] for each in models)
        self.even = all(model.even for model in models)
        self.below = self._closure_below()
        self._moments = log_grid.moments(HOST, self.rates)
        self._moments[:, 0] += self.below
        self._totals = self.by_model(self._moments)
        masses = self._padded(self._totals[..., 0])
        self._masses, self._above = masses, onwards(masses)
        if not self._light:
            self._above = self._above + self.by_model(self._closure_above()[:, None])
        self._velocity = self._underflown = np.zeros(masses.shape)
        if self.skewed:
            self._side_velocities = self._velocities()
            self._underflown = self._take_underflown()
            self._velocity = self.by_model(self._side_velocities, odd=True)

    @cached_property
    def _under(self) -> np.ndarray:
        return before(self._masses)

    @cached_property
    def _signs(self) -> np.ndarray:
        return np.array([side.sign for side in self.sides], float)

    def by_model(self, values: np.ndarray, *, odd: bool = False) -> np.ndarray:
        """The sum, or the difference, over the right and the left of each model. A side with sign 0 is both."""
        if self._in_pairs:
            return values[::2] - values[1::2] if odd else values[::2] + values[1::2]
        signs: Any = self._signs if self.skewed else 0.0
        values = (values.T * (signs if odd else 2 - abs(signs))).T
        if len(self.sides) == len(self.models):
            return values
        return np.add.reduceat(values, np.cumsum(self._counts) - self._counts)

    def _padded(self, values: np.ndarray) -> np.ndarray:
        if values.shape[1] == len(self.jumps):
            return values
        result = np.zeros((len(values), len(self.jumps)))
        result[:, : values.shape[1]] = values
        return result

    def _closure_below(self) -> np.ndarray:
        """The moments of what lies below the samples, as geometric series; 0 for those that diverge."""
        step, decays = log_step(self.resolution), _ORDERS - np.array([[side.small_index] for side in self.sides])
        decays[decays <= 0] = math.inf
        sums = self.rates[:, 0, :1] * log_grid.moment_weights(self.resolution)[0] / np.expm1(decays * step)
        for row, side in enumerate(self.sides):
            order, value, _ = side.profile.remainder
            if value and math.frexp(value)[1] - order * self.jumps.start < LIMIT:
                sums[row, order] += math.ldexp(value, -order * self.jumps.start)
        return sums

    def _closure_above(self) -> np.ndarray:
        step = log_step(self.resolution)
        return step * self.rates[:, -1, -1] / np.expm1([side.large_index * step for side in self.sides])

    def _velocities(self) -> np.ndarray:
        """For each side, the integral of y nu(dy) from the end of its compensated range to each octave's start."""
        first_moments = self._padded(self._moments[..., 1]) * starts(self.jumps)
        pivots = np.array([self.jumps.start if side.pivot is None else side.pivot for side in self.sides])
        outwards = np.arange(self.jumps.start, self.jumps.stop) >= pivots[:, None]
        velocities = before(first_moments * outwards) - onwards(first_moments * ~outwards)
        # The sums end between two samples, which is not quite the integral up to the pivot.
        resolution = self.resolution
        seam = (np.array([[1], [0]]) - share_below(1.0, range(-1, 1), resolution)) * points(range(-1, 1), resolution)
        for row, side in enumerate(self.sides):
            if side.pivot is not None and side.sign:
                near = self.rates[row, side.pivot - 1 - self.jumps.start :][:2]
                velocities[row] += side.edge * log_step(resolution) * np.vdot(near, seam)
        return velocities

    def _take_underflown(self) -> np.ndarray:
        """Velocities too small for float64, in units of each octave's start. They are set to 0 among the others."""
        lost = (np.abs(self._side_velocities) < 1e-280) & np.array([[side.pivot is None] for side in self.sides])
        scaled = np.zeros(lost.shape)
        if lost[:, 1:].any() and self.jumps.start < -200:
            scaled[:, 1:] = log_grid.running(self._padded(self._moments[..., 1])[:, :-1], 1) / 2
            self._side_velocities[lost] = 0
        return self.by_model(np.where(lost, scaled, 0.0), odd=True)

    @property
    def _plainly_smooth(self) -> bool:
        return all(
            side.profile.smooth
            and side.tilt <= 0
            and side.profile.small.index_error < 1e-14 > side.profile.large.index_error
            for side in self.sides
        )

    @cached_property
    def roughness(self) -> np.ndarray:
        """By side and by octave of y: how far the rate may be from what its samples suggest."""
        if self._plainly_smooth:
            return np.zeros(self.rates.shape[:2])
        rough, size = log_grid.rate_roughness(self.rates), log_grid.sizes(HOST, self.rates)
        size[:, :-1] = np.maximum(size[:, :-1], size[:, 1:])  # a difference reaches into the next octave
        rough = np.maximum(rough - _NOISE * size, 0)
        for row, side in enumerate(self.sides):
            profile = side.profile
            for spot, seen in profile.unseen:
                if (column := math.frexp(spot)[1] - 1 - self.jumps.start) < rough.shape[1]:
                    seen = seen * math.exp(min(side.tilt * spot, 600)) - _NOISE * size[row, column]
                    rough[row, column] = max(rough[row, column], seen)
            interpolated = self.resolution > profile.resolution and not profile.exact
            if interpolated or side.tilt > 0 or max(profile.small.index_error, profile.large.index_error) > 1e-14:
                y = 1.5 * starts(self.jumps[: rough.shape[1]])
                error = profile.relative_error(y, interpolated=interpolated and side.tilt > 0, lifted=side.tilt > 0)
                rough[row] += error * size[row]
        return rough

    def _closure_error(self) -> np.ndarray:
        """By model and by octave of y."""
        error, w = np.zeros((len(self.sides), len(self.jumps))), 1 / starts(self.jumps)
        for row, side in enumerate(self.sides):
            order, _, missed = side.profile.remainder
            if missed and (order != 1 or side.pivot is None):
                # At frequencies that see the jumps below the samples, it is an error in their rate.
                scaled, first = w * 2.0**side.profile.first, side.profile.first
                growth = np.where(scaled < 1, scaled ** (order or 2), scaled**side.small_index)
                error[row] += np.minimum(
                    math.ldexp(missed, min(-order * first, LIMIT - math.frexp(missed)[1])) * growth, 1e290
                )
            if (uncertainty := side.profile.large.index_error) and not side.tilt:
                decay = side.large_index
                error[row] += self.rates[row, -1, -1] * uncertainty / decay**2 * (1 + (uncertainty > 1e-13) / decay)
        return self.by_model(error)

    @cached_property
    def outline(self) -> Outline:
        arrays, above = np.zeros((8, *self._above.shape)), self._above
        spread, decay, remnant, velocity, rounding, rough, closure, rough_remnant = arrays
        variance = variance_before(self._padded(self._totals[..., 2]))
        spread += above + variance / 2
        rounding += PSI_ROUNDING * spread
        # At the start of the octave w y < 1/2, where 1 - cos(w y) > 0.48 (w y)^2.
        # From 1/2 to 4 it is above 0.12. Further on, a rate that the grid follows is too broad to fit in its valleys.
        forgets, valleys = _FORGETS + self.resolution.bit_length(), 1 + self.resolution.bit_length()
        broad = above if valleys == 2 else above - shifted(above, 2, 0.0) + shifted(above, valleys, 0.0)
        decay += 0.12 * variance + np.maximum(0.08 * broad, shifted(above, forgets, 0.0))
        if any(model.atom_rate < math.inf or model.rough or model.known for model in self.models):
            remnant += shifted(self._under, forgets, self._under[:, -1:] + above[:, -1:])
        if self.skewed:
            velocity += self._velocity
            speeds = self.by_model(np.abs(self._side_velocities * self._signs[:, None]))
            rounding += PSI_ROUNDING / 2 / starts(self.jumps) * speeds
        if not self._plainly_smooth:
            own = self._padded(self.by_model(self.roughness)) * _SHARE
            rough += onwards(own) + variance_before(own)
            rough_remnant += shifted(before(own), forgets, own.sum(axis=1)[:, None])
        if any(side.profile.remainder[2] or side.profile.large.index_error for side in self.sides):
            closure += self._closure_error()
        for row, model in enumerate(self.models):
            if model.rough or model.known:
                arrays[:6, row] += self._other_parts(model, 1 / starts(self.jumps))
        arrays = arrays[..., ::-1]
        octaves = range(-self.jumps.stop, -self.jumps.start)
        return Outline(octaves, arrays[0], arrays[1], arrays[2], arrays[3], arrays[4:7], arrays[7])

    def _other_parts(self, model: Model, w: np.ndarray) -> np.ndarray:
        """What rough pieces and known exponents add to the outline's arrays, by octave of y."""
        added = np.zeros((6, w.size))
        spread, decay, remnant, velocity, rounding, roughness = added
        for pieces in model.rough:
            y, masses = pieces.rule
            column = np.clip(np.frexp(y)[1] - 1 - self.jumps.start, 0, w.size - 1)
            mass, mean, variance = (
                np.bincount(column, masses * each, w.size)[None, :] for each in (1, y, (y * w[column]) ** 2)
            )
            variance = variance_before(variance)[0]
            own = onwards(mass)[0] + variance / 2
            bound = np.minimum(pieces.mass, 2 * pieces.variation / w)
            spread += own
            decay += np.maximum(0.12 * variance, pieces.mass - bound)
            remnant += bound
            velocity += 0 if model.mirrored else before(mean)[0]
            rounding += 3 * PSI_ROUNDING * (own + w * before(np.abs(mean))[0])
            place, size = pieces.fault
            roughness += _SHARE * size * math.exp(min(pieces.tilt * place, 600)) * np.minimum(1, w * place) ** 2
        for known in model.known:
            values = known(w / math.sqrt(2))
            lost = ~np.isfinite(values)  # overflow, where the spectrum has long died
            own = np.where(lost, 1e290 * (w > 1), np.maximum(-values.real, 0))
            spread += (
                2 * np.maximum.accumulate(own[::-1])[::-1].clip(None, 1e290)
                if known.activity == math.inf
                else np.maximum.accumulate(own[::-1])[::-1]
            )
            decay += shifted(np.minimum.accumulate(own)[None, :], 2, 0.0)[0]
            remnant += known.activity if known.activity < math.inf else 0.0
            velocity += np.where(lost, 0, values.imag / w * math.sqrt(2) - known.drift)
            rounding += 2 * PSI_ROUNDING * np.where(lost, 0, np.abs(values))
        return added

    def _by_frequency(self, values: np.ndarray, octaves: range) -> np.ndarray:
        """The columns, which go with octaves of y, that serve these octaves of w."""
        return values[:, -octaves.stop - self.jumps.start : -octaves.start - self.jumps.start][:, ::-1]

    def lost(self, octaves: range, *, oscillating: bool) -> np.ndarray:
        """By model and by octave of w: the mass that `values` exceeds Re psi by."""
        above = self._by_frequency(self._above, octaves)
        return above if oscillating else above + [[sum(each.mass for each in model.rough)] for model in self.models]

    def kept(self, octaves: range, *, oscillating: bool) -> np.ndarray:
        """Likewise, what `values` lacks of Re psi + activity."""
        others = [
            [sum(each.activity for each in model.known) + oscillating * sum(each.mass for each in model.rough)]
            for model in self.models
        ]
        return self._by_frequency(self._under, octaves) + others

    def velocity(self, octaves: range) -> np.ndarray:
        """Likewise, what `values` lacks of Im psi / w."""
        return self._by_frequency(self._velocity, octaves)

    def faint_phase(self, octaves: range) -> np.ndarray:
        """Likewise, what the octave's start times the velocity has lost to underflow."""
        return self._by_frequency(self._underflown, octaves) / 2

    def values(self, backend: Backend, octaves: range, resolution: int, *, oscillating: bool) -> Array:
        """The transforms, by part, model, octave and point. Unless ``oscillating``, rough pieces only lose mass."""
        needed, lowest = log_grid.band(octaves, self.resolution), self.jumps.start
        first = max(needed.start, lowest)
        inside = self.rates[:, first - lowest : max(0, needed.stop - lowest)]
        samples, moments = self.by_model(inside)[None], self._totals[None]
        if self.skewed:
            samples = np.concatenate([samples, self.by_model(inside, odd=True)[None]])
            moments = np.concatenate([moments, self.by_model(self._moments, odd=True)[None]])
        values = log_grid.transform(backend, samples, first, moments, lowest, octaves, resolution, compensated=True)
        if not any(model.known or (model.rough and oscillating) for model in self.models):
            return values if self.even or self.skewed else backend.xp.concat([values, backend.xp.zeros_like(values)])
        w, added = points(octaves, resolution), np.zeros((len(self.models), len(octaves), values.shape[-1]), complex)
        for row, model in enumerate(self.models):
            if model.rough and oscillating:
                added[row] += rough_exponent(HOST, model, w.ravel()).reshape(w.shape)
            for known in model.known:
                own = known(w) - 1j * known.drift * w
                added[row] += np.where(np.isfinite(own), own, -1e290 * (w > 1))
        total = backend.asarray(np.stack([added.real, added.imag])[: 2 - self.even])
        total[: len(samples), ...] += values
        return total
