"""Sample many similar functions as the rows of one batch.

Each function is called once, when it is handed over, on grids that suited the functions before it. The quick tests then
take all rows together. A function that fails one, or needs other points, is left to be sampled on its own.
"""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ..transforms.log_grid import PER_OCTAVE, mantissas, points, starts
from .ends import HUGE, SCAN, TINY, Function
from .profile import Profile
from .sampling import ALWAYS, Sampler, plainly_smooth, profile_of
from .screen import decades_about, plainly_clear, segment_weights, segments

_MOST_DECADES, _MOST_OCTAVES = 8, 256  # past these, the common grids cost more than the batch saves
_ROOM = 4  # octaves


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
        self._sizes = SCAN.size, segments(grids.decades).size, len(grids.octaves) * PER_OCTAVE
        self._values = [np.empty((rows, size)) for size in self._sizes]  # on the scan, the screen and the grid
        self._rows: list[tuple[float, str]] = []

    def add(self, function: Function, index: float, name: str) -> int:
        """The row of the rate function(y) y^-index."""
        if (row := len(self._rows)) == len(self._values[0]):
            self._values = [np.concatenate([each, each]) for each in self._values]
        found, (first, second, _), (scan, screen, grid) = function(self._points), self._sizes, self._values
        scan[row], screen[row], grid[row] = found[:first], found[first : first + second], found[first + second :]
        self._rows.append((index, name))
        return row

    def unchanged(self, row: int, function: Function) -> bool:
        recorded = np.concatenate([each[row] for each in self._values])
        return np.array_equal(function(self._points), recorded, equal_nan=True)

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

    def profiles(self) -> dict[int, Profile | None]:
        """What `sample` gives, for each row that is plainly smooth."""
        found: dict[int, Profile | None] = {}
        samplers = {row: sampler for row in range(len(self._rows)) if (sampler := self._sampler(row))}
        if not samplers:
            return found
        scales = [each.scan.scale for each in samplers.values()]
        needs = [
            Grids(decades_about(scale), each.octaves(ALWAYS))
            for scale, each in zip(scales, samplers.values(), strict=True)
        ]
        self.wanted, first = Grids.holding(needs) or self._grids, self._grids.octaves.start
        rates, plain = self._judged(list(samplers), scales)
        for (row, sampler), need, own, passed in zip(samplers.items(), needs, rates, plain, strict=True):
            wide, scan = need.octaves, sampler.scan
            covered = _holds(self._grids.decades, need.decades) and _holds(self._grids.octaves, wide)
            if passed and covered and scan.small.limit < 2.0**wide.start and 2.0**wide.stop < scan.large.limit:
                with suppress(_NotRecorded):
                    found[row] = profile_of(sampler, wide, wide, own[wide.start - first : wide.stop - first], [], True)
        return found

    def _judged(self, rows: list[int], scales: list[float]) -> tuple[np.ndarray, list[bool]]:
        """The rates on the logarithmic grid, and whether each row passes both quick tests."""
        y, octaves = segments(self._grids.decades), self._grids.octaves
        screen, rates = (each[slice(len(rows)) if rows[-1] == len(rows) - 1 else rows] for each in self._values[1:])
        powers = -np.array([self._rows[row][0] for row in rows])[:, None]
        weights = segment_weights(y, np.array(scales)[:, None], -powers)
        plain = plainly_clear(screen.reshape(-1, *y.shape), weights)
        plain &= (rates.min(axis=1) >= 0) & (rates.max(axis=1) < HUGE)
        rates = np.where(rates > TINY, rates, 0.0).reshape(len(rows), -1, PER_OCTAVE)
        rates *= (starts(octaves) ** powers)[:, :, None] * (mantissas(1) ** powers)[:, None, :]
        return rates, (plain & plainly_smooth(rates, octaves)).tolist()
