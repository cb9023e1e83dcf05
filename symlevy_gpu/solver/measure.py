"""A user's ``mu``, checked to be a Lévy measure and continued past where floating point can follow it.

The solver works with the *rate* y nu(y) = mu(y) y^(1 - gamma), the measure's density in log y.
Everything here is on the host, and its size does not depend on the job.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

# One point every second octave. The odd factor avoids removable singularities at round numbers.
_SCAN = 1.0137 * 4.0 ** np.arange(-498, 499)
_TINY, _HUGE = 1e-280, 1e290
_REMOTE = 2.0**60  # beyond it, a failure of mu is put down to floating point
_BASELINE = 3  # scan points over which a slope is taken


@dataclass(frozen=True)
class PowerLaw:
    """The rate beyond ``y``, where mu is no longer called: exp(log_factor) y^-index.

    ``doubt`` bounds the error in the index. From ``settled`` on, mu follows the law to rounding.
    """

    y: float
    settled: float
    index: float
    log_factor: float = -math.inf
    doubt: float = 0.0

    @property
    def vanishes(self) -> bool:
        return self.log_factor == -math.inf


@dataclass(frozen=True)
class LightTail:
    """How mu dies when no power law describes it.

    Attributes
    ----------
    end
        Where mu underflows.
    decay
        The limit of -log(mu) / y: 0 for a tail slower than any exponential, inf if no limit was found.
    fit
        Coefficients of log mu in `_tail_basis`, to continue an exponential tail past ``end``; or None.
    wobble
        How much they change if the last term is left out.
    """

    end: float
    decay: float
    fit: np.ndarray | None = None
    wobble: np.ndarray | None = None


def _tail_basis(ratio: np.ndarray) -> np.ndarray:
    return np.stack([ratio, np.log(ratio), *(ratio**-power for power in range(5))], axis=-1)


def _sound(values: np.ndarray) -> np.ndarray:
    return (values >= 0) & (values < _HUGE)


def bad_value(y: float, value: float) -> ValueError:
    fault = "negative" if value < 0 else "not finite" if not math.isfinite(value) else "too large"
    return ValueError(
        f"mu is {fault} at y = {y:.6g} (it gives {value:.6g}); a Lévy density must be finite and non-negative "
        "for y > 0. If it is meant to end there, pass cutoff; if it overflows, rewrite it with exp(-y) factors"
    )


def checked(y: np.ndarray, values: np.ndarray) -> np.ndarray:
    """``values`` of mu at ``y``, if none is negative or too large."""
    if not (sound := _sound(values)).all():
        where = int(np.argmin(sound))
        raise bad_value(y[where], values[where])
    return values


class Measure:
    """nu(dy) = mu(y) y^-gamma dy on y > 0. Raises ValueError if that is not a Lévy measure."""

    def __init__(self, mu: Callable[[np.ndarray], np.ndarray], gamma: float) -> None:
        self.mu, self.gamma = mu, gamma
        self.suspects: list[float] = []  # where a screen found mu to be rough
        self._known: dict[tuple[bytes, bytes], np.ndarray] = {}
        with np.errstate(all="ignore"):
            values = mu(_SCAN)
            first, last = self._sound_run(values)
            self._scan = _SCAN[first : last + 1], values[first : last + 1]
            self.small = self._small_end(first, values)
            self.large = self._large_end(last, values)
        if self.small.index >= 2 - 2 * self.small.doubt:
            raise ValueError(
                f"not a Lévy measure: near 0 it grows as y^{-1 - self.small.index:.4g}, so y^2 nu(y) is not "
                "integrable; mu(y) / y^gamma must grow more slowly than y^-3"
            )
        if self.large.index <= 2 * self.large.doubt:
            raise ValueError(
                f"not a Lévy measure: for large y it behaves as y^{-1 - self.large.index + 0:.4g}, so large jumps "
                "come at an infinite rate; mu(y) / y^gamma must fall faster than 1/y, or pass cutoff"
            )

    @staticmethod
    def _sound_run(values: np.ndarray) -> tuple[int, int]:
        """The stretch of the scan, free of bad values, that holds the most positive ones."""
        sound = _sound(values)
        ends = np.flatnonzero(np.diff(sound, prepend=False, append=False)).reshape(-1, 2)
        if not ends.size:
            raise bad_value(_SCAN[_SCAN.size // 2], values[_SCAN.size // 2])
        start, stop = max(ends.tolist(), key=lambda run: np.count_nonzero(values[run[0] : run[1]]))
        return start, stop - 1

    def _power_law(self, y: np.ndarray, values: np.ndarray) -> PowerLaw | None:
        """The law that ``values`` follow at their start, from usable scan points listed inwards."""
        if y.size <= 2 * _BASELINE or not np.all(values[: 2 * _BASELINE + 1] > _TINY):
            return None
        step = math.log2(y[1] / y[0])
        slopes = np.log2(values[1:] / values[:-1]) / step
        slope = math.log2(values[_BASELINE] / values[0]) / (step * _BASELINE)
        doubt = abs(slope - float(np.mean(slopes[_BASELINE : 2 * _BASELINE])))
        if not math.isfinite(doubt):
            return None
        if abs(slope - round(slope)) < 1e-15 + 2 * doubt < 1e-12:
            slope, doubt = round(slope), 0.0
        elif doubt < 1e-14:
            doubt = max(doubt, 1e-16)
        index = self.gamma - 1 - slope
        bends = np.flatnonzero(~(np.abs(slopes - slope) < 1e-15 * max(1, abs(slope))))
        factor = values[0] * y[0] ** -float(slope)
        log_factor = math.log(factor) if _TINY < factor < _HUGE else math.log(values[0]) - slope * math.log(y[0])
        settled = y[bends[0]] if bends.size else 1.0
        return PowerLaw(float(y[0]), settled, 0.0 if abs(index) < 1e-14 else index, log_factor, doubt)

    def _small_end(self, first: int, scanned: np.ndarray) -> PowerLaw:
        y, values = self._scan
        if y[0] > 1 / _REMOTE:  # mu fails early, which is harmless only if such small jumps do not count
            weight = np.log(values[:32]) + (3 - self.gamma) * np.log(y[:32])
            if y[0] > 1e-6 or weight[0] > weight.max() + math.log(1e-12):
                raise bad_value(_SCAN[first - 1], scanned[first - 1])
        start = int(np.argmax(values > _TINY))
        law = self._power_law(y[start:], values[start:])
        if law and (start == 0 or (law.doubt < 0.05 and (y[start] < 1 / _REMOTE or values[start] < 1e-250))):
            return law
        if start == 0 and values[0] > _TINY and y[0] < 1 / _REMOTE:
            raise bad_value(y[0], math.inf)
        return PowerLaw(float(y[0]), y[start] / 4, -math.inf)

    def _large_end(self, last: int, scanned: np.ndarray) -> PowerLaw:
        y, values = (each[::-1] for each in self._scan)
        start = int(np.argmax(values > _TINY))
        law = self._power_law(y[start:], values[start:])
        if law and law.doubt < 0.05 and (y[start] > _REMOTE or values[start] < 1e-250):
            return law
        limit = y[0]
        if last + 1 < _SCAN.size:  # mu fails further out, which is harmless only if it has died by then
            finer = np.geomspace(limit, 4 * limit, 65)
            found = self.mu(finer)
            end = max(0, int(np.argmin(_sound(found))) - 1)
            limit = finer[end]
            rates = np.log(values[:30]) + (1 - self.gamma) * np.log(y[:30])
            if np.log(found[end]) + (1 - self.gamma) * math.log(limit) > rates.max() + math.log(1e-18):
                raise bad_value(finer[end + 1], found[end + 1])
        elif law and start == 0:
            return law
        return PowerLaw(float(limit), 4 * y[start] if values[start] > _TINY else 1.0, math.inf)

    @property
    def scale(self) -> float:
        """Roughly where mu first leaves the power law that it follows near 0; 1 if it never does."""
        y, values = self._scan
        if self.small.vanishes:
            return float(y[np.argmax(np.log(values) + (1 - self.gamma) * np.log(y))]) if values.any() else 1.0
        law = self.small.log_factor + (self.gamma - 1 - self.small.index) * np.log(y)
        departed = (y > self.small.y) & ~(np.abs(np.log(values) - law) < 0.7)
        return float(y[np.argmax(departed)]) if departed.any() and self.small.doubt < 1e-9 else 1.0

    @cached_property
    def light_tail(self) -> LightTail:
        """Needed only to tilt the measure, and only if ``large.vanishes``."""
        scanned = self._scan[0][self._scan[1] > _TINY]
        y = scanned[-1] * 2.0 ** np.arange(0, 2, 1 / 32) if scanned.size else 1.0137 * 2.0 ** np.arange(-60, 60, 1 / 32)
        y = y[(y >= self.small.y) & (y <= self.large.y)]
        alive = np.flatnonzero(self.values(y) > _TINY)
        if not alive.size:
            return LightTail(math.inf, math.inf)
        end = y[alive[-1]]
        ratio = np.linspace(0.25, 1, 97)
        values = self.values(end * ratio)
        if not np.all(values > _TINY) or values[-1] > 1e-15 * values[0]:
            return LightTail(end, math.inf)
        logs, basis = np.log(values), _tail_basis(ratio)
        fit = np.linalg.lstsq(basis, logs, rcond=None)[0]
        if np.max(np.abs(basis @ fit - logs)) < 2e-11 and fit[0] < -10:
            shorter = np.append(np.linalg.lstsq(basis[:, :-1], logs, rcond=None)[0], 0)
            return LightTail(end, -fit[0] / end, fit, fit - shorter)
        slowing = (logs[32] - logs[96]) / 2 < 0.97 * (logs[0] - logs[32])
        return LightTail(end, 0.0 if slowing else math.inf)

    def values(self, y: np.ndarray) -> np.ndarray:
        """mu at a vector of points between ``small.y`` and ``large.y``, checked."""
        return checked(y, self.mu(y))

    def rate(self, u: np.ndarray, octaves: np.ndarray, tilt: float = 0.0, power: int = 0, unit: int = 0) -> np.ndarray:
        """The rate times exp(tilt y) (y / 2^unit)^power, for tilt >= 0, at y = u 2^octave: shape (octaves, u)."""
        scale = np.ldexp(1.0, octaves)[:, None]
        y = scale * u
        inside = (y >= self.small.y) & (y <= self.large.y)
        key = u.tobytes(), octaves.tobytes()  # every tilt and power asks for the same grids
        if (values := self._known.get(key)) is None:
            values = np.zeros(y.shape)
            values[inside] = self.values(y[inside])
            self._known = {key: values, **dict(list(self._known.items())[:3])}
        factor = scale ** (1 - self.gamma) * u ** (1 - self.gamma)
        if power:
            factor *= np.ldexp(y, -unit) ** power
        if tilt:
            factor *= np.exp(tilt * y)
        rate = values * factor
        # A plain product keeps every digit, so logarithms are used only where it would leave the range.
        hard = ~(inside & (factor > _TINY) & (factor < _HUGE))
        if tilt:
            hard |= values <= _TINY
            if self.large.vanishes:  # most of the grid lies where even the tilted tail is 0
                tail = self.light_tail
                dead = (values == 0) & (y > tail.end) & (tail.fit is None or y * (tail.decay - tilt) > 900)
                rate[dead], hard[dead] = 0, False
        if hard.any():
            y = y[hard]
            logs = self.log_rate(y, values[hard], continued=tilt > 0) + tilt * y
            rate[hard] = np.exp(logs + power * (np.log(y) - unit * math.log(2)) if power else logs)
        return np.fmin(rate, _HUGE)

    def doubt(self, y: np.ndarray, *, continued: bool) -> np.ndarray:
        """The relative uncertainty of the rate, which is 0 wherever mu itself is called."""
        doubt = self.small.doubt * np.maximum(0, np.log(self.small.y) - np.log(y))
        doubt += self.large.doubt * np.maximum(0, np.log(y) - np.log(self.large.y))
        if continued and self.large.vanishes and (tail := self.light_tail).fit is not None:
            beyond = (y > tail.end) & (y < 1e9 * tail.end)
            doubt[beyond] += np.abs(_tail_basis(np.minimum(y[beyond] / tail.end, 1e200)) @ tail.wobble)
        return np.minimum(doubt, 1)

    def log_rate(self, y: np.ndarray, values: np.ndarray | None = None, *, continued: bool = True) -> np.ndarray:
        """log of the rate at any y > 0. With ``continued``, an exponential tail goes on where mu underflows."""
        if values is None:
            values = self.values(np.clip(y, self.small.y, self.large.y))
        log_y = np.log(np.clip(y, 1e-320, 1e308))
        logs = np.log(values)
        if continued and self.large.vanishes:
            tail = self.light_tail
            beyond = (y > tail.end) & ((values <= _TINY) | (y > self.large.y))
            logs[beyond] = (
                -np.inf if tail.fit is None else _tail_basis(np.minimum(y[beyond] / tail.end, 1e200)) @ tail.fit
            )
        logs += (1 - self.gamma) * log_y
        for law, beyond in ((self.small, y < self.small.y), (self.large, y > self.large.y)):
            if not law.vanishes:
                logs[beyond] = law.log_factor - law.index * log_y[beyond]
            elif law is self.small or not continued:
                logs[beyond] = -np.inf
        return logs
