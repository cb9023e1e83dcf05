"""The exponent of rough pieces, which oscillates in w and so belongs on the paper's uniform grid.

    psi(w) = sum over Gauss nodes of mass (exp(i w y) - 1)

Near w = 0 it is a Taylor series. From there the Gaussian NUFFT gives it at equal steps. Far out, only the breaks count.
"""

from __future__ import annotations

import math

import numpy as np

from ..backend import Backend, SizeError
from ..backend.arrays import to_host
from ..backend.memory import slices
from ..measure.model import Model
from ..measure.rough import Pieces
from ..transforms import GaussianNUFFT
from ..transforms.interpolation import TAPS, interpolate

_TAYLOR_REACH, _TAYLOR_TERMS = 2.0, 24  # |w y| up to which the series is used, and what that takes
_STEP = 0.4  # in w y, at which interpolation between the NUFFT's results is exact
MOST_MODES = 2**22
_MOST_TERMS = 2**31  # of a direct sum over breaks


def _nodes(model: Model, frequency: float) -> tuple[np.ndarray, np.ndarray]:
    """Of mirrored pairs, one piece stands for both."""
    parts = [each.nodes(frequency) for each in model.rough[:: 1 + model.mirrored]]
    y, masses = (np.concatenate(each) for each in zip(*parts, strict=True))
    return y, masses * (1 + model.mirrored)


def reach(model: Model) -> float:
    return max(each.reach for each in model.rough)


def _by_series(model: Model, w: np.ndarray) -> np.ndarray:
    unit = reach(model)
    y, masses = _nodes(model, _TAYLOR_REACH / unit)
    coefficients = [0j]
    for order in range(1, _TAYLOR_TERMS):
        masses = masses * (y / (unit * order))
        coefficients.append(1j**order * masses.sum())
    return np.polynomial.polynomial.polyval(w * unit, coefficients)


def _by_nufft(backend: Backend, model: Model, step: float, modes: range) -> np.ndarray:
    y, masses = _nodes(model, step * modes.stop)
    plan = GaussianNUFFT(backend.asarray(-step * y), range(-modes.stop, modes.stop), oversampling=2.5, backend=backend)
    return to_host(plan(backend.asarray(masses))[modes.stop + modes.start :]) - masses.sum()


def break_amplitudes(pieces: Pieces, w: np.ndarray, which: slice = slice(None)) -> np.ndarray:
    """For each break b, the factor of exp(i w b) in the transform."""
    places, rises, unit = pieces.jumps
    powers = (-1 / ((1j * w + pieces.tilt) * unit)) ** np.arange(1, rises.shape[1] + 1)[:, None]
    return (unit * np.exp(pieces.tilt * places[which]))[:, None] * (rises[which] @ powers)


def _by_breaks(model: Model, w: np.ndarray) -> np.ndarray:
    total = np.full(w.shape, -sum(each.mass for each in model.rough), complex)
    for pieces in model.rough:
        places = pieces.jumps[0]
        if places.size * w.size > _MOST_TERMS:
            raise SizeError(f"{w.size} very high frequencies for {places.size} breaks are too many; ask for fewer")
        for which in slices(places.size, max(1, 2**18 // w.size)):
            total += (break_amplitudes(pieces, w, which) * np.exp(1j * places[which, None] * w)).sum(axis=0)
    return total


def asymptotic(model: Model) -> float:
    return max(each.asymptotic for each in model.rough)


def rough_exponent(backend: Backend, model: Model, w: np.ndarray) -> np.ndarray:
    """At any w >= 0."""
    values, step = np.full(w.shape, np.nan, complex), _STEP / reach(model)
    low, high = w <= _TAYLOR_REACH / reach(model), w > min(asymptotic(model), MOST_MODES * step)
    values[low] = _by_series(model, w[low])
    if (middle := ~(low | high | np.isnan(w))).any():
        positions = w[middle] / step
        modes = range(-TAPS, int(positions.max()) + TAPS)
        cells = np.floor(positions)
        samples = _by_nufft(backend, model, step, modes)
        values[middle] = np.concatenate(
            [
                interpolate(samples, cells[part].astype(int) + TAPS, (positions - cells)[part])
                for part in slices(cells.size, 2**14)
            ]
        )
    if high.any():
        values[high] = _by_breaks(model, w[high])
    return values.real + 0j if model.mirrored else values


def rough_exponent_on_grid(backend: Backend, model: Model, step: float, count: int) -> np.ndarray:
    """At w = 0, step, ..."""
    values = _by_nufft(backend, model, step, range(count))
    low = min(count, math.floor(_TAYLOR_REACH / (step * reach(model))) + 1)
    values[:low] = _by_series(model, step * np.arange(low))
    return values.real + 0j if model.mirrored else values
