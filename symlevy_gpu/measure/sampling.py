"""Call a function on the logarithmic grid, as widely as its ends need and as finely as its shape needs."""

from __future__ import annotations

import math
from functools import lru_cache

import numpy as np

from ..backend import HOST
from ..backend.special import largest, true_span
from ..transforms import log_grid
from ..transforms.log_grid import log_step, mantissas, points, starts
from .ends import TINY, Function, Scan, checked
from .profile import Profile
from .screen import rough_spots

FINEST = 64  # resolution; it follows a bump whose width is 1/500 of its place
ALWAYS = 32  # octaves on each side of 1 that are sampled, in case the scan has stepped over something
_RESOLVED = 2e-14  # roughness, beside the neighbouring rates, of a function as sharp as a Gaussian
_RANGE = 850  # of log2(rate), so that sums and moments stay within float64
_BLOCKS = 8  # into which the small end is cut to extrapolate its integral


@lru_cache(maxsize=16)
def weighted_grid(octaves: range, resolution: int, power: float) -> tuple[np.ndarray, tuple[np.ndarray, ...]]:
    """The points, and factors that make up y^power without overflowing on the way."""
    y = points(octaves, resolution).ravel()
    if max(-octaves.start, octaves.stop) * abs(power) < _RANGE:
        return y, (np.outer(starts(octaves) ** power, mantissas(resolution) ** power).ravel(),)
    root = np.repeat(np.minimum(starts(octaves) ** (power / 2), 1e300), y.size // len(octaves))
    return y, (root * np.tile(mantissas(resolution) ** power, len(octaves)), root)


class Sampler:
    """A function whose rate is function(y) y^-index, with its `Scan`."""

    def __init__(self, function: Function, index: float, name: str) -> None:
        self.function, self.index, self.name = function, index, name
        self.scan = Scan(function, index, name)

    def octaves(self, margin: int) -> range:
        """From where the small end has settled to where the large end has."""
        small, large = self.scan.small, self.scan.large
        start = min(math.frexp(small.settled)[1] - 2, -margin)
        stop = max(math.frexp(large.settled)[1] + 1, margin)
        start = max(start, math.frexp(small.limit)[1] - small.vanishes)
        stop = min(stop, math.frexp(large.limit)[1] - 1 + large.vanishes)
        return range(start, max(stop, start + 1))

    def values(self, y: np.ndarray) -> np.ndarray:
        """At increasing points; 0 where the function must not be called, or has all but underflowed."""
        low, high = self.scan.small.limit, self.scan.large.limit
        if low <= y[0] and y[-1] <= high:
            values = checked(self.name, y, self.function(y), self.scan.noise)
        else:
            inside, values = (y >= low) & (y <= high), np.zeros(y.size)
            values[inside] = checked(self.name, y[inside], self.function(y[inside]), self.scan.noise)
        return values * (values > TINY)

    def rates(self, octaves: range, resolution: int, order: int = 0) -> np.ndarray:
        """The rate times y^order."""
        y, factors = (weighted_grid if len(octaves) * resolution < 400 else weighted_grid.__wrapped__)(
            octaves, resolution, order - self.index
        )
        rates = self.values(y)
        for factor in factors:
            rates *= factor
        return rates.reshape(len(octaves), -1)

    def roughness_at(self, spot: float, resolution: int) -> float:
        return log_grid.roughness_at(lambda y: self.values(y) * y**-self.index, spot, resolution)

    def unseen(self, spot: float, resolution: int) -> float:
        """The roughness at a spot; 0 if the sample before it shows as much, as in a tail that is merely steep."""
        step, rough = log_step(resolution), self.roughness_at(spot, resolution)
        before = math.exp(step * (math.floor(math.log(spot) / step - 0.5) + 0.5))
        return rough if rough > self.roughness_at(before, resolution) else 0.0

    def roughness(self, rates: np.ndarray, first: int, spots: list[float]) -> np.ndarray:
        rough, resolution = log_grid.rate_roughness(rates), rates.shape[1] // log_grid.PER_OCTAVE
        for spot in spots:
            if 0 <= (row := math.frexp(spot)[1] - 1 - first) < rough.size:
                rough[row] = max(rough[row], self.roughness_at(spot, resolution))
        return rough


def _allowed_roughness(rates: np.ndarray) -> np.ndarray:
    """An octave counts beside the mass above it and the variance below it. A large logarithm brings noise."""
    size = rates.max(axis=1)
    below = log_grid.running(size, 2)
    envelope = np.maximum(np.maximum.accumulate(size[::-1])[::-1], below)
    return _RESOLVED * envelope + 4e-15 * size * np.abs(np.log(size + 1e-300))


def plainly_smooth(rates: np.ndarray, octaves: range) -> np.ndarray:
    """A quick test that most functions pass, with each octave beside just the variance below it. For each row."""
    if len(octaves) < 2 or max(-octaves.start, octaves.stop) >= _RANGE / 4:
        return np.zeros(rates.shape[:-2], bool)
    squares = starts(octaves)[:-1] ** 2
    envelope = np.maximum.accumulate(rates[..., :-1, 0] * squares, axis=-1)
    resolved = log_grid.block_roughness(HOST, rates) * (squares / _RESOLVED) <= envelope
    return resolved.all(axis=-1) & (rates[..., 0].max(axis=-1) < 2.0 ** (_RANGE - 1))


def _resolution(sampler: Sampler, octaves: range, rates: np.ndarray, spots: list[float]) -> int:
    """The coarsest that resolves the function or, where none does, comes near to the finest."""
    rough, allowed = sampler.roughness(rates, octaves.start, spots), _allowed_roughness(rates)
    if not (flagged := np.flatnonzero(rough > allowed)).size:
        return 1
    rows = slice(max(0, flagged[0] - 1), flagged[-1] + 3)
    found = {1: rough[rows]}
    for resolution in (2**power for power in range(1, FINEST.bit_length())):
        finer = sampler.rates(octaves[rows], resolution)
        found[resolution] = sampler.roughness(finer, octaves[rows].start, spots)
        allowed[rows] = np.maximum(allowed[rows], _allowed_roughness(finer))
        if (found[resolution] <= allowed[rows]).all():
            return resolution
    # A jump or noise looks alike at every resolution, to within the luck of where the samples fall.
    least = np.maximum(allowed[rows], 30 * np.convolve(found[FINEST], np.ones(3))[1:-1])
    return next(resolution for resolution, each in found.items() if (each <= least).all())


def _limit(sums: np.ndarray) -> tuple[float, float]:
    """The limit of partial sums of a few geometric series, and its error, by Wynn's epsilon algorithm."""
    before, column, best = np.zeros(sums.size + 1), sums, (float(sums[-1]), math.inf)
    for count in range(1, sums.size - 1):
        before, column = column, before[1 : column.size] + 1 / np.diff(column)
        if count % 2 == 0 and (error := abs(column[-1] - column[-2])) < best[1]:
            best = float(column[-1]), float(error)
    return best


def _remainder(sampler: Sampler, octaves: range, kept: int, rate: float, resolution: int) -> tuple[int, float, float]:
    """See `Profile.remainder`. ``rate`` is the first sample of the octave ``kept``.

    The lowest moment that converges at 0 may do so slowly. A sum of two close powers has then not settled even at
    1e-300, and closing it with one power would be wrong in the leading digits of what is left.
    """
    small, step = sampler.scan.small, log_step(resolution)
    order = max(0, math.floor(small.index) + 1)
    if order > 2 or not rate:
        return 2, 0.0, 0.0
    decay = order - small.index
    closed = (
        step
        * math.exp(math.log(rate) + order * math.log(2.0**kept * mantissas(resolution)[0]))
        / math.expm1(decay * step)
    )
    error = closed * small.index_error / decay * (1 + (small.index_error > 1e-13) / decay)
    length = (-octaves.start - ALWAYS) // (_BLOCKS + 2)
    if length < 2 or (kept == octaves.start and small.settled > small.limit):
        return order, 0.0, error
    sums = step * sampler.rates(range(octaves.start, -ALWAYS), resolution, order).sum(axis=1)
    blocks = sums[: _BLOCKS * length].reshape(_BLOCKS, length).sum(axis=1)[::-1]
    if blocks[-1] < 1e-17 * blocks[0] or blocks[-1] == 0:
        beyond, beyond_error = 0.0, 0.0
    else:  # counted from the end of the samples, so that the last and smallest terms keep their digits
        beyond, beyond_error = _limit(-np.append(np.cumsum(blocks[::-1])[::-1], 0))
        single = sums[0] / math.expm1(decay * math.log(2))
        single_error = single * small.index_error / decay * (1 + 1 / decay)
        beyond, beyond_error = (beyond, 4 * beyond_error) if 4 * beyond_error < single_error else (single, single_error)
    return order, float(sums[: kept - octaves.start].sum() + beyond - closed), beyond_error + 1e-15 * closed


def sample(function: Function, index: float, name: str, *, trusted: bool) -> Profile | None:
    """The rate function(y) y^-index; None if it is 0. A ``trusted`` function is known to have no hidden features."""
    sampler = Sampler(function, index, name)
    wide = sampler.octaves(1 if trusted else ALWAYS)
    if trusted and sampler.scan.empty:
        wide = sampler.octaves(ALWAYS)
    spots = [] if trusted else rough_spots(sampler.function, index, sampler.scan.scale, sampler.scan.large.limit, name)
    octaves, rates = wide, sampler.rates(wide, 1)
    if not largest(rates.ravel()) < 2.0**_RANGE:
        within = np.flatnonzero(rates.max(axis=1) < 2.0**_RANGE)
        if not within.size:
            raise ValueError(f"{name} is too large: the rate of jumps overflows at every size. Change the unit of time")
        octaves, rates = wide[within[0] : within[-1] + 1], rates[within[0] : within[-1] + 1]
    smooth = not spots and bool(plainly_smooth(rates, octaves))
    if (resolution := 1 if smooth else _resolution(sampler, octaves, rates, spots)) > 1:
        rates = sampler.rates(octaves, resolution)
    return profile_of(sampler, wide, octaves, rates, spots, smooth)


def profile_of(
    sampler: Sampler, wide: range, octaves: range, rates: np.ndarray, spots: list[float], smooth: bool
) -> Profile | None:
    """From the rates on ``octaves``, which are those of ``wide`` where they do not overflow."""
    small, large, resolution = sampler.scan.small, sampler.scan.large, rates.shape[1] // log_grid.PER_OCTAVE
    if not (alive := true_span(rates.ravel() > 0)):
        return None
    first, last = alive[0] // rates.shape[1], alive[-1] // rates.shape[1]
    rows = slice(max(0, first - 1) * small.vanishes, last + 2 if large.vanishes else None)
    if spots and large.vanishes:
        rows = slice(rows.start, max(rows.stop, math.frexp(max(spots))[1] + 1 - octaves.start))
    octaves, rates = octaves[rows], rates[rows]
    remainder = (2, 0.0, 0.0)
    if not small.vanishes and (small.index_error or octaves.start > wide.start):
        remainder = _remainder(sampler, wide, octaves.start, float(rates[0, 0]), resolution)
    unseen = tuple((spot, sampler.unseen(spot, resolution)) for spot in spots)
    return Profile(octaves.start, rates, small, large, sampler.name, remainder, unseen, smooth)
