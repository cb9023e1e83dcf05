"""The inverse transform on the logarithmic grid, and its error.

    p(x) = (1 / pi) integral of w (Re S cos(w x) + Im S sin(w x)) dw / w
    P(X > x) - [x < 0] = (1 / pi) integral of (Im S cos(w x) - Re S sin(w x)) dw / w

Each is a cosine part and a sine part, whose sum and difference give the two sides of the centre.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy import special

from ..backend import Array, Backend
from ..backend.arrays import to_host
from ..backend.linear import constant, largest_in_rows
from ..backend.special import erfc
from ..kernels import COLUMNS, Table
from ..kernels.table import LOWER, UPPER
from ..transforms import log_grid
from ..transforms.interpolation import octave_panels, panels_per_octave, subdivision
from ..transforms.log_grid import ORDERS, band_stop, mantissas, starts
from .plan import Plan
from .spectrum import Spectrum

CAUSES = "rounding", "measure", "ends", "range", "oscillation", "centre"
_SAMPLE_ROUNDING = 2.5e-16  # of a sample and of its share in the sums, beside its size; empirical
PANEL_ROUNDING = 2.5e-15  # of a panel's polynomial, beside its value; empirical
_GAUSSIAN_MISFIT = 1e-16  # with the factor beside it, bounds the error of interpolating a Gaussian; empirical
_NOISE = 8.0  # the largest 16th difference of noise, beside the noise
_LEVEL = 1e-14  # the change over eight octaves, beside the peak, below which a density has levelled off
_SIGNS = np.array([1.0, -1.0])


@dataclass(frozen=True)
class Part:
    """A table with its absolute errors, by row and by column: the inner range, each octave, and beyond.

    Attributes
    ----------
    shares
        By cause and row, the largest error in the measure of the tolerance.
    rough_top
        The octave of w above which the spectrum is resolved.
    """

    table: Table
    errors: np.ndarray
    shares: np.ndarray
    peaks: np.ndarray
    rough_top: int = 0

    @property
    def central(self) -> bool:
        """Whether its octaves close in on the law's own centre."""
        return self.table.octaves > 0 and self.table.data.shape[0] == 1

    def error_at(self, x: np.ndarray) -> np.ndarray:
        """For each row, at each point."""
        distance = np.abs(x - to_host(self.table.centres)[:, None])
        columns = np.where(distance > 0, np.frexp(distance)[1] - self.table.first, 0)
        return np.take_along_axis(self.errors, np.clip(columns, 0, self.errors.shape[1] - 1), axis=1)


@cache
def _gaussian_series(tail: bool) -> np.ndarray:
    """The Taylor coefficients, on the right and on the left, of the standard normal's part in the table."""
    k = np.arange(ORDERS)
    density = np.where(k % 2, 0, (-0.5) ** (k // 2) / special.factorial(k // 2)) / math.sqrt(2 * math.pi)
    series = np.append(0.5, -density[:-1] / k[1:]) if tail else density
    return np.stack([series, -series if tail else series])


@cache
def _reach(resolution: int) -> np.ndarray:
    """How much of an error in an octave of w reaches an octave of x, by the sum of the two, counted from -1.

    Rounding is random, so it adds up as a square root. A roughness stands for a far smaller error at large w x.
    """
    products = np.ldexp(1.5, np.arange(-1, band_stop(resolution) + 1))
    reach = np.minimum(1, np.stack([1.5 * products**-0.5, 16 / products])) * (math.log(2) / math.pi)
    reach[:, -1] = 0
    return reach


def _spread(errors: np.ndarray, reach: np.ndarray, frequencies: range, distances: range) -> np.ndarray:
    """Errors by octave of w -> by octave of x."""
    sums = np.arange(frequencies.start, frequencies.stop)[:, None] + np.arange(distances.start + 1, distances.stop + 1)
    return errors @ reach.take(sums, mode="clip")


def _integral(sums: np.ndarray, errors: np.ndarray) -> tuple[float, float]:
    """The sum of a series by octave that ends as a geometric one, and the error of closing it. It is inf at a pole."""
    last, step = sums[-1], max(1, min(sums.size // 4, 150))
    if abs(last) <= 20 * errors[-1] or abs(last) <= 1e-19 * abs(sums.sum()):
        return float(sums.sum()), 4 * abs(float(last))
    recent, earlier = (math.log(max(sums[-1 - k] / sums[-1 - k - step], 1e-300)) / step for k in (0, step))
    noise = 2 * float(errors[-1] / abs(last)) / step
    if recent > -max(noise, 1e-15) and earlier - recent < 1e-6 * abs(recent) + 4 * noise:
        return math.inf, 0.0
    if max(recent, earlier) >= 0:
        return float(sums.sum()), math.inf
    closed, other = (float(last / math.expm1(-each)) for each in (recent, earlier))
    return float(sums.sum()) + closed, abs(closed - other) + abs(closed * noise / recent) / 1.5


def tabulate(backend: Backend, spectrum: Spectrum, plan: Plan, *, tail: bool, signed: bool = False) -> Part:
    """A ``signed`` result is not kept from going below 0."""
    xp, frequencies, distances = backend.xp, plan.frequencies, plan.distances
    resolution = spectrum.real.shape[-1] // log_grid.PER_OCTAVE
    w, grid = starts(frequencies), constant(backend, mantissas, resolution)
    if tail:
        samples = xp.stack([xp.zeros_like(spectrum.real) if spectrum.imag is None else spectrum.imag, -spectrum.real])
    else:
        samples = spectrum.real[None, ...] if spectrum.imag is None else xp.stack([spectrum.real, spectrum.imag])
        samples = samples * (backend.asarray(w[:, None]) * grid)
    moments = log_grid.moments(backend, samples)
    outputs = range(distances.start - 1, distances.stop + 1)
    inside = log_grid.padded(backend, samples, frequencies.start, log_grid.band(outputs, resolution))
    parts = log_grid.transform(backend, inside, moments, frequencies.start, outputs, resolution)

    # The Gaussian goes back in.
    ratios = np.minimum(plan.widths[:, None] * starts(outputs), 64)
    heights = spectrum.masses * (math.pi / 2 if tail else math.sqrt(math.pi / 2) * plan.widths)
    z = backend.asarray(ratios[..., None] / math.sqrt(2)) * grid
    parts[int(tail), ...] += backend.asarray(heights[:, None, None]) * (erfc(backend, z) if tail else xp.exp(-z * z))
    sides = (
        xp.stack([parts[0, ...] + parts[1, ...], parts[0, ...] - parts[1, ...]], axis=1)
        if parts.shape[0] == 2
        else parts[0, :, None, ...]
    )
    sides = sides / math.pi
    panels = octave_panels(backend, sides)

    # Errors.
    sizes = largest_in_rows(backend, abs(samples)).max(axis=0)
    errors = spectrum.errors * (1.0 if tail else 1.5 * w)
    errors[0] += _SAMPLE_ROUNDING * sizes
    noise = _NOISE * (errors[0] + errors[1])
    noise[:, :-1] = np.maximum(noise[:, :-1], noise[:, 1:])
    rough = np.maximum(log_grid.roughness(backend, samples).sum(axis=0) - noise, 0)
    reach, columns = _reach(resolution), range(distances.start - 1, distances.stop)
    by_cause = np.zeros((len(CAUSES), len(rough), len(columns)))
    by_cause[:3] = _spread(errors, reach[0], frequencies, columns)
    # What lies below the first octave falls at least as fast as it did over the last few.
    fall = np.log(np.maximum(sizes[:, 4] / sizes[:, 0], 1 + 1e-9)) / 4
    by_cause[3] = np.fmax(sizes[:, 0] / fall * (math.log(2) / math.pi), 0)[:, None]
    if tail and spectrum.imag is None:
        by_cause[3] *= np.minimum(1, w[0] * 2 * starts(columns))
    by_cause[4] = _spread(rough, reach[1], frequencies, columns)
    gaussians = heights[:, None] / math.pi * np.exp(-(ratios[:, :-1] ** 2) / 2)
    by_cause[0] += _SAMPLE_ROUNDING * gaussians * (2 + ratios[:, :-1] ** 2)
    by_cause[0] += heights[:, None] * np.exp(-(ratios[:, :-1] ** 2) / 5) * (_GAUSSIAN_MISFIT / resolution**8)

    inner, peaks = _inner(plan, spectrum, moments, errors, by_cause, sides, tail)
    count = panels_per_octave(resolution)
    levels, inner[..., 0] = inner[..., :1].copy(), 0  # a level may be infinite
    inner = (inner @ subdivision(count)).reshape(*inner.shape[:2], count, COLUMNS)
    inner[..., 0] += levels
    beyond = np.zeros((*inner.shape[:2], 1, COLUMNS))
    beyond[..., 0] = 0.0 if plan.ends_at_zero else np.nan
    data = xp.concat([backend.asarray(inner), panels, backend.asarray(beyond)], axis=2)
    data[..., LOWER], data[..., UPPER] = (-math.inf if tail or signed else 0.0), math.inf

    scales = np.ones((1, 1)) if tail else np.minimum(peaks[:, None], 0.5 / starts(columns))
    shares = np.fmin((by_cause / scales).max(axis=2), np.inf)
    shares[0] += PANEL_ROUNDING
    # An oscillation that the grid does not follow is not known to stay where it was seen.
    unresolved = 4 * rough * (1.0 if tail else np.maximum(1 / w, 1 / (4 * peaks[:, None])))
    shares[4] = np.maximum(shares[4], unresolved.max(axis=1))
    total = by_cause.sum(axis=0) + np.where(shares[4] > 1e-11, shares[4], 0)[:, None] * scales
    total = np.concatenate([total, np.full((len(total), 1), 0.0 if plan.ends_at_zero else np.inf)], axis=1)
    rough_top = frequencies.start + int(np.flatnonzero(unresolved.max(axis=0) > 1e-13).max(initial=0)) + 1
    return Part(Table(data, backend.asarray(plan.centres), distances.start, count), total, shares, peaks, rough_top)


def _inner(
    plan: Plan,
    spectrum: Spectrum,
    moments: np.ndarray,
    errors: np.ndarray,
    by_cause: np.ndarray,
    sides: Array,
    tail: bool,
) -> tuple[np.ndarray, np.ndarray]:
    """The polynomials below the first octave, and the peaks. It mends the first column of ``by_cause``."""
    xp, first, frequencies, orders = Backend.of(sides).xp, plan.distances.start, plan.frequencies, np.arange(ORDERS)
    count, whole = sides.shape[1], plan.whole
    inner = np.zeros((whole.size, count, ORDERS))
    highest = to_host(xp.max(abs(sides), axis=(1, 2, 3)))
    peaks = np.maximum(highest, 0.1 * plan.masses * plan.widths)
    peaks = np.maximum(peaks, moments[0, ..., 0].sum(axis=1) / (2 * math.pi))  # a mean of the density about the centre
    if whole.any():
        exponents = np.minimum(np.arange(frequencies.start, frequencies.stop) + first, 0)
        sums = np.einsum("prok,ok->prk", moments, np.ldexp(1.0, exponents[:, None] * orders))
        sums *= log_grid.taylor_signs()[: len(sums), None, :] / math.pi
        inner += sums[0, :, None, :] + (sums[1, :, None, :] * _SIGNS[:, None] if len(sums) == 2 else 0)
        scaled = (
            np.ldexp(plan.widths, first)[:, None] ** orders
            * (spectrum.masses * (1.0 if tail else plan.widths))[:, None]
        )
        inner += np.where(spectrum.masses[:, None, None] > 0, scaled[:, None, :] * _gaussian_series(tail)[:count], 0)
    if whole.all():
        return inner, peaks
    inner[~whole] = 0
    if plan.ends_at_zero:  # no point lies there, unless it is the centre
        by_cause[:, ~whole & ~plan.at_centre, 0] = 0
    else:  # a density that has levelled off stays level
        innermost = to_host(sides[:, :, : min(8, sides.shape[2]), 0])
        change = np.ptp(innermost, axis=2).max(axis=1)
        level = ~whole & (change <= _LEVEL * (0.01 if tail else highest)) & (innermost.shape[2] == 8)
        inner[~whole, :, 0] = np.where(level[:, None], innermost[:, :, 0], np.nan)[~whole]
        by_cause[0, level, 0] += change[level]
        by_cause[:, ~whole & ~level, 0] = 0
    if (ended := plan.at_centre & (plan.tops <= frequencies.stop)).any():
        gaussians = spectrum.masses * (0.5 if tail else plan.widths / math.sqrt(2 * math.pi))
        values = (moments[0, ..., 0].sum(axis=1) / math.pi + gaussians)[ended]
        inner[ended, :, 0], peaks[ended] = values[:, None], np.maximum(peaks[ended], values)
        scales = 1.0 if tail else np.minimum(1, math.ldexp(1.0, -first) / peaks[ended])  # at the centre it is the peak
        by_cause[:, ended, 0] = 0
        by_cause[:3, ended, 0] = scales * errors[:, ended].sum(axis=2) * (math.log(2) / math.pi)
    for row in np.flatnonzero(plan.at_centre & ~ended).tolist():
        w = log_grid.points(frequencies, 1)
        sums, rounding = moments[0, row, :, 0] / math.pi, errors[:, row] * (math.log(2) / math.pi)
        if tail:
            below = spectrum.masses[row] / 2
        else:  # the Gaussian goes back in first, because it may outlast the samples
            gaussian = spectrum.masses[row] * w * np.exp(-((w / plan.widths[row]) ** 2) / 2)
            sums = sums + gaussian.sum(axis=1) * (log_grid.log_step(1) / math.pi)
            below = gaussian[0, 0] * log_grid.log_step(1) / math.expm1(log_grid.log_step(1)) / math.pi
        value, error = _integral(sums, rounding.sum(axis=0) + 2e-16 * np.abs(sums))
        inner[row, :, 0], by_cause[:, row, 0] = value + below, 0
        if math.isfinite(value):
            peaks[row] = max(peaks[row], abs(value))
            scale = 1.0 if tail else min(1, math.ldexp(1.0, -first) / peaks[row])  # at the centre the scale is the peak
            by_cause[[0, 1, 2, -1], row, 0] = scale * np.append(rounding.sum(axis=1), error)
    if plan.too_near:
        by_cause[-1, ~whole, 0] = math.inf
    return inner, peaks
