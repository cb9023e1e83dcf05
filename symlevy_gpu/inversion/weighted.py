"""The density times (x - centre)^n. The weight lifts a slowly falling tail above the rounding noise of the bulk.

Its transform is the characteristic function times the n-th moment that goes with the cumulants
``t integral of y^k exp(i w y) nu(dy)``, which are n more rows of the logarithmic grid's transform.
"""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import numpy as np

from ..backend import HOST
from ..backend.linear import padded
from ..exponent.outline import before
from ..exponent.stack import PSI_ROUNDING, Stack, jumps_for
from ..measure.model import Model
from ..transforms import log_grid
from ..transforms.log_grid import BAND_START, LIMIT, ORDERS, band_stop, points, starts
from .part import ROUNDING, Part
from .plan import planned
from .request import Points, Request
from .spectrum import Spectrum, with_characteristic
from .tabulate import tabulate

_BELOW = 130  # octaves of w below 1 / x, over which a transform that grows as w^-1/2 still counts


def moment_from_cumulants(cumulants: list[Any]) -> Any:
    """The highest moment that these cumulants determine."""
    moments: list[Any] = [1.0]
    for order in range(1, len(cumulants) + 1):
        moments.append(sum(math.comb(order - 1, k) * cumulants[k] * moments[-1 - k] for k in range(order)))
    return moments[-1]


def _cumulants(stack: Stack, octaves: range, resolution: int, power: int, unit: int) -> tuple[np.ndarray, np.ndarray]:
    """The transforms of (y / 2^unit)^k nu for k = 1, ..., power, and bounds by octave on the terms in them.

    The first lacks the jumps below the band, which belong to the velocity.
    """
    first, band = stack.jumps.start, log_grid.band(octaves, stack.resolution)
    kept = range(first, band.stop)
    rates, ratio = padded(HOST, stack.rates, first, kept), np.ldexp(points(kept, stack.resolution), -unit)
    samples: list[list[np.ndarray]] = []
    moments: list[list[np.ndarray]] = []
    # The weight lifts a power law from where it has underflowed.
    y, logs = np.ldexp(ratio, unit), np.full(rates.shape, -np.inf)
    for row, side in enumerate(stack.sides):
        if side.large_index < math.inf:
            faint = (rates[row] < 1e-250) & (ratio > 1)
            logs[row][faint] = side.profile.log_rate(y[faint])
    faint = logs > -np.inf
    logs, steps = logs[faint], np.log(np.broadcast_to(ratio, faint.shape)[faint])
    for k in range(1, power + 1):
        rates = np.minimum(rates * ratio, 1e290)
        rates[faint] = np.exp(np.minimum(logs + k * steps, 660))
        own = log_grid.moments(HOST, rates)
        own[:, 0, : max(0, ORDERS - k)] += np.ldexp(stack.below[:, k:], max(k * (first - unit), -2000))
        own[..., 0] *= k > 1
        for store, values in ((samples, rates), (moments, own)):
            store.append([stack.by_model(values, odd=(k + part) % 2 == 1)[0] for part in (0, 1)])
    samples_, moments_ = np.swapaxes(samples, 0, 1), np.swapaxes(moments, 0, 1)
    cosine, sine = log_grid.transform(HOST, samples_, first, moments_, first, octaves, resolution)
    columns = np.clip(4 - first - np.arange(octaves.start, octaves.stop), 0, len(kept) - 1)
    return cosine + 1j * sine, before(np.abs(moments_[..., 0]).max(axis=0))[:, columns]


def weighted(model: Model, t: float, x: np.ndarray, power: int) -> tuple[Part, int]:
    """A table of ((x - centre) / 2^unit)^power p(x) that spans the points, and the unit."""
    request = Request.of([model], np.array([t]), Points.all_of(x, complete=False), 1e-12)
    resolution = max(model.resolution, 2 if power <= 8 else 4)
    _, plan = planned(request, 1)
    near, far = (math.frexp(each)[1] for each in (np.abs(x - plan.centres[0]).min(), np.abs(x - plan.centres[0]).max()))
    octaves = range(max(-far - _BELOW, 8 - LIMIT), band_stop(resolution) + 3 - near)
    stack = Stack([model], resolution, jumps_for(octaves))
    plan = replace(plan, frequencies=octaves, distances=range(near - 1, far), tops=plan.tops + 1)
    w, unit = points(octaves, resolution), near
    transforms, sizes = _cumulants(stack, octaves, resolution, power, unit)
    lower = range(octaves.start - BAND_START - 1, octaves.stop - BAND_START - 1)  # whose J is where the band starts
    velocity = t * stack.velocity(lower)[0] - plan.offsets[0]
    cumulants, sizes = t * transforms, t * sizes
    cumulants[0] += np.ldexp(velocity, -unit)[:, None] + 1j * np.ldexp(plan.variances[0] * w, -unit)
    cumulants[1] += np.ldexp(plan.variances[0], -2 * unit)
    sizes = np.maximum(sizes, np.abs(cumulants).max(axis=2))
    columns = stack.outline.columns(octaves)
    sizes[0] += np.ldexp(t * stack.outline.errors[ROUNDING, 0, columns] / PSI_ROUNDING / starts(octaves), -unit)
    base, whole = with_characteristic(stack, request, plan, resolution)
    values = np.nan_to_num(whole * moment_from_cumulants(list(cumulants)))
    errors = np.zeros((3, 1, len(octaves)))
    bound = np.nan_to_num(moment_from_cumulants(list(sizes)))
    errors[ROUNDING] = bound * (np.abs(whole).max(axis=1) * PSI_ROUNDING * power + base.errors[:, 0].sum(axis=0))
    plan = replace(plan, tops=np.array([2 * LIMIT]))
    own = Spectrum(values.real[None], values.imag[None], errors, np.zeros(1))
    return tabulate(HOST, own, plan, tail=False, signed=True), unit
