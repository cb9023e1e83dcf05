"""The exponent at any frequencies, by interpolation from the logarithmic grid."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from ..backend import HOST, AccuracyError, Array, Backend
from ..backend.arrays import to_host
from ..backend.special import finite_range
from ..kernels import Table, evaluate
from ..measure.model import Model
from ..transforms import log_grid
from ..transforms.interpolation import octave_panels, panels_per_octave, unclamped
from ..transforms.log_grid import LIMIT, points
from .causes import explain, measure_cause
from .rough_sums import rough_exponent
from .stack import Stack, jumps_for

_FINEST = 64
_INTERPOLATION = 1e-2  # the share of a roughness that interpolation may add; empirical


class SmoothExponent:
    """The sides' part of psi from ``low`` to ``high``, less i w velocity. It is 0 far below ``low``.

    ``error`` bounds the error relative to the size of the whole of psi, and ``cause`` says where that comes from.
    """

    def __init__(self, model: Model, low: float, high: float, aim: float, velocity: float = 0.0) -> None:
        first, last = (min(max(math.frexp(each)[1], 12 - LIMIT), LIMIT - 2) for each in (low, high))
        octaves, resolution = range(first - 2, last + 2), model.resolution
        while True:
            stack = Stack([replace(model, rough=(), known=(), mirrored=True)], resolution, jumps_for(octaves))
            w, values = points(octaves, resolution), stack.values(HOST, octaves, resolution, oscillating=False)[:, 0]
            values[0] -= stack.lost(octaves, oscillating=False)[0, :, None]
            if not stack.even:
                values[1] += (stack.velocity(octaves)[0, :, None] - velocity) * w
            elif velocity:
                values = np.stack([values[0], -velocity * w])
            outline = stack.outline
            columns = outline.columns(octaves)
            rounding, roughness, closure = outline.errors[:, 0, columns]
            size = np.hypot(values[0] - (model.sigma * w) ** 2 / 2, values[-1] * (len(values) - 1) + model.drift * w)
            size = np.maximum(size.max(axis=1), outline.spread[0, columns] / 4) + 1e-300
            curable = roughness + _INTERPOLATION * log_grid.roughness(HOST, values).sum(axis=0)
            curable, rest = (np.nanmax(each / size) for each in (curable, rounding + closure))
            if curable <= max(aim, 1e-14) or resolution >= min(_FINEST, 8 * model.resolution):
                break
            resolution *= 2
        self.low, self.high = low, high
        self.error = float(curable + rest)
        self.cause = measure_cause(stack, 0) if curable > rest else "rounding"
        count = panels_per_octave(resolution)
        panels = octave_panels(HOST, values)
        data = np.concatenate([np.zeros_like(panels[:, :count]), panels, np.zeros_like(panels[:, :1])], axis=1)
        self._table = Table(unclamped(data)[:, None], np.zeros(len(data)), octaves.start + 1, count)

    def __call__(self, backend: Backend, w: Array) -> Array:
        """Rows for the real part and, unless it is 0, the imaginary part, at w >= 0."""
        return evaluate(backend, self._table.to(backend), w)[0]


def exponent_at(backend: Backend, model: Model, w: Array, tol: float, made: SmoothExponent | None = None) -> Array:
    """psi at a vector of frequencies. It is real if the law is symmetric about 0.

    ``made`` is this model's, from earlier, and is used if it is wide and accurate enough.
    """
    xp = backend.xp
    size = xp.abs(w)
    real, imag = -((model.sigma * w) ** 2) / 2 + 0.0, model.drift * w
    span = finite_range(backend, size, lambda part: xp.where(part > 0, part, math.nan))
    if span and model.sides:
        if span[1] >= 2.0 ** (LIMIT - 2):
            raise ValueError(f"omega must be below {2.0 ** (LIMIT - 2):.1e} in size, not {span[1]:g}")
        serves = made and made.low <= span[0] and span[1] <= made.high and made.error <= tol / 4
        smooth = made if made and serves else SmoothExponent(model, *span, tol / 4)
        if not smooth.error <= tol:
            raise AccuracyError(explain(smooth.cause, smooth.error, tol), smooth.error)
        parts = smooth(backend, size)
        real = real + parts[0, :]
        if parts.shape[0] > 1:
            imag = imag + xp.sign(w) * parts[1, :]
    if span and (model.rough or model.known):
        here = to_host(w)
        added = sum((np.where(here == 0, 0, known(here)) for known in model.known), np.zeros(here.shape, complex))
        if model.rough:
            if (fault := max(each.fault[1] / each.mass for each in model.rough)) > tol:
                raise AccuracyError(explain(measure_cause(Stack([model], 1, range(1)), 0), fault, tol), fault)
            values = rough_exponent(backend, model, np.abs(here))
            added += np.where(here < 0, values.conj(), values)
        real, imag = real + backend.asarray(added.real), imag + backend.asarray(added.imag)
    return real if model.even and not model.drift else backend.to_complex(real) + 1j * backend.to_complex(imag)
