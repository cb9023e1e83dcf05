"""A tabulated density: its values anywhere, and its error."""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np

from ..backend import Array, Backend
from ..backend.memory import block_size, slices
from ..kernels import DEGREE, Table, evaluate
from .plan import Needs, Rungs, spectrum_error
from .spectrum import Spectrum

_SMALLEST = 5e-324


def summary(backend: Backend, data: Array, misfit: Array) -> Array:
    """All that the host needs to know of each row: four values on each side, its peak, and its misfits."""
    xp, count = backend.xp, (data.shape[2] - 1) // misfit.shape[1]
    places = np.minimum(count * np.array([0, 1, 3, 5]), data.shape[2] - 1)
    values = xp.take(data[..., 0], backend.asarray(places), axis=2)
    peak = xp.max(xp.reshape(data[..., 0], (data.shape[0], -1)), axis=1, keepdims=True)
    return xp.concat([values[:, 0, :], values[:, -1, :], peak, misfit], axis=1)


class Density:
    """The ladder's result for one spectrum. It has an output for each time.

    If the ladder stopped before the spectrum did (a pole or a sharp cusp), the density nearer to the
    centre than the table goes is a constant plus a power of the distance, and is continued as such.

    Attributes
    ----------
    error
        For each output, the estimate over all of the table, in the measure of ``tol``.
    inner_error
        The same for the continuation towards the centre.
    fit_error, spectrum_error
        The largest parts of the error that a finer ladder, and a finer exponent, could mend.
    crown
        The top rung's spectrum, as `irfft` took it.
    """

    def __init__(
        self,
        backend: Backend,
        spectrum: Spectrum,
        needs: Needs,
        rungs: Rungs,
        data: Array,
        crown: Array,
        facts: np.ndarray,
    ) -> None:
        self.backend, self.spectrum, self.needs, self.rungs, self.crown = (backend, spectrum, needs, rungs, crown)
        panels = (data.shape[2] - 1) // rungs.edges.size
        self.table = Table(data, backend.asarray(spectrum.centres), rungs.top - 2, panels)
        near, peak, misfit = facts[:, :8].reshape(-1, 2, 4), facts[:, 8], facts[:, 9:]
        self.open = needs.nearest < np.inf
        from_spectrum, self.relative = spectrum_error(spectrum, needs, rungs)
        from_fit = np.column_stack([misfit, np.zeros(len(misfit))])
        for part in (from_fit, from_spectrum):  # a continuation inherits the error at its start
            part[self.open, 0] = part[self.open, 1]
        self.absolute = from_fit + from_spectrum
        self._continue_inwards(near)

        peak = np.maximum(peak, self.at_centre)
        if spectrum.summed:
            peak = np.full_like(peak, peak.max())
        self.height = self.at_centre if spectrum.even else peak  # the p(0) of the promise
        inverse = 1 / (spectrum.offsets[:, None] + np.append(rungs.edges, rungs.edges[-1]))
        inverse[:, -1] = inverse[:, -1] if needs.reach >= rungs.edges[-1] else np.inf

        def worst(errors: np.ndarray, height: np.ndarray) -> np.ndarray:
            scale = np.where(inverse < np.inf, np.minimum(height[:, None], inverse), np.inf)
            return np.where(errors > 0, errors / scale, 0).max(axis=1)

        relative = self.relative * (spectrum.mass / spectrum.mass.sum() if spectrum.summed else 1)
        self.error = self._by_output(worst(self.absolute, self.height) + relative)
        self.fit_error = float(self._by_output(worst(from_fit, peak)).max())
        self.spectrum_error = float(self._by_output(worst(from_spectrum, peak) + relative).max())
        value = np.maximum(self._base.max(axis=1), np.where(spectrum.pole, 0, self.at_centre))
        share = np.minimum(1, value / np.minimum(self.height, inverse[:, 0]))
        self.inner_error = self._by_output(np.where(self._inner < np.inf, self._inner * np.nan_to_num(share), np.inf))

    def _by_output(self, errors: np.ndarray) -> np.ndarray:
        errors = np.where(np.isnan(errors), np.inf, errors)
        return errors.sum(keepdims=True) if self.spectrum.summed else errors

    def _continue_inwards(self, near: np.ndarray) -> None:
        """Set up p = base + step (r + r^2 + ... + r^n) at the distance 4^-n times the table's start."""
        spectrum, start = self.spectrum, self.rungs.edges[0]
        if not (self.open.any() or spectrum.pole.any()):
            self.at_centre, self._base = near[:, 0, 0].clip(0), near[:, :, 1]
            self._inner = self._inner_end = self._log_ratio = np.zeros(len(near))
            return
        known = self.open & (start * spectrum.settled <= 1.001)
        self._log_ratio = np.where(known, spectrum.log_ratio, -700.0)
        ratio = np.exp(self._log_ratio)
        self._base, steps = near[:, :, 1].clip(0), -np.diff(near[:, :, 1:], axis=2)
        clear = np.abs(steps[:, :, 0]) > 1e-14 * self._base  # else it is rounding, which must not be amplified
        self._step = np.where(clear, steps[:, :, 0], 0)
        base, step, before = self._base.mean(axis=1), self._step.mean(axis=1), steps[:, :, 1].mean(axis=1)
        gain = np.where(ratio < 1, ratio / (1 - ratio), np.inf)
        limit = base + np.where(step != 0, step * gain, 0)
        self.at_centre = np.where(spectrum.pole, np.inf, np.where(self.open, limit, near[:, 0, 0]).clip(0))

        # The evidence: the last two steps must stand in the ratio that the measure implies.
        surprise = np.abs(steps[:, :, 0].mean(axis=1) - ratio * before) + 1e-15 * base
        converging = (surprise * np.maximum(gain, 1) + 4e-16 * np.abs(step) * gain**2) / limit
        diverging = 2 * surprise / np.abs(step) + 1e-13
        inner = np.where(ratio < 1, converging, np.minimum(diverging, 1))
        self._inner = np.where(self.open, np.where(known, np.nan_to_num(inner, posinf=1), np.inf), 0)
        self._inner_end = np.where(self.open, start, np.where(spectrum.pole, _SMALLEST, 0))

    @property
    def peak_error(self) -> float:
        """The largest error over all outputs, with the peak in the place of p(0)."""
        return self.fit_error + self.spectrum_error

    @property
    def outputs(self) -> int:
        return 1 if self.spectrum.summed else self.spectrum.centres.size

    def rows(self, x: Array, out: Array = None) -> Array:
        """Every row of the spectrum, not added up, at the vector ``x``."""
        backend, xp = self.backend, self.backend.xp
        out = evaluate(backend, self.table, x, out)
        for row in np.flatnonzero(self._inner_end).tolist():
            for block in slices(x.shape[0], block_size(backend)):
                offset = x[block] - float(self.spectrum.centres[row])
                inside = xp.abs(offset) < float(self._inner_end[row])
                if not backend.is_numpy:
                    out[row, block] = xp.where(inside, self._continued(row, offset), out[row, block])
                elif inside.any():
                    out[row, block][inside] = self._continued(row, offset[inside])
        return out

    def _continued(self, row: int, offset: Array) -> Array:
        xp, log_ratio = self.backend.xp, float(self._log_ratio[row])
        steps = (math.log(self.rungs.edges[0]) - xp.log(xp.abs(offset))) / math.log(4)
        gain = xp.expm1(steps * log_ratio) / -math.expm1(-log_ratio) if log_ratio else steps
        right, left = (
            base + step * gain if step else xp.full_like(gain, base)
            for base, step in zip(self._base[row].tolist(), self._step[row].tolist(), strict=True)
        )
        return xp.where(offset == 0, float(self.at_centre[row]), xp.maximum(xp.where(offset < 0, left, right), 0.0))

    def __call__(self, x: Array, out: Array = None) -> Array:
        """Every output at the vector ``x``; ``out``, if given, must be contiguous."""
        if not self.spectrum.summed:
            return self.rows(x, out)
        out = self.backend.empty((1, x.shape[0])) if out is None else out
        for block in slices(x.shape[0], max(1, 32 * block_size(self.backend) // self.spectrum.centres.size)):
            out[0, block] = self.backend.xp.sum(self.rows(x[block]), axis=0)
        return out

    @cached_property
    def _error_table(self) -> Table:
        data = np.zeros((len(self.absolute), 1, self.absolute.shape[1], DEGREE + 3))
        data[:, 0, :, 0], data[..., -1] = self.absolute, np.inf
        return Table(self.backend.asarray(data), self.table.centres, self.table.first, 1)

    def with_error(self, x: Array) -> tuple[Array, Array]:
        """Every output at the vector ``x``, and its absolute error."""
        backend, xp = self.backend, self.backend.xp
        values, distance = self.rows(x), xp.abs(x - self.table.centres[:, None])
        error = evaluate(backend, self._error_table, x) * xp.minimum(self.table.end / distance, 1.0)
        error += backend.asarray(self.relative[:, None]) * values
        if self._inner_end.any():
            inner, end = (backend.asarray(each[:, None]) for each in (self._inner, self._inner_end))
            error += xp.where(distance < end, xp.where(inner < math.inf, inner * values, inner), 0.0)
        error = xp.where(values < math.inf, error, 0.0)  # a pole, or NaN
        if self.spectrum.summed:
            return xp.sum(values, axis=0, keepdims=True), xp.sum(error, axis=0, keepdims=True)
        return values, error

    def smooth_within(self, row: int) -> float:
        """The distance from a row's centre within which its density is smooth or constant, or past resolving."""
        start, log_ratio = float(self.rungs.edges[0]), float(self._log_ratio[row])
        if not self.open[row]:
            return start
        return max(2.0**-1000, start * 4.0 ** -(min(1000, 37 / -log_ratio) if log_ratio < 0 else 1000))
