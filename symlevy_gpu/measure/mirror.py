"""Notice a density that was written for both sides of 0 and passed as ``mu``, which mirrors its right side."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from ..backend import AccuracyWarning
from ..backend.errors import warn

_FAR = -1.0137 * np.array([2.0**-8, 1, 2.0**8, 2.0**40])
_TRIAL = 1.0137 * 2.0 ** np.arange(-40, 41, 0.25)
_POLE = 100.0  # the growth, on looking a million times more closely at a peak, that marks a pole


def _values(mu: Callable[[Any], Any], y: np.ndarray) -> np.ndarray:
    try:
        values = mu(y.copy())
    except (TypeError, ValueError):  # written for one number at a time
        values = [mu(each) for each in y.tolist()]
    values = np.asarray(values, float)
    return values if values.shape == y.shape else values + 0 * y


def _has_pole(mu: Callable[[Any], Any], y: np.ndarray, left: np.ndarray) -> bool:
    """As 1 / (1 + y)^2 has, which is just the right side's formula carried on."""
    spot, step = y[left.argmax()], 0.2
    for _ in range(5):
        closer = spot * (1 + step * np.linspace(-1, 1, 33))
        values = _values(mu, -closer)
        spot, step = closer[values.argmax()], step / 16
    return not values.max() <= _POLE * left.max()


def _is_another_side(mu: Callable[[Any], Any], cutoff: float) -> bool:
    if cutoff > -_FAR[-1]:  # most formulas overflow or turn negative, which a few points show
        far = _values(mu, _FAR).tolist()
        if not (min(far) >= 0 and sum(far) < np.inf):
            return False
    y = _TRIAL[: _TRIAL.searchsorted(cutoff)]
    left, right = _values(mu, -y), _values(mu, y)
    if left.tobytes() == right.tobytes():
        return False
    if not (np.all((left >= 0) & (left < np.inf)) and np.any(np.abs(left - right) > 1e-6 * (left + right))):
        return False
    if abs(left[0] - right[0]) > 1e-3 * (left[0] + right[0]):  # two formulas meet at 0
        return bool(left[-1] <= left[-5])
    return bool(y[-1] == _TRIAL[-1] and left[-1] < 1e-3 * left.max() and not _has_pole(mu, y, left))


def warn_if_two_sided(mu: Callable[[Any], Any], cutoff: float) -> None:
    try:
        suspect = _is_another_side(mu, cutoff)
    except Exception:  # it need not work for negative y
        return
    if suspect:
        warn(
            "mu(-y) looks like the left side of a Lévy density, and differs from mu(y). LevyProcess uses only y > 0, "
            "and mirrors it. For unequal sides use from_measure; to keep the mirror, write abs(y) in mu",
            AccuracyWarning,
        )
