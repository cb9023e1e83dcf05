"""The high band of a measure with breaks, where the spectrum never dies.

There the rough exponent is a sum of A_b(w) exp(i w b) over the breaks b, with each A_b smooth. Its exponential is then
a sum of smooth *harmonics*, one for each sum of breaks. Each is the spectrum of a singularity of the density at that
place, and is inverted on the logarithmic grid about it.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from ..backend import HOST
from ..exponent.rough_sums import break_amplitudes
from ..exponent.stack import Stack, jumps_for
from ..kernels import Curve
from ..kernels.table import CURVE_COLUMNS, LOWER, ORIGIN, SCALE, UPPER
from ..measure.model import Model
from ..transforms.log_grid import BAND_START, LIMIT, band_stop, points, starts
from .part import ROUNDING, Part
from .plan import Plan
from .request import Request
from .spectrum import Spectrum, with_characteristic
from .tabulate import tabulate

MOST_BREAKS = 12
_MOST_HARMONICS = 400
_RESOLUTION = 4  # which the window at the band's start needs
_DEPTH = 80  # octaves of w over which the value at a singular place is summed
_SPREAD = 7  # octaves beyond 1 / start within which that window confines a harmonic


def _harmonics(
    model: Model, t: float, w: np.ndarray, weights: np.ndarray, allowed: float
) -> tuple[dict[float, np.ndarray], float]:
    """exp(t sum of A_b exp(i w b)) - 1 by place, and the integral with ``weights`` of what was left out."""
    amplitudes: dict[float, np.ndarray] = {}
    for pieces in model.rough:
        for place, row in zip(pieces.jumps[0].tolist(), t * break_amplitudes(pieces, w), strict=True):
            amplitudes[place] = amplitudes.get(place, 0) + row
    growth = np.exp(sum(np.abs(row) for row in amplitudes.values()))
    terms: dict[tuple[float, ...], np.ndarray] = {(): np.ones(w.size, complex)}
    total: dict[float, np.ndarray] = {}
    omitted = 0.0
    while terms:
        grown = {
            (*places, place): values * row / (places.count(place) + 1)
            for places, values in terms.items()
            for place, row in amplitudes.items()
            if not places or place >= places[-1]
        }
        terms = {}
        for places, values in grown.items():
            size, centre = float(np.abs(values) * growth @ weights), math.fsum(places)
            if size > allowed and (centre in total or len(total) < _MOST_HARMONICS):
                terms[places], total[centre] = values, total.get(centre, 0) + values
            else:
                omitted += size
    return total, omitted


def _about(request: Request, plan: Plan, places: np.ndarray, start: float, nearest: int) -> Plan:
    """The plan for harmonics at these distances from the centre, which are followed in to the octave ``nearest``."""
    top, count = math.frexp(start)[1], places.size
    dead = int(plan.tops[0])
    stop = min(max(band_stop(_RESOLUTION) + 1 - nearest, top + _DEPTH), dead, LIMIT)
    stop = max(stop, top + 4)
    first = BAND_START + 1 - stop if dead <= stop else min(nearest, -top)
    each: dict[str, Any] = {
        name: np.repeat(getattr(plan, name), count) for name in ("offsets", "widths", "variances", "log_atoms", "tops")
    }
    return replace(
        plan,
        frequencies=range(top - 2, stop),
        distances=range(first, _SPREAD + 1 - top),
        centres=plan.centres[0] + places,
        at_centre=np.full(count, dead > stop),
        ends_at_zero=True,
        **each,
    )


def high_band(
    stack: Stack,
    request: Request,
    plan: Plan,
    start: float,
    window: Callable[[np.ndarray, float], np.ndarray],
    by_breaks: bool,
) -> list[Part]:
    """The part about the centre, and then, ``by_breaks``, the other harmonics."""
    model, t, tail = request.models[0], float(request.times[0]), request.tail

    def part(own: Plan, central: bool) -> Part | None:
        needed = jumps_for(own.frequencies)
        wide = Stack(
            stack.models, _RESOLUTION, range(min(needed.start, stack.jumps.start), max(needed.stop, stack.jumps.stop))
        )
        widened = replace(plan, frequencies=own.frequencies)
        base, whole = with_characteristic(wide, request, widened, _RESOLUTION, oscillating=False)
        w = points(own.frequencies, _RESOLUTION)
        kept = window(w, start)
        smooth = whole * kept
        weights = (np.abs(smooth) * (1 if tail else w)).ravel() * (math.log(2) / w.shape[1] / math.pi)
        allowed = (
            min(request.aim, 1e-13) / 100 * (1.0 if tail else min(0.1 * plan.masses[0] * plan.widths[0], start / 2000))
        )
        found, omitted = _harmonics(model, t, w.ravel(), weights, allowed) if by_breaks and model.rough else ({}, 0.0)
        middle = smooth * found.pop(0.0).reshape(w.shape) if 0.0 in found else 0
        if central:
            values = ((base.real[0] + (0 if base.imag is None else 1j * base.imag[0])) * kept + middle)[None]
            errors = base.errors
        elif not found:
            return None
        else:
            own = _about(request, plan, np.array(list(found)), start, own.distances.start)
            values = np.stack(list(found.values())).reshape(-1, *w.shape) * smooth
            errors = np.zeros((3, *values.shape[:2]))
            errors[ROUNDING] = np.abs(values).max(axis=2) * (
                1e-15 + base.errors[:, 0].sum(axis=0) / (np.abs(whole).max(axis=1) + 1e-300)
            )
        even = central and model.even
        result = tabulate(
            HOST,
            Spectrum(values.real, None if even else values.imag, errors, np.zeros(len(values))),
            own,
            tail=tail,
            signed=True,
        )
        if not central:
            result.errors[0] += omitted * (np.arange(result.errors.shape[1]) < result.errors.shape[1] - 1)
        return result

    centre = _about(request, plan, np.zeros(1), start, plan.distances.start)
    centre = replace(centre, at_centre=centre.at_centre & plan.at_centre)
    if plan.at_centre[0]:
        centre = replace(
            centre, frequencies=range(centre.frequencies.start, max(centre.frequencies.stop, plan.frequencies.stop))
        )
    central = part(replace(centre, ends_at_zero=plan.ends_at_zero), True)
    assert central is not None
    central.table.data[:, :, -1, 0], central.errors[:, -1] = 0.0, 0.0
    # No float but the place itself is nearer to it than its own spacing.
    nearest = (
        min((math.frexp(abs(place))[1] for pieces in model.rough for place in pieces.jumps[0] if place), default=0) - 58
    )
    others = part(_about(request, plan, np.ones(1), start, nearest), False) if by_breaks and model.rough else None
    return [central] if others is None else [central, others]


def unresolved_beyond(stack: Stack, request: Request, start: float, one_jump: bool) -> float:
    """A bound on what the rough pieces' oscillation adds to the result from the frequency ``start`` on."""
    model, t, outline = request.models[0], float(request.times[0]), stack.outline
    w = start * 2.0 ** np.arange(0, 200, 0.25)
    size = np.zeros(w.size)
    for pieces in model.rough:
        _, rises, unit = pieces.jumps
        orders = np.arange(rises.shape[1])
        series = (
            (np.abs(rises) * np.exp(pieces.tilt * pieces.jumps[0])[:, None]).sum(axis=0)
            @ (w * unit) ** -(orders[:, None] + 1.0)
            * unit
        )
        size += t * np.minimum(np.minimum(pieces.mass, pieces.variation / w), series)
    columns = np.clip(np.frexp(w)[1] - 1 - outline.octaves.start, 0, len(starts(outline.octaves)) - 1)
    level = np.exp(-t * outline.decay[0, columns] - (model.sigma**2 * t + model.blur) * w * w / 2)
    terms = level * (size**2 / 2 if one_jump else size) * (1 if request.tail else w)
    return float(terms.sum()) * math.log(2) / 4 / math.pi


def one_jump_curves(model: Model, weight: float, centre: float, tail: bool) -> tuple[Curve, ...]:
    """``weight`` times each table's density, or times its mass above x less all of it where x < centre."""
    curves = []
    for pieces in model.rough:
        knots = pieces.edges
        edges = np.union1d(knots, [0.0])
        owner = np.clip(np.searchsorted(knots, edges[:-1], "right") - 1, 0, knots.size - 2)
        mean, half_rise = pieces.series[owner].T * (weight * ((edges[:-1] >= knots[0]) & (edges[:-1] < knots[-1])))
        slope, widths = 2 * half_rise / np.diff(knots)[owner], np.diff(edges)
        first = mean - half_rise + slope * (edges[:-1] - knots[owner])
        data = np.zeros((edges.size + 1, CURVE_COLUMNS))
        data[:, LOWER], data[:, UPPER] = -np.inf, np.inf
        data[:, ORIGIN], data[:, SCALE] = np.append(edges[0], edges), np.concatenate([[-1], 1 / widths, [1]])
        if tail:
            masses = widths * (first + slope * widths / 2)
            outside = np.where(edges[:-1] < 0, masses - np.cumsum(masses), np.cumsum(masses[::-1])[::-1])
            data[1:-1, :3] = np.column_stack([outside, -first * widths, -slope * widths**2 / 2])
        else:
            data[1:-1, :2] = np.column_stack([first, slope * widths])
        curves.append(Curve(edges, data, centre))
    return tuple(curves)
