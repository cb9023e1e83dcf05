"""A start that is orders of magnitude off may lie on a plateau, where the slope is too slight to lead anywhere."""

from __future__ import annotations

import numpy as np

from .ascent import Summit, Terms

_LEVEL = 0.04  # the information, for a move as large as the coordinates are, below which a direction is searched
_NOTICEABLE = 0.01  # a change of log likelihood; well above the noise of its sum
_STRIDES = np.append(2.0 ** np.arange(4), 4.0 ** np.arange(2, 21))  # finer at first, for coordinates that are logs


def off_plateau(function: Terms, summit: Summit, box: np.ndarray) -> tuple[np.ndarray, np.ndarray] | None:
    """A likelier point and its terms, if one lies far along a direction that the scores do not determine."""
    units = np.maximum(1, np.abs(summit.z))
    information = summit.information * np.outer(units, units)
    # Single coordinates come first: a long stride magnifies the slightest error in a combination of them.
    idle = np.diag(information) < _LEVEL
    values, vectors = np.linalg.eigh(information * np.outer(~idle, ~idle) + np.diag(idle * 1.0))
    best, best_gain = None, _NOTICEABLE
    for direction in (*np.diag(units)[idle], *(vectors.T * units)[values < _LEVEL]):
        for sign in (1, -1):
            last, highest = summit.z, 0.0
            for stride in _STRIDES:
                point = np.clip(summit.z + sign * stride * direction, *box)
                if np.array_equal(point, last) or (terms := function([point])[0]) is None:
                    break
                last, gain = point, float(np.sum(terms - summit.terms))
                if gain > best_gain:
                    best, best_gain = (point, terms), gain
                if gain < (highest := max(highest, gain)) - _NOTICEABLE:
                    break
    return best
