"""Tables of a law's density and probabilities that are NaN wherever they are not accurate relative to themselves."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..inversion import Inverse
from ..kernels import DEGREE, Table
from ..kernels.table import LOWER, UPPER

_RELATIVE = 8e-11  # the estimated relative error up to which a panel is kept


def _ends(data: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return data[..., 0], data[..., : DEGREE + 1] @ np.ones(DEGREE + 1)


def _errors(inverse: Inverse) -> np.ndarray:
    """By row and panel, with an axis for the sides."""
    return np.repeat(inverse.main.errors, inverse.table.panels, axis=1)[:, None, : inverse.table.data.shape[2]]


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


def probability_tables(inverse: Inverse) -> tuple[Table, Table]:
    """P(X <= x) and P(X > x). Each panel is clamped between its neighbours' ends, so neither ever turns back."""
    table = inverse.on_host()
    outer = table.data * np.array([1.0, -1.0])[:, None, None]  # the probability further from the centre
    outer[:, ::-1, :, : DEGREE + 1][_one_sided(inverse)] = 0
    unknown = np.isnan(outer[..., 0])
    starts = np.minimum.accumulate(np.clip(np.where(unknown, 1, outer[..., 0]), 0, 1), axis=2)
    starts[:, 1] = np.minimum(starts[:, 1], 1 - starts[:, :1, 0] * ~unknown[:, :1, 0])
    outer[..., UPPER], outer[..., LOWER] = starts, 0
    outer[..., :-1, LOWER] = starts[..., 1:]
    inner = -outer
    inner[..., 0] += 1
    inner[..., LOWER], inner[..., UPPER] = 1 - outer[..., UPPER], 1 - outer[..., LOWER]
    # A panel is also left to the curves if rounding could outweigh its slope.
    errors, empty = _errors(inverse), _one_sided(inverse)[:, ::-1, None]
    far = ~(outer[..., LOWER] * _RELATIVE > errors) & ~empty
    outer[..., 0][far] = inner[..., 0][far & (outer[..., UPPER] > 1e-18)] = np.nan
    inner[..., 0][~(inner[..., LOWER] * _RELATIVE > errors)] = np.nan
    cdf, sf = np.stack([inner[:, 0], outer[:, 1]], axis=1), np.stack([outer[:, 0], inner[:, 1]], axis=1)
    return replace(table, data=cdf), replace(table, data=sf)
