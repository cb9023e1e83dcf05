"""The inverse transform on the logarithmic grid, and its error.

    p(x) = (1 / pi) integral of w (Re S cos(w x) + Im S sin(w x)) dw / w
    P(X > x) - [x < 0] = (1 / pi) integral of (Im S cos(w x) - Re S sin(w x)) dw / w

Each is a cosine part and a sine part, whose sum and difference give the two sides of the centre.
"""

from __future__ import annotations

import math
from functools import cache, lru_cache, partial

import numpy as np

from ..backend import HOST, Array, Backend
from ..backend.linear import constant, largest_in_rows
from ..backend.special import erfc, largest, least
from ..kernels import COLUMNS, Table
from ..kernels.table import LOWER, UPPER
from ..transforms import log_grid
from ..transforms.interpolation import octave_panels, panels_per_octave, subdivision
from ..transforms.log_grid import ORDERS, PER_OCTAVE, band_stop, mantissas, starts
from .centre import level_values, taylor_series, values_at_centre
from .part import CAUSES, CENTRE, MEASURE, OSCILLATION, PANEL_ROUNDING, RANGE, ROUNDING, Part
from .plan import Plan
from .spectrum import Spectrum

_SAMPLE_ROUNDING = 2.5e-16  # of a sample and of its share in the sums, beside its size; empirical
_GAUSSIAN_MISFIT = 1e-16  # with the factor beside it, bounds the error of interpolating a Gaussian; empirical
_NOISE = 8.0  # the largest 16th difference of noise, beside the noise
_STRAYS = 1e-11  # the share from which an oscillation is not known to stay where it was seen; empirical
_LEAST_PEAK = 0.1  # of a density, beside its mass times the width of its spectrum; a Gaussian has 0.4
_TAIL_HEIGHT = 0.01  # beside which a probability is judged to have levelled off


@cache
def _reach(resolution: int) -> np.ndarray:
    """How much of an error in an octave of w reaches an octave of x, by the sum of the two, counted from -1.

    Rounding is random, so it adds up as a square root. A roughness stands for a far smaller error at large w x.
    """
    products = np.ldexp(1.5, np.arange(-1, band_stop(resolution) + 1))
    reach = np.minimum(1, np.stack([1.5 * products**-0.5, 16 / products])) * (math.log(2) / math.pi)
    reach[:, -1] = 0
    return reach


@lru_cache(maxsize=32)
def _reaches(resolution: int, least_sum: int, frequencies: int, distances: int) -> np.ndarray:
    """`_reach` as a matrix for each cause up to oscillation, from these many octaves of w to these many of x."""
    sums = np.arange(least_sum + 1, least_sum + 1 + frequencies)[:, None] + np.arange(distances)
    return _reach(resolution)[[0] * OSCILLATION + [1]].take(sums, axis=1, mode="clip")


class _Transform:
    """The samples under the integrals: the cosine part, the sine part, or both."""

    def __init__(self, backend: Backend, spectrum: Spectrum, plan: Plan, tail: bool) -> None:
        xp, real, imag = backend.xp, spectrum.real, spectrum.imag
        self.backend, self.spectrum, self.plan, self.tail = backend, spectrum, plan, tail
        self.resolution = real.shape[-1] // PER_OCTAVE
        self.grid = constant(backend, mantissas, self.resolution)
        self.odd = tail and imag is None
        if tail:
            self.samples = -real[None, ...] if imag is None else xp.stack([imag, -real])
        else:
            w = backend.asarray(starts(plan.frequencies)[:, None]) * self.grid
            self.samples = (real[None, ...] if imag is None else xp.stack([real, imag])) * w
        self.moments = log_grid.moments(backend, self.samples)
        # The Gaussian that was taken out of the spectrum: its height, and its argument at the start of each octave.
        self.outputs = range(plan.distances.start - 1, plan.distances.stop + 1)
        self.heights = spectrum.masses[:, None] * (0.5 if tail else plan.widths[:, None] / math.sqrt(2 * math.pi))
        self.arguments = np.minimum(plan.widths[:, None] * starts(self.outputs), 64) / math.sqrt(2)

    @property
    def cosine_sums(self) -> np.ndarray:
        """By row and octave of w, the integral of the cosine part."""
        return self.moments[0, ..., 0] * 0.0 if self.odd else self.moments[0, ..., 0]

    def values(self) -> Array:
        """By row, side, octave and point. Of an even or an odd result, only the right side."""
        backend, xp, first = self.backend, self.backend.xp, self.plan.frequencies.start
        parts = log_grid.transform(
            backend, self.samples, first, self.moments, first, self.outputs, self.resolution, sine=self.odd
        )
        parts = parts / math.pi
        z = backend.asarray(self.arguments[..., None]) * self.grid
        gaussian = erfc(backend, z) if self.tail else xp.exp(-z * z)
        parts[-1 if self.tail else 0, ...] += backend.asarray(self.heights[..., None]) * gaussian
        if parts.shape[0] == 1:
            return parts[0, :, None, ...]
        return xp.stack([parts[0, ...] + parts[1, ...], parts[0, ...] - parts[1, ...]], axis=1)

    def series(self) -> np.ndarray:
        if self.plan.hollow:
            return np.full((len(self.heights), self.samples.shape[0], ORDERS), np.nan)
        moments = np.concatenate([np.zeros(self.moments.shape), self.moments]) if self.odd else self.moments
        return taylor_series(self.plan, self.spectrum.masses, moments, self.samples.shape[0], tail=self.tail)

    def errors(self) -> tuple[np.ndarray, np.ndarray]:
        """By cause and row: for each octave of x, and for each octave of w."""
        backend, plan, w = self.backend, self.plan, starts(self.plan.frequencies)
        sizes, rough = log_grid.sizes(backend, self.samples), log_grid.roughness(backend, self.samples)
        sizes, rough = (sizes[0], rough[0]) if len(sizes) == 1 else (np.maximum(*sizes), np.add(*rough))
        errors = np.empty((OSCILLATION + 1, *sizes.shape))
        np.multiply(self.spectrum.errors, 1.0 if self.tail else 1.5 * w, out=errors[:OSCILLATION])
        errors[ROUNDING] += _SAMPLE_ROUNDING * sizes
        noise = _NOISE * (errors[ROUNDING] + errors[MEASURE])
        noise[:, :-1] = np.maximum(noise[:, :-1], noise[:, 1:])  # a difference reaches into the next octave
        np.maximum(rough - noise, 0, out=errors[OSCILLATION])

        columns = self.outputs[:-1]
        by_cause = np.zeros((len(CAUSES), len(rough), len(columns)))
        reach = _reaches(self.resolution, plan.frequencies.start + columns.start, w.size, len(columns))
        np.matmul(errors, reach, out=by_cause[: OSCILLATION + 1])
        # What lies below the first octave falls at least as fast as it did over the last four.
        fall = np.log(np.maximum(sizes[:, 4] / sizes[:, 0], 1 + 1e-9))
        below = np.fmax(sizes[:, 0] / fall * (4 * math.log(2) / math.pi), 0)[:, None]
        by_cause[RANGE] = below * np.minimum(1, 2 * w[0] * starts(columns)) if self.odd else below
        squares = np.square(self.arguments[:, :-1])
        by_cause[ROUNDING] += self.heights * (
            np.exp(-squares) * (1 + squares) * (2 * _SAMPLE_ROUNDING)
            + np.exp(-0.4 * squares) * (math.pi * _GAUSSIAN_MISFIT / self.resolution**8)
        )
        return by_cause, errors

    def table(self, signed: bool, values: Array = None, series: np.ndarray | None = None) -> Table:
        backend, plan, count = self.backend, self.plan, panels_per_octave(self.resolution)
        with backend.active():
            values, series = (self.values(), self.series()) if series is None else (values, series)
            inner = (series[..., 1:] @ subdivision(count)[1:]).reshape(*series.shape[:2], count, COLUMNS)
            inner[..., 0] += series[..., :1]  # apart from the rest, because it may be infinite
            panels = octave_panels(backend, values)
            data = backend.empty((len(inner), 2 if self.odd else inner.shape[1], count + panels.shape[2] + 1, COLUMNS))
            own = slice(inner.shape[1])
            data[:, own, :count, :], data[:, own, count:-1, :] = backend.asarray(inner), panels
            data[:, :, -1, :] = backend.asarray(_beyond(plan.ends_at_zero))
            if self.odd:
                data[:, 1, ...] = -data[:, 0, ...]
            data[..., LOWER], data[..., UPPER] = (-math.inf if self.tail or signed else 0.0), math.inf
            return Table(data, backend.asarray(plan.centres), plan.distances.start, count)


@cache
def _beyond(known: bool) -> np.ndarray:
    """The last panel."""
    return np.append(0.0 if known else np.nan, np.zeros(COLUMNS - 1))


def tabulate(backend: Backend, spectrum: Spectrum, plan: Plan, *, tail: bool, signed: bool = False) -> Part:
    """A ``signed`` result is not kept from going below 0."""
    transform, whole = _Transform(backend, spectrum, plan, tail), plan.whole.all()
    by_cause, errors = transform.errors()
    peaks = _LEAST_PEAK * plan.masses * plan.widths
    if whole and tail:  # a probability needs no peak
        make_table = partial(transform.table, signed)
    elif whole and spectrum.imag is None and not signed and least(spectrum.masses) == 1:
        # An even law with no atom has its peak at the centre.
        at_centre = transform.cosine_sums.sum(axis=1) / math.pi + transform.heights[:, 0]
        peaks, make_table = np.maximum(peaks, at_centre), partial(transform.table, signed)
    else:
        values, series, cosine_sums = transform.values(), transform.series(), transform.cosine_sums
        highest = log_grid.sizes(backend, backend.reshape(values, (values.shape[0], 1, -1)))[:, 0]
        mean = cosine_sums.sum(axis=1) / (2 * math.pi)  # of the density about the centre
        peaks = np.maximum(np.maximum(peaks, highest), mean)
        if not whole:
            level_values(plan, values, _TAIL_HEIGHT + 0 * highest if tail else highest, series, by_cause)
            if np.count_nonzero(rows := plan.at_centre):
                central, own = values_at_centre(plan, spectrum.masses, cosine_sums, errors[:OSCILLATION], tail=tail)
                finite = np.isfinite(central)
                series[rows, :, 0] = central[:, None]
                peaks[rows] = np.maximum(peaks[rows], np.where(finite, np.abs(central), 0))
                scale = 1 if tail else np.minimum(1, 2.0**-plan.distances.start / peaks[rows])  # there it is the peak
                by_cause[:, rows, 0] = np.where(finite, own * scale, 0)
            if plan.too_near:
                by_cause[CENTRE, ~plan.whole, 0] = math.inf
        make_table = partial(transform.table, signed, values, series)

    scales = 1.0 if tail else np.minimum(peaks[:, None], 0.5 / starts(transform.outputs[:-1]))
    shares, unresolved = np.fmin(largest_in_rows(HOST, by_cause / scales), np.inf), errors[OSCILLATION]
    shares[ROUNDING] += PANEL_ROUNDING
    if np.count_nonzero(unresolved):
        unresolved = unresolved * (4.0 if tail else np.maximum(4 / starts(plan.frequencies), 1 / peaks[:, None]))
        shares[OSCILLATION] = np.maximum(shares[OSCILLATION], unresolved.max(axis=1))
    return Part(make_table, partial(_total, by_cause, shares[OSCILLATION], scales, plan), shares, peaks, unresolved)


def _total(by_cause: np.ndarray, strays: np.ndarray, scales: np.ndarray | float, plan: Plan) -> np.ndarray:
    """See `Part.errors`."""
    total = np.empty((len(strays), by_cause.shape[2] + 1))
    total[:, :-1], total[:, -1] = by_cause.sum(axis=0), 0.0 if plan.ends_at_zero else np.inf
    if not largest(strays) <= _STRAYS:
        total[:, :-1] += np.where(strays > _STRAYS, strays, 0)[:, None] * scales
    return total
