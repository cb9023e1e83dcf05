"""A coarse scan over the whole range of float64: where a function can be trusted, and how its ends behave."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from ..backend.special import largest, least, true_span

Function = Callable[[np.ndarray], np.ndarray]
TINY, HUGE = 1e-280, 1e290  # values nearer than this to underflow or overflow may have lost digits
SCAN = 1.0137 * 4.0 ** np.arange(-498, 499)  # the odd factor avoids removable singularities at round numbers
_SCAN_POINTS: list[float] = SCAN.tolist()
_REMOTE = 2.0**60  # beyond it, a failure of the function is put down to floating point
_BASELINE = 3  # scan points over which the slope at an end is first taken
_STEADY = 0.05  # a slope that changes by less than this between baselines belongs to a power law
_EXACT = 1e-9  # an index known this well is that of a plain power, with no logarithm beside it
_CANCELLED = 1e-14  # a negative value this small, beside the values before it, is the rounding of a difference
_RECENT = 12  # scan points that count as before it
_FAINT = 1e-200  # beside a value above this, all that has underflowed is negligible
_ROUNDING = np.array([2e-15])
_LOG_NOISE = 3e-16 * np.abs(np.log(SCAN))  # of a power of y that is computed as exp(log(y))


@dataclass(slots=True)
class End:
    """One end of a function: the rate goes as y^-index, to within ``index_error``.

    An end that vanishes has an infinite index. Past ``settled`` the law holds to rounding, and past ``limit``
    the function is not called.
    """

    index: float
    index_error: float = 0.0
    settled: float = 1.0
    limit: float = math.nan
    vanishes: bool = field(init=False)

    def __post_init__(self) -> None:
        self.vanishes = math.isinf(self.index)


def bad_value(name: str, y: float, value: float) -> ValueError:
    fault = "negative" if value < 0 else "not finite" if not math.isfinite(value) else "too large"
    return ValueError(
        f"{name} is {fault} at |y| = {y:.6g} (it gives {value:.6g}); a Lévy density must be finite and non-negative "
        "away from 0. If it is meant to end there, pass cutoff; if it overflows, rewrite it with exp(-y) factors"
    )


def _sound(values: np.ndarray) -> np.ndarray:
    return (values >= 0) & (values < HUGE)


def checked(name: str, y: np.ndarray, values: np.ndarray, noise: float = 0.0) -> np.ndarray:
    """``values`` at the increasing points ``y``, if they can be a density. Rounding below 0 is removed."""
    if not values.size or (least(values) >= 0 and largest(values) < HUGE):
        return values
    for where in np.flatnonzero(~((values >= -noise) & (values < HUGE))).tolist():
        before = values[np.searchsorted(y, y[where] * 4.0**-_RECENT) : where]
        if not -_CANCELLED * before.max(initial=0) <= values[where] < 0:
            raise bad_value(name, y[where], values[where])
    return np.maximum(values, 0)


class Scan:
    """The ends ``small`` and ``large`` of the rate function(y) y^-index."""

    def __init__(self, function: Function, index: float, name: str) -> None:
        self._function, self._index, self._name = function, index, name
        self.noise = 0.0  # how far below 0 the function may round
        self._values = values = function(SCAN)
        self._first, self._last = self._sound_run()
        alive = true_span(values[self._first : self._last + 1] > TINY)
        self.empty = not alive
        self._low, self._high = (self._first + alive[0], self._first + alive[-1]) if alive else (0, 0)
        self.small, self.large = self._small_end(), self._large_end()

    def _sound_run(self) -> tuple[int, int]:
        """The stretch of the scan, free of bad values, that holds the most positive ones."""
        values = self._values
        if least(values) >= 0 and largest(values) < HUGE:
            return 0, SCAN.size - 1
        ends = np.flatnonzero(np.diff(_sound(values), prepend=False, append=False)).reshape(-1, 2)
        if not ends.size:
            raise bad_value(self._name, SCAN[SCAN.size // 2], values[SCAN.size // 2])
        return max(
            ((start, stop - 1) for start, stop in ends.tolist()),
            key=lambda run: np.count_nonzero(values[run[0] : run[1] + 1]) * (run[0] <= SCAN.size // 2),
        )

    def _power_law(self, inwards: int) -> End | None:
        """The law that the live values follow at their start (``inwards`` = 1) or at their end (-1)."""
        if self._high - self._low < 2 * _BASELINE:
            return None
        live = slice(self._low, self._high + 1)
        values, limit = self._values[live][::inwards], _SCAN_POINTS[self._low if inwards > 0 else self._high]
        if min(outermost := values[: 2 * _BASELINE + 1].tolist()) <= TINY:
            return None
        end, middle, inner = map(math.log2, outermost[::_BASELINE])
        slope, further = (middle - end) / (2 * _BASELINE), (inner - middle) / (2 * _BASELINE)
        if (error := abs(slope - further)) > _STEADY:
            return End(self._index - inwards * slope, error, limit, limit)
        slope = math.log2(outermost[_BASELINE] / outermost[0]) / (2 * _BASELINE)
        whole = abs(slope - round(slope)) < 1e-15
        slope = round(slope) if whole else slope
        if slope:  # each step is held against the one before it, so that rounding in the slope does not build up
            noise = 2e-15 + _LOG_NOISE[live][::inwards][1:] * abs(slope)
            bent = ~(np.abs(values[1:] / values[:-1] * 4.0**-slope - 1) < (noise if whole else noise + noise[0]))
        else:
            noise, bent = _ROUNDING, abs(values[1:] - outermost[0]) > 2e-15 * outermost[0]
        steady = int(bent.argmax()) or bent.size * (not bent[0])
        if steady >= 2 * _BASELINE and not whole:
            steady = self._straight_for(values[: steady + 1], noise)
            span = max(1, min(steady, int(450 / max(abs(slope), 1e-3))))  # the ratio must stay in range
            slope, error = math.log2(values[span] / values[0]) / (2 * span), noise[0] / (3 * span) + 1e-16 * abs(slope)
        index = self._index - inwards * slope
        if steady < 2 * _BASELINE:
            steady, error = 0, max(error, noise[0])
        elif whole:
            error = 0.0
        if abs(index - round(index)) < max(min(2 * error, 1e-12), 1e-15):
            index = float(round(index))
        return End(index, error, 1.0 if steady == bent.size else math.ldexp(limit, 2 * inwards * steady), limit)

    @staticmethod
    def _straight_for(values: np.ndarray, noise: np.ndarray) -> int:
        """The steps over which values keep to the mean slope of their outer half."""
        ratios = values[1:] / values[:-1]
        mean = ratios[0] * (1 + np.mean(ratios[: ratios.size // 2] / ratios[0] - 1))
        bent = np.abs(ratios / mean - 1) > 2 * noise[: ratios.size] + noise[0] / ratios.size
        return int(bent.argmax()) if bent.any() else bent.size

    def _log_rates(self, points: slice, order: int = 0) -> np.ndarray:
        return np.log(self._values[points]) + (order - self._index) * np.log(SCAN[points])

    def _small_end(self) -> End:
        first, low, values = self._first, self._low, self._values
        if _SCAN_POINTS[first] > 1 / _REMOTE:  # it fails early, which is harmless only if such small jumps do not count
            weight = self._log_rates(slice(first, min(first + 32, self._last + 1)), 2)
            if SCAN[first] > 1e-6 or weight[0] > weight.max() + math.log(1e-12):
                raise bad_value(self._name, SCAN[first - 1], values[first - 1])
        if self.empty:
            return End(-math.inf, 0.0, 1.0, _SCAN_POINTS[first])
        law = self._power_law(1)
        if law and (low == first or (law.index_error < _STEADY and (SCAN[low] < 1 / _REMOTE or values[low] < 1e-250))):
            return law
        if low == first and SCAN[first] < 1 / _REMOTE:
            raise bad_value(self._name, SCAN[first], math.inf)
        return End(-math.inf, 0.0, float(SCAN[low] / 4), _SCAN_POINTS[first])

    def _large_end(self) -> End:
        last, high, values = self._last, self._high, self._values
        law = None if self.empty else self._power_law(-1)
        if law and law.index_error < _STEADY and (SCAN[high] > _REMOTE or values[high] < 1e-250):
            return law
        limit = _SCAN_POINTS[last]
        if last + 1 < SCAN.size:  # it fails further out, which is harmless only if it has died by then
            finer = np.geomspace(limit, 4 * limit, 65)
            found = self._function(finer)
            end = max(0, int(np.argmin(_sound(found))) - 1)
            limit, recent = float(finer[end]), self._log_rates(slice(max(self._first, last - 30), last + 1)).max()
            noise = _CANCELLED * float(values[max(0, last - _RECENT) : last + 1].max())
            cancelled = -noise <= found[end + 1] < 0
            self.noise = noise * bool(cancelled)
            level = 100 * _CANCELLED if cancelled else 1e-18
            if np.log(found[end]) - self._index * math.log(limit) > recent + math.log(level):
                raise bad_value(self._name, finer[end + 1], found[end + 1])
        elif law and high == last:
            return law
        return End(math.inf, 0.0, 1.0 if self.empty else min(limit, 4 * _SCAN_POINTS[high]), limit)

    @property
    def scale(self) -> float:
        """Roughly where the function first leaves the power law that it follows near 0; 1 if it never does."""
        if self.empty or self.small.index_error > _EXACT:
            return 1.0
        if self.small.vanishes:
            return _SCAN_POINTS[self._low + np.argmax(self._log_rates(slice(self._low, self._high + 1)))]
        return self.scales(self._values[None, :], self.small.settled)[0]

    def scales(self, scans: np.ndarray, settled: float) -> list[float]:
        """`scale` for each row of values that follows this small end's law up to ``settled``."""
        start = max(self._low, (math.frexp(settled)[1] + SCAN.size - 2) // 2)
        values = scans[:, start : min(start + 64, self._last + 1)]
        if power := self.small.index - self._index:
            values = values * 4.0 ** (power * np.arange(values.shape[1]))
        kept = np.abs(values / values[:, :1] - 1.25) < 0.75
        return [_SCAN_POINTS[start + step] if step else 1.0 for step in kept.argmin(axis=1).tolist()]

    def shares_ends(self, scans: np.ndarray, low: float, high: float) -> np.ndarray:
        """Which rows of values are known to have these ends, settled by ``low`` and ``high``.

        Such a row is a multiple of these values below ``low``. Above ``high`` it is another multiple, or it has died
        as they have, and faster than any power.
        """
        own, (first, last) = self._values, SCAN.searchsorted([low, high])
        if self.small.vanishes or self.small.index_error > _EXACT or self._last - self._first < SCAN.size - 1:
            return np.zeros(len(scans), bool)
        alike = (scans.min(axis=1) >= 0) & (scans.max(axis=1) < HUGE) & _multiples(scans[:, first::-1], own[first::-1])
        if not self.large.vanishes:
            return alike & _multiples(scans[:, last - 1 :], own[last - 1 :])
        dead = (scans[:, first:] <= TINY).argmax(axis=1) + first
        end, middle, inner = np.log2(scans[np.arange(len(scans)), dead - 1 - _BASELINE * np.arange(3)[:, None]])
        bends = 2 * middle - end - inner > 4 * _BASELINE * _STEADY
        return alike & bends & (dead > first) & (scans[:, last - 1 :].max(axis=1) <= TINY)


def _multiples(rows: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Whether each row is, to rounding, the same positive multiple of ``values`` as at their start."""
    misfits = np.abs(rows * (values[0] / rows[:, :1]) - values) - _ROUNDING * values
    return (misfits.max(axis=1) <= TINY) & (rows[:, 0] > _FAINT) & (values[0] > _FAINT)
