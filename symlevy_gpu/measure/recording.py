"""Sample many similar functions as the rows of one batch.

Each function is called once, when it is handed over, on grids that suited the functions before it. The quick tests then
take all rows together. A function that fails one, or needs other points, is left to be sampled on its own.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ..transforms.log_grid import PER_OCTAVE, mantissas, points, starts
from .ends import HUGE, SCAN, TINY, Function
from .profile import Profile
from .sampling import ALWAYS, Sampler, plainly_smooth, profile_of
from .screen import decades_about, digest, plainly_clear, segment_weights, segments

_MOST_DECADES, _MOST_OCTAVES = 8, 256  # past these, the common grids cost more than the batch saves
_ROOM = 4  # octaves
_TRIES = 2  # rows of a batch that the others are compared with; one for each side of a measure


class _NotRecorded(Exception):
    pass


@dataclass(frozen=True)
class Grids:
    """The screen's decades, and the logarithmic grid's octaves. The defaults suit a measure of scale 1."""

    decades: range = decades_about(1.0)
    octaves: range = range(-56, ALWAYS)

    @classmethod
    def holding(cls, needs: list[Grids]) -> Grids | None:
        """With room for a drift in the parameters; None if that would be too much."""
        decades = range(min(each.decades.start for each in needs), max(each.decades.stop for each in needs))
        octaves = range(min(each.octaves.start for each in needs) - _ROOM, max(each.octaves.stop for each in needs))
        octaves = range(octaves.start, octaves.stop + _ROOM * (octaves.stop > ALWAYS))
        return cls(decades, octaves) if len(decades) <= _MOST_DECADES and len(octaves) <= _MOST_OCTAVES else None


@lru_cache(maxsize=4)
def _all_points(grids: Grids) -> np.ndarray:
    return np.concatenate([SCAN, segments(grids.decades).ravel(), points(grids.octaves, 1).ravel()])


def _holds(outer: range, inner: range) -> bool:
    return outer.start <= inner.start and inner.stop <= outer.stop


class Recording:
    """``wanted`` are the grids that would have suited the rows, once they have been judged."""

    def __init__(self, grids: Grids, rows: int) -> None:
        self._grids, self.wanted, self._points = grids, grids, _all_points(grids)
        self._screen = slice(SCAN.size, SCAN.size + segments(grids.decades).size)
        shapes = (SCAN.size,), (2, len(segments(grids.decades))), (len(grids.octaves) * PER_OCTAVE,)
        self._values = [np.empty((rows, *shape)) for shape in shapes]
        self._rows: list[tuple[float, str]] = []

    def _called(self, function: Function) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Its values on the scan, their digest on the screen, and its values on the grid."""
        found, screen = function(self._points), self._screen
        return found[: screen.start], digest(found[screen].reshape(self._values[1].shape[2], -1)), found[screen.stop :]

    def add(self, function: Function, index: float, name: str) -> int:
        """The row of the rate function(y) y^-index."""
        if (row := len(self._rows)) == len(self._values[0]):
            self._values = [np.concatenate([each, each]) for each in self._values]
        scan, screen, grid = self._values
        scan[row], screen[row], grid[row] = self._called(function)
        self._rows.append((index, name))
        return row

    def unchanged(self, row: int, function: Function) -> bool:
        pairs = zip(self._called(function), self._values, strict=True)
        return all(np.array_equal(now, before[row], equal_nan=True) for now, before in pairs)

    def _sampler(self, row: int) -> Sampler | None:
        values, (index, name) = self._values[0][row], self._rows[row]

        def replay(y: np.ndarray) -> np.ndarray:
            if y is not SCAN:
                raise _NotRecorded
            return values

        try:
            return Sampler(replay, index, name)
        except (_NotRecorded, ValueError):
            return None

    def _groups(self) -> Iterator[tuple[Sampler, range, list[int], list[float]]]:
        """Rows with the same ends, found once for all: the first one's sampler and octaves, the rows, their scales."""
        waiting, octaves, tries = list(range(len(self._rows))), self._grids.octaves, _TRIES
        while waiting:
            if not (sampler := self._sampler(row := waiting.pop(0))):
                continue
            scan, wide = sampler.scan, sampler.octaves(ALWAYS)
            rows, scales = [row], [scan.scale]
            others = [each for each in waiting if self._rows[each] == self._rows[row]] if tries else []
            if others and _holds(octaves, wide):
                tries, scans, low = tries - 1, self._values[0][others], 2.0 ** (octaves.start + 2)
                if (alike := scan.shares_ends(scans, low, 2.0 ** (octaves.stop - 2))).any():
                    rows += np.array(others)[alike].tolist()
                    scales += scan.scales(scans[alike], low)
                    waiting = sorted(set(waiting) - set(rows))
            yield sampler, wide, rows, scales

    def profiles(self) -> dict[int, Profile | None]:
        """What `sample` gives, for each row that is plainly smooth."""
        found: dict[int, Profile | None] = {}
        if not (groups := list(self._groups())):
            return found
        scales = np.ones(len(self._rows))
        for _, _, rows, own in groups:
            scales[rows] = own
        decades, octaves = self._grids.decades, self._grids.octaves
        needs = [Grids(decades_about(pick(own)), wide) for _, wide, _, own in groups for pick in (min, max)]
        self.wanted, (rates, plain) = Grids.holding(needs) or self._grids, self._judged(scales)
        for sampler, wide, rows, own in groups:
            span, scan = octaves if len(rows) > 1 else wide, sampler.scan
            if _holds(octaves, span) and scan.small.limit < 2.0**span.start and 2.0**span.stop < scan.large.limit:
                samples = rates[:, span.start - octaves.start : span.stop - octaves.start]
                for row, scale in zip(rows, own, strict=True):
                    if plain[row] and _holds(decades, decades_about(scale)):
                        with suppress(_NotRecorded):
                            found[row] = profile_of(sampler, span, span, samples[row], [], True)
        return found

    def _judged(self, scales: np.ndarray) -> tuple[np.ndarray, list[bool]]:
        """The rates on the logarithmic grid, and whether each row passes both quick tests."""
        y, octaves = segments(self._grids.decades), self._grids.octaves
        digests, values = (each[: scales.size] for each in self._values[1:])
        indices = np.array([index for index, _ in self._rows])[:, None]
        plain = plainly_clear(digests, segment_weights(y, scales[:, None], indices))
        plain &= (values.min(axis=1) >= 0) & (values.max(axis=1) < HUGE)
        distinct = indices[:1] if indices.min() == indices.max() else indices
        powers = (starts(octaves) ** -distinct)[:, :, None] * (mantissas(1) ** -distinct)[:, None, :]
        rates = (values * powers.reshape(len(distinct), -1)).reshape(scales.size, -1, PER_OCTAVE)
        rates[values.reshape(rates.shape) <= TINY] = 0
        return rates, (plain & plainly_smooth(rates, octaves)).tolist()
