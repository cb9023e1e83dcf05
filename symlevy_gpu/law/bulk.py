"""Tables of a law's density, probabilities and quantiles. They are NaN wherever their relative error may be large."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..inversion import Inverse
from ..kernels import DEGREE, Curve, Table
from ..kernels.table import LOWER, UPPER
from .chebyshev import NODES, misfits
from .log_density import TailEnd
from .tails import Tail, inverted

_RELATIVE = 8e-11  # the estimated relative error up to which a panel is kept
DEEP = 1e-20  # a probability below which the bulk gives no quantile
_UNSEEN = 1e-18  # a probability that leaves 1 as it is
_LEAST_SHARE = 0.05  # of the law on either side of the centre; with less, 1 - q would cost the nearer tail its digits
_MISFIT = 2e-12  # of a log probability, up to which a polynomial stands for it
_POWERS = NODES ** np.arange(DEGREE + 1)[:, None]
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


def _tail(table: Table, sign: int) -> Tail | None:
    """From the table of the probability beyond a point on this side, as far out as it is known."""
    data = table.data[0, int(sign < 0), :-1]
    logs = np.log(data[:, : DEGREE + 1] @ _POWERS)
    count = int(np.argmin(np.append((misfits(logs) < _MISFIT) & (data[:, LOWER] >= DEEP), False)))
    if not (count and _LEAST_SHARE < data[0, UPPER] < 1 - _LEAST_SHARE):
        return None
    octave, part = np.divmod(np.arange(count, -1, -1), table.panels)
    edges = sign * np.ldexp(part / table.panels + (octave > 0), table.first + np.maximum(octave - 1, 0))
    starts, finishes = np.log(data[count - 1 :: -1, [LOWER, UPPER]]).T
    end = TailEnd(float(edges[0]), float(starts[0]), np.nan, np.nan, np.inf)
    return Tail(sign, edges, starts, logs[count - 1 :: -1, ::-1] - starts[:, None], finishes, end)


def quantile_curve(cdf: Table, sf: Table) -> Curve | None:
    """The inverse of one row of these tables, for a law with no atom; None if they do not serve."""
    even = np.array_equal(cdf.data[0, 1, :, 1 : DEGREE + 1], sf.data[0, 0, :, 1 : DEGREE + 1])
    tails = [tail for table, sign in [(cdf, -1), (sf, 1)][even:] if (tail := _tail(table, sign))]
    if len(tails) < 2 - even:
        return None
    if not even:
        return Curve(*inverted(tails, 0.0), float(sf.centres[0]), below=float(np.exp(tails[0].finishes[-1])))
    tails[0].end_at(np.log(0.5))
    edges, data = inverted(tails, 0.0)
    edges[0] = np.nextafter(edges[0], edges[1])  # the median falls before the first panel, and is exactly the centre
    return Curve(edges, data, float(sf.centres[0]), even=True)
