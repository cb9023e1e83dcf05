"""A spectrum that oscillates, split by two Euler windows into three bands, each on the grid that suits it.

- The low band is smooth in log w. It holds the far tails, and stays on the logarithmic grid.
- The middle band is on the paper's uniform grid: the NUFFT gives the rough exponent, and the fractional FFT inverts.
- In the high band, if the spectrum lives that long, only the breaks count; see `harmonics`.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import fft, special

from ..backend import HOST, Backend
from ..backend.arrays import to_host
from ..exponent.rough_sums import asymptotic, reach, rough_exponent, rough_exponent_on_grid
from ..exponent.stack import Stack, jumps_for
from ..exponent.values import SmoothExponent
from ..kernels import COLUMNS, Curve, Table
from ..kernels.portable.spectra import less_reference
from ..measure.model import Model
from ..transforms import FractionalFFT
from ..transforms.interpolation import SAMPLES_PER_PANEL, TAPS, unclamped, uniform_panels
from ..transforms.log_grid import BAND_START, points, starts
from .harmonics import MOST_BREAKS, high_band, one_jump_curves, unresolved_beyond
from .part import CAUSES, ENDS, MEASURE, OSCILLATION, ROUNDING, Part
from .plan import Plan
from .request import Request
from .spectrum import Spectrum, log_reference, spectrum
from .tabulate import tabulate

MOST_MODES = 2**20  # of the middle band; its table then takes up to a gigabyte
_SIX = 6.2  # widths from the middle of an Euler window to where it is 0 or 1
_SPREAD = 13.0  # a window of width s moves the result only within this over s
_STEP = 0.7  # in w x between the samples of the middle band's table, at the band's end
_WORTH_A_DEVICE = 2**14  # modes


def window(w: np.ndarray, width: float) -> np.ndarray:
    """1 at 0, and 0 from ``2 _SIX`` widths on."""
    return special.erfc(w / width - _SIX) / 2


def high_window(w: np.ndarray, start: float) -> np.ndarray:
    """0 up to ``start``, and 1 from three times that."""
    return special.erfc(_SIX * (2 - w / start)) / 2


@dataclass(frozen=True)
class Bands:
    main: Part
    extras: tuple[Part, ...]
    exact: tuple[Curve, ...]
    shares: np.ndarray


def _covering(stack: Stack, octaves: range, resolution: int) -> Stack:
    needed = jumps_for(octaves)
    if stack.resolution >= resolution and stack.jumps.start <= needed.start and needed.stop <= stack.jumps.stop:
        return stack
    return Stack(
        stack.models, resolution, range(min(needed.start, stack.jumps.start), max(needed.stop, stack.jumps.stop))
    )


class _Job:
    """One row. If ``one_jump``, the paths with exactly one jump are taken out, and added back exactly."""

    def __init__(self, backend: Backend, stack: Stack, request: Request, plan: Plan, one_jump: bool) -> None:
        self.backend, self.stack, self.request, self.plan, self.one_jump = backend, stack, request, plan, one_jump
        self.model: Model = request.models[0]
        self.t, self.atom = float(request.times[0]), math.exp(plan.log_atoms[0])
        self.single = self.atom * self.t * self.model.atom_rate if one_jump else 0.0

    def _less_one_jump(self, values: np.ndarray, w: np.ndarray, exponent: np.ndarray) -> np.ndarray:
        gaussian = np.expm1(-((w / self.plan.widths[0]) ** 2) / 2)
        return values - (self.atom * self.t * exponent - self.single * gaussian)

    def gaussian(self) -> Part:
        """It has a table of its own, because it may be far narrower than the low band."""
        top = math.frexp(self.plan.widths[0])[1] + 4
        distances = range(BAND_START + 1 - top, 11 - top)
        plan = replace(
            self.plan,
            frequencies=range(top - 8, top),
            distances=distances,
            tops=np.array([top]),
            at_centre=np.zeros(1, bool),
            ends_at_zero=True,
        )
        nothing = Spectrum(np.zeros((1, 8, 48)), None, np.zeros((3, 1, 8)), plan.masses - self.single)
        return tabulate(HOST, nothing, plan, tail=self.request.tail)

    def low(self, width: float) -> Part:
        top = math.frexp(2 * _SIX * width)[1]
        plan = self.plan
        start = BAND_START + 1 - top
        stop = max(plan.distances.stop, start + 1)
        lowest = min(plan.frequencies.start, plan.frequencies.start + plan.distances.stop - stop, top - 60)
        plan = replace(
            plan,
            frequencies=range(max(lowest, -1000), top),
            distances=range(start, stop),
            tops=np.minimum(plan.tops, top),
            at_centre=np.zeros(1, bool),
        )
        for resolution in (4, 8, 16):
            self.stack = _covering(self.stack, plan.frequencies, 4)
            own, w = spectrum(HOST, self.stack, self.request, plan, resolution), points(plan.frequencies, resolution)
            values = own.real + (0 if own.imag is None else 1j * own.imag)
            if self.one_jump:
                values = self._less_one_jump(values, w, rough_exponent(HOST, self.model, w.ravel()).reshape(w.shape))
            values = values * window(w, width)
            own = Spectrum(values.real, None if own.imag is None else values.imag, own.errors, np.zeros(1))
            part = tabulate(HOST, own, plan, tail=self.request.tail, signed=True)
            if part.shares[OSCILLATION, 0] <= max(self.request.aim / 4, 1e-13):
                break
        return part

    def _on_uniform_grid(self, step: float, count: int) -> tuple[np.ndarray, np.ndarray]:
        """The spectrum at w = step, 2 step, ..., and the size of the characteristic function."""
        model, plan, t = self.model, self.plan, self.t
        w = step * np.arange(1, count)
        exponent = np.zeros(w.size, complex)
        if model.sides:
            parts = SmoothExponent(model, step, w[-1], 1e-15)(HOST, w)
            exponent += parts[0] + (1j * parts[1] if len(parts) > 1 else 0)
        if model.rough:
            device = self.backend if count >= _WORTH_A_DEVICE else HOST
            exponent += rough_exponent_on_grid(device, model, step, count)[1:]
        for known in model.known:
            exponent += known(w) - 1j * known.drift * w
        brownian, reference = plan.variances[0] * w * w / 2, -((w / plan.widths[0]) ** 2) / 2
        log_size = t * exponent.real - brownian
        if self.atom:
            reference = log_reference(HOST, reference, plan.masses[0], plan.log_atoms[0], np.zeros(1))
        is_brownian = plan.widths[0] == 1 / np.sqrt(plan.variances[0])
        gap = t * exponent.real if is_brownian else log_size - reference
        real, imag = less_reference(HOST, log_size, reference, gap, t * exponent.imag - plan.offsets[0] * w)
        values = real + 1j * np.asarray(imag)
        return self._less_one_jump(values, w, exponent) if self.one_jump else values, np.exp(log_size)

    def middle(
        self, low_width: float, half_period: float, end: float, high_start: float
    ) -> tuple[Part, np.ndarray, float]:
        """Its table; its absolute errors by cause; and its size near the ends of the period, where it should be 0."""
        step, tail, outline = math.pi / half_period, self.request.tail, self.stack.outline
        count = max(math.ceil(end / step), 16)
        w = step * np.arange(1, count)
        values, size = self._on_uniform_grid(step, count)
        kept = special.erfc(_SIX - w / low_width) / 2 * (1 - high_window(w, high_start))
        weights = kept * (step / math.pi) / (w if tail else 1)
        series = np.append(0, values * weights * (-1j if tail else 1))

        columns = np.clip(np.frexp(w)[1] - 1 - outline.octaves.start, 0, len(outline.octaves) - 1)
        errors = np.zeros(len(CAUSES))
        random = weights * (size * self.t * outline.errors[ROUNDING, 0, columns] + 4e-16 * np.abs(values))
        errors[ROUNDING] = 6 * math.sqrt(random @ random) + random.sum() / 8
        errors[[MEASURE, ENDS]] = outline.errors[[MEASURE, ENDS], 0][:, columns] @ (weights * size * self.t)
        whole = np.abs(fft.irfft(series.conj(), 4 * fft.next_fast_len(count))) * (2 * fft.next_fast_len(count))
        leak = float(whole[round(0.4 * whole.size) : round(0.6 * whole.size)].max())

        # Only as far as it is asked for, which is what the fractional FFT is for.
        first = min(math.frexp(half_period)[1] - 1, self.plan.distances.stop)
        length = math.ldexp(1.0, first)
        panels = 2 ** max(0, math.ceil(math.log2(length * end / (_STEP * SAMPLES_PER_PANEL))))
        spacing, inside = length / (panels * SAMPLES_PER_PANEL), panels * SAMPLES_PER_PANEL + TAPS
        device = self.backend if count >= _WORTH_A_DEVICE else HOST
        sides = [series] if self.model.even and not tail else [series, series.conj()]
        turned = np.stack(sides) * np.exp(1j * (step * spacing * (TAPS // 2)) * np.arange(count))
        sums = FractionalFFT(count, inside, -spacing / (2 * half_period), device)(device.asarray(turned))
        data = to_host(uniform_panels(device, device.xp.real(sums)))
        data = unclamped(np.concatenate([data, np.zeros((len(sides), 1, COLUMNS))], axis=1))
        table = Table(data[None], self.plan.centres, first, panels)
        total = np.array([[errors.sum() + leak, 0]])
        part = Part(lambda: table, lambda: total, np.zeros((len(CAUSES), 1)), np.array([whole.max()]))
        return part, errors, leak


def _extent(stack: Stack, request: Request, plan: Plan) -> float:
    """A first guess at how far from the centre the density has sharp features."""
    model = request.models[0]
    if not model.rough:
        return 16 / min(
            plan.widths[0],
            1 / np.sqrt(request.times[0] * model.cumulant(2)) if math.isfinite(model.cumulant(2)) else math.inf,
        )
    expected = request.times[0] * sum(each.mass for each in model.rough)
    return reach(model) * (3 + min(expected + 5 * math.sqrt(expected), 10 * math.sqrt(expected))) + abs(plan.offsets[0])


def in_bands(backend: Backend, stack: Stack, request: Request, plan: Plan, smooth_from: float) -> Bands:
    """``smooth_from`` is a frequency above which the sides' own part of the spectrum does not oscillate."""
    model, tail = request.models[0], request.tail
    dead = math.ldexp(1.0, min(int(plan.tops[0]), 1000))
    few_breaks = sum(each.jumps[0].size for each in model.rough) <= MOST_BREAKS
    by_breaks = max(asymptotic(model), 64 / reach(model)) if model.rough else 0.0
    only_tables = bool(model.rough) and all(each.zone is None and not each.tilt for each in model.rough)
    one_jump = only_tables and not (few_breaks or model.sides or model.known) and plan.log_atoms[0] > -np.inf
    job, extent = _Job(backend, stack, request, plan, one_jump), _extent(stack, request, plan)
    while True:
        low_width = 8 / extent
        half_period = 2.0 ** math.ceil(math.log2(1.25 * (extent + _SPREAD / low_width)))
        affordable = MOST_MODES * math.pi / half_period
        start = max(smooth_from, by_breaks if few_breaks else 0.0, 2 * _SIX * low_width)
        harmonic = few_breaks and 3 * start <= affordable
        omitted = 0.0
        if not harmonic:
            allowed = request.aim / 4 * (1.0 if tail else min(0.1 * plan.masses[0] * plan.widths[0], 1 / extent))
            while (
                omitted := unresolved_beyond(stack, request, start, one_jump)
            ) > allowed and start < affordable / 4.3:
                start *= math.sqrt(2)
            start = min(start, affordable / 3)
            omitted = unresolved_beyond(stack, request, start, one_jump) if start >= smooth_from else math.inf
        if dead <= min(3 * start, affordable):
            end, start, omitted = dead, math.inf, 0.0
        else:
            end = 3 * start
        middle, errors, leak = job.middle(low_width, half_period, end, start)
        scale = 1.0 if tail else min(max(middle.peaks[0], 0.1 * plan.masses[0] * plan.widths[0]), 1 / extent)
        if leak <= max(request.aim * scale / 16, 2 * errors.sum()) or end > affordable / 2:
            break
        extent *= 2
    low = job.low(low_width)
    extras = [job.gaussian(), middle]
    errors[OSCILLATION] += leak + omitted
    middle.errors[0, 0] += omitted
    shares = low.shares[:, 0] * (1.0 if tail else min(1, max(low.peaks[0], 1 / extent) / scale))
    if start < math.inf and not one_jump:
        top = math.frexp(start)[1]
        frequencies = range(top - 2, max(plan.frequencies.stop, top + 4))
        singular, *others = high_band(_covering(job.stack, frequencies, 4), request, plan, start, high_window, harmonic)
        extras += [singular, *others]
        shares = shares + singular.shares[:, 0]
        errors[0] += sum(float(part.errors.max()) for part in others)
    # The middle band's errors are absolute, so they count most at the farthest distance that is asked for.
    if not tail:
        peak = max(max(float(part.peaks.max()) for part in (low, *extras)) / 2, 0.1 * plan.masses[0] * plan.widths[0])
        scale = min(peak, 1 / min(2 * extent, float(starts(plan.distances)[-1]) * 2))
    exact = one_jump_curves(model, job.atom * job.t, float(plan.centres[0]), tail) if one_jump else ()
    return Bands(low, tuple(extras), exact, (shares + errors / scale)[:, None])
