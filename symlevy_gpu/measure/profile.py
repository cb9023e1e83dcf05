"""A rate as samples on the logarithmic grid. Later stages read these, and never call the user's function."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ..backend import HOST
from ..backend.caching import cached_property
from ..transforms import log_grid
from ..transforms.interpolation import TAPS, interpolate
from ..transforms.log_grid import PER_OCTAVE, mantissas, points, starts
from .ends import HUGE, End
from .light_tail import LightTail, light_tail

UNTILTED = 2.0**-54  # |tilt| y below which exp(tilt y) is 1
_SHARP_POWER = -4.0  # the index below which a tempered power is too narrow a bump for resolution 1 to be taken on trust


@lru_cache(maxsize=16)
def _powers(
    index: float, origin: int, octaves: range, resolution: int, mantissa: float
) -> tuple[np.ndarray, np.ndarray]:
    """A row and a column whose product is (y / (mantissa 2^origin))^-index on the grid."""
    factors = (
        starts(octaves) ** -index if origin == 0 else (np.sqrt(starts(octaves)) / 2 ** (origin / 2)) ** (-2 * index)
    )
    return (mantissas(resolution) / mantissa) ** -index, np.minimum(factors, HUGE)[:, None]


@dataclass(frozen=True, eq=False)
class Profile:
    """Samples from the octave ``first`` on, continued by the power laws of the two ends.

    Attributes
    ----------
    name
        What error messages call the function.
    remainder
        (order, value, error): what the power law misses of the integral of y^order nu(dy) below the samples.
    unseen
        (y, roughness) for each feature that the screen found; the roughness is 0 if the samples show it too.
    smooth
        Whether the samples are known to resolve the rate to rounding, also when it is tempered.
    """

    first: int
    rates: np.ndarray
    small: End
    large: End
    name: str
    remainder: tuple[int, float, float] = (2, 0.0, 0.0)
    unseen: tuple[tuple[float, float], ...] = ()
    smooth: bool = False

    @classmethod
    def power_law(cls, height: float, index: float, name: str) -> Profile:
        end = End(index)
        return cls(0, height * mantissas(1)[None, :] ** -index, end, end, name, smooth=index > _SHARP_POWER)

    @property
    def exact(self) -> bool:
        """Whether it is one power law throughout."""
        return self.small is self.large

    @property
    def octaves(self) -> range:
        return range(self.first, self.first + len(self.rates))

    @property
    def resolution(self) -> int:
        return int(self.rates.shape[1] // PER_OCTAVE)

    @cached_property
    def tail(self) -> LightTail:
        """Only if the large end vanishes."""
        return light_tail(points(self.octaves, self.resolution).ravel(), self.rates.ravel())

    @property
    def decay(self) -> float:
        """Exponential moments exist below this."""
        return self.tail.decay if self.large.vanishes else 0.0

    def on(self, octaves: range, resolution: int, tilt: float = 0.0, out: np.ndarray | None = None) -> np.ndarray:
        """The rate times exp(tilt y), at the profile's resolution or a finer one. ``out`` is contiguous, and 0."""
        rates = np.zeros((len(octaves), PER_OCTAVE * resolution)) if out is None else out
        self._fill(rates, octaves, resolution)
        if tilt < 0:  # exp is slow where it underflows, and of no effect where it is 1
            first, live = (max(0, math.frexp(-each / tilt)[1] - octaves.start) for each in (UNTILTED, 746))
            rates[first:live] *= np.exp((tilt * starts(octaves[first:live]))[:, None] * mantissas(resolution))
            rates[live:] = 0
        elif tilt:
            self._lift(rates, points(octaves, resolution), tilt)
        return rates

    def _power_law(self, end: End, place: int, octaves: range, resolution: int) -> np.ndarray:
        """Continued from the first sample (``place`` = 0) or the last (-1)."""
        origin = self.octaves[place]
        within, factors = _powers(end.index, origin, octaves, resolution, mantissas(self.resolution)[place])
        rates = factors * (self.rates[place, place] * within)
        return rates if max(rates[0, 0], rates[-1, -1]) < HUGE else np.minimum(rates, HUGE)

    def _fill(self, rates: np.ndarray, octaves: range, resolution: int) -> None:
        if self.exact:
            rates[...] = self._power_law(self.small, 0, octaves, resolution)
            return
        offset = self.first - octaves.start
        start, stop = min(max(offset, 0), len(rates)), min(max(offset + len(self.rates), 0), len(rates))
        if start < stop:
            same = rates.shape[1] == self.rates.shape[1]
            own = self.rates[start - offset : stop - offset]
            rates[start:stop] = own if same else self._between(points(octaves[start:stop], resolution))
        if start and not self.small.vanishes:
            rates[:start] = self._power_law(self.small, 0, octaves[:start], resolution)
        if stop < len(rates) and not self.large.vanishes:
            rates[stop:] = self._power_law(self.large, -1, octaves[stop:], resolution)

    def _lift(self, rates: np.ndarray, y: np.ndarray, tilt: float) -> None:
        """A plain product keeps every digit, so logarithms are used only where it would leave the range."""
        tail = self.tail
        # Just before the samples end, they cannot be interpolated.
        sampled = tail.end / (1 if tail.fit is None or rates.shape == (len(rates), self.rates.shape[1]) else 2)
        last = tail.end if tail.fit is None else tail.end + 2000 / max(tail.decay - tilt, 1e-300)
        flat, y = rates.reshape(-1), y.ravel()
        first, large, fitted, dead = y.searchsorted([UNTILTED / tilt, 600 / tilt, sampled, last], "right").tolist()
        far = min(large, fitted)
        flat[first:far] *= np.exp(tilt * y[first:far])
        if far < dead:
            logs = np.log(flat[far:dead])
            logs[fitted - far :] = tail.log_rate(y[fitted:dead])
            flat[far:dead] = np.exp(logs + tilt * y[far:dead])
        flat[dead:] = 0
        np.minimum(rates, HUGE, out=rates)

    @cached_property
    def _padded(self) -> np.ndarray:
        """The samples, with an octave more at each end."""
        return self.on(range(self.first - 1, self.octaves.stop + 1), self.resolution)

    @cached_property
    def _log_roughness(self) -> np.ndarray:
        """By octave, the relative error of interpolating the logarithm, above its rounding."""
        logs = np.log(self._padded)
        size = np.abs(np.where(np.isfinite(logs), logs, 0)).max(axis=1)
        rough = np.nan_to_num(log_grid.roughness(HOST, logs)) - 4e-15 * (1 + np.maximum(size, np.roll(size, -1)))
        return np.clip(rough[1:-1], 0, 1)

    def _between(self, y: np.ndarray) -> np.ndarray:
        """Within the sampled octaves. The logarithm is interpolated, so that a steep tail keeps its digits."""
        mantissa, octave = np.frexp(y.ravel())
        count, samples = self.rates.shape[1], self._padded.ravel()
        within = count * (1 + np.log2(mantissa)) - 0.5
        cells = np.floor(within)
        index, fraction = cells.astype(int) + (octave - self.first) * count, within - cells
        left = samples[index]
        values = left * np.exp(interpolate(samples, index, fraction, lambda near: np.log(near / left[:, None])))
        # Beside a zero the logarithm is of no use, and where it is rough the samples themselves do better.
        plain = ~np.isfinite(values) | (
            self._log_roughness[np.minimum(octave - 1 - self.first, len(self.rates) - 1)] > 0
        )
        if plain.any():
            left, right = left[plain], samples[index[plain] + 1]
            direct = interpolate(samples, index[plain], fraction[plain])
            crude = left ** (1 - fraction[plain]) * right ** fraction[plain]
            steep = np.maximum(left, right) > 2 * np.minimum(left, right)
            logarithmic = np.where(np.isfinite(values[plain]), values[plain], crude)
            values[plain] = np.where(steep | (crude == 0), logarithmic, np.maximum(direct, 0))
        return values.reshape(y.shape)

    def log_rate(self, y: np.ndarray) -> np.ndarray:
        """At any y > 0. It is -inf where the function underflows."""
        grid, logs = points(self.octaves, self.resolution), np.full(y.shape, -np.inf)
        for end, place, beyond in ((self.small, 0, y < grid[0, 0]), (self.large, -1, y > grid[-1, -1])):
            if not end.vanishes:
                distance = np.log(y[beyond]) - math.log(grid[place, place])
                logs[beyond] = np.log(self.rates[place, place]) - end.index * distance
        inside = (y >= grid[0, 0]) & (y <= grid[-1, -1])
        logs[inside] = np.log(self._between(y[inside]))
        return logs

    def relative_error(self, y: np.ndarray, *, interpolated: bool, lifted: bool) -> np.ndarray:
        """Of the rate where it is continued past the samples and, if ``interpolated``, between them."""
        octave, own = np.log2(y), self.octaves
        error = self.small.index_error * np.maximum(0, own.start - octave)
        error += self.large.index_error * np.maximum(0, octave - own.stop)
        if lifted:
            error += self.tail.relative_error(y)
        if interpolated:
            rough = np.concatenate([[0], self._log_roughness, [0]])
            error += rough[np.clip(np.floor(octave).astype(int) - own.start + 1, 0, rough.size - 1)] / TAPS
        return np.minimum(error, 1)
