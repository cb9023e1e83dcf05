"""Tables of a law's density and probabilities that are NaN wherever they are not accurate relative to themselves."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..inversion import Inverse
from ..kernels import DEGREE, Table
from ..kernels.table import LOWER, UPPER

_RELATIVE = 8e-11  # the estimated relative error up to which a panel is kept
_UNSEEN = 1e-18  # a probability that leaves 1 as it is
_OUTWARDS = np.array([1.0, -1.0])[:, None, None]


def _ends(data: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return data[..., 0], data[..., : DEGREE + 1] @ np.ones(DEGREE + 1)


def _errors(inverse: Inverse) -> np.ndarray:
    """By row and panel, with an axis for the sides."""
    return inverse.main.errors.repeat(inverse.table.panels, axis=1)[:, None, : inverse.table.data.shape[2]]


def _one_sided(inverse: Inverse) -> np.ndarray:
    """By row and side, whether the side lies outside the support."""
    return inverse.support == inverse.centres[:, None]


def density_table(inverse: Inverse) -> Table:
    table = inverse.on_host()
    data = table.data.copy()
    data[..., 0][~(np.minimum(*_ends(data)) * _RELATIVE > _errors(inverse))] = np.nan
    if data.shape[1] == 2:
        data[:, ::-1][_one_sided(inverse)] = 0
        data[_one_sided(inverse).any(axis=1), :, 0, 0] = (
            np.nan
        )  # the value at the very end is not the mean of both sides
    return replace(table, data=data)


def probability_table(inverse: Inverse, *, upper: bool) -> Table:
    """P(X > x), or P(X <= x). Each panel is clamped between its neighbours' ends, so it never turns back."""
    table, errors = inverse.on_host(), _errors(inverse)
    data = table.data * _OUTWARDS  # the probability further from the centre
    empty = _one_sided(inverse)[:, ::-1]
    if np.count_nonzero(empty):
        data[..., : DEGREE + 1][empty] = 0
    starts = np.minimum.accumulate(np.maximum(np.fmin(data[..., 0], 1), 0), axis=2)
    starts[:, 1] = np.minimum(starts[:, 1], 1 - starts[:, :1, 0] * ~np.isnan(data[:, :1, 0, 0]))
    data[..., UPPER], data[..., :-1, LOWER], data[..., -1, LOWER] = starts, starts[..., 1:], 0
    # A panel is also left to the curves if rounding could outweigh its slope.
    far = ~(data[..., LOWER] * _RELATIVE > errors) & ~empty[..., None]
    near_side = int(upper)  # on it the probability is 1 less the outer one
    near, highest, lowest = data[:, near_side], 1 - data[:, near_side, :, LOWER], 1 - starts[:, near_side]
    near *= -1
    near[..., 0] += 1
    near[..., LOWER], near[..., UPPER] = lowest, highest
    far[:, near_side] = (far[:, near_side] & (starts[:, near_side] > _UNSEEN)) | ~(lowest * _RELATIVE > errors[:, 0])
    data[..., 0][far] = np.nan
    return Table(data, table.centres, table.first, table.panels)
