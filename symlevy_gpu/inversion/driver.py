"""Plan, invert and refine a batch, until each row meets its aim or nothing more helps."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import partial

import numpy as np

from ..backend import HOST, Backend
from ..backend.memory import slices
from ..backend.special import largest
from ..backend.threads import run_each
from ..exponent.causes import measure_cause
from ..exponent.rough_sums import reach
from ..exponent.stack import Stack
from ..transforms.log_grid import LIMIT
from .bands import in_bands
from .inverse import Inverse
from .part import CAUSES, CENTRE, MEASURE, OSCILLATION, Part
from .plan import CENTRE_DEPTH, Plan, planned
from .request import Request
from .spectrum import Spectrum, spectrum
from .tabulate import tabulate

_FINEST = 16  # resolution of a spectrum; beyond it the uniform grid is cheaper
_MOST_TURNS = 500.0  # of w y at the spectrum's end, up to which the logarithmic grid is tried on rough pieces
_DEVICE_ROWS = 32  # fewer rows are done on the host, where they take less time than the launches would
_ROWS_AT_ONCE = {True: 512, False: 128}  # on a device, and on the host, where they should stay in the cache
_RESOLVED = 1e-13  # the share of an octave's oscillation that the logarithmic grid may be left with


def invert(backend: Backend, request: Request) -> list[Inverse]:
    """The rows, in groups that share a grid. Errors are reported, and not raised."""
    if request.times.size == 1:
        return _refined(backend, request, np.zeros(1, int), min(request.models[0].resolution, 4))
    kinds = [(model.even, model.resolution, index if model.rough else -1) for index, model in enumerate(request.models)]
    most, groups = _ROWS_AT_ONCE[not backend.is_numpy], []
    for kind in dict.fromkeys(kinds):
        rows = np.array([each == kind for each in kinds])[request.owners].nonzero()[0]
        size = 1 if kind[2] >= 0 else max(1, most // kind[1] ** 2)
        groups += [(rows[part], min(kind[1], 4)) for part in slices(rows.size, size)]

    # Planning is mostly Python, for which threads would only queue. A user's exponent need not be safe in threads.
    requests = [request if rows.size == request.times.size else request.take(rows) for rows, _ in groups]
    plain = backend.is_numpy and not any(model.known or model.rough for model in request.models)
    jobs = [
        partial(_refined, backend, own, rows, resolution, first=planned(own, resolution) if plain else None)
        for own, (rows, resolution) in zip(requests, groups, strict=True)
    ]
    found = run_each(lambda job: job(), jobs, parallel=plain and request.times.size > most)
    return [inverse for each in found for inverse in each]


def _inverse(stack: Stack, request: Request, plan: Plan, rows: np.ndarray, main: Part, shares: np.ndarray) -> Inverse:
    error, causes = np.add.reduce(shares), [CAUSES[index] for index in shares.argmax(axis=0).tolist()]
    for row in (error > request.aim).nonzero()[0].tolist():
        model = request.models[request.owners[row]]
        if causes[row] == "measure":
            causes[row] = measure_cause(stack, request.owners[row])
        elif causes[row] == "oscillation" and model.known:
            causes[row] = "exponent"
    t = request.times
    support, atoms = request.columns.support * t[:, None], np.exp(-t * request.columns.atom_rate)
    means = t * (request.columns.origin + stack.outline.velocity[request.by_row, 0])
    return Inverse(rows, main, error, causes, plan.centres, atoms, means, support, request.tail)


def _tail_of(density: Inverse, backend: Backend, samples: Spectrum, plan: Plan) -> Inverse:
    with backend.active():
        part = tabulate(backend, samples, plan, tail=True)
    return replace(density, main=part, error=part.shares.sum(axis=0), tail=True)


def _banded(
    backend: Backend, stack: Stack, request: Request, plan: Plan, rows: np.ndarray, smooth_from: float
) -> Inverse:
    bands = in_bands(backend, stack, request, replace(plan, hollow=False), smooth_from)  # it has other first octaves
    inverse = _inverse(stack, request, plan, rows, bands.main, bands.shares)
    return replace(inverse, extras=bands.extras, exact=bands.exact)


def _refined(
    backend: Backend,
    request: Request,
    rows: np.ndarray,
    resolution: int,
    depth: int = CENTRE_DEPTH,
    before: np.ndarray | None = None,
    first: tuple[Stack, Plan] | None = None,
) -> list[Inverse]:
    stack, plan = first or planned(request, resolution, depth)
    model = request.models[0]
    if model.rough and math.ldexp(reach(model), min(int(plan.tops[0]), 900)) > _MOST_TURNS:
        return [_banded(backend, stack, request, plan, rows, 0.0)]
    where = backend if rows.size >= _DEVICE_ROWS else HOST
    samples = spectrum(where, stack, request, plan, resolution)
    part = tabulate(where, samples, plan, tail=request.tail)
    inverse, shares = _inverse(stack, request, plan, rows, part, part.shares), part.shares
    if request.with_tail:
        inverse = replace(inverse, make_tail=partial(_tail_of, inverse, where, samples, plan))
    if largest(inverse.error) <= request.aim:
        return [inverse]

    # A tilt sharpens the measure, which a finer grid then follows. What the user's function lacks, no grid mends.
    lifted = np.array([any(side.tilt for side in each.sides) for each in request.models])[request.owners]
    curable = shares[OSCILLATION] + shares[MEASURE] * lifted
    finer = (inverse.error > request.aim) & (curable > np.maximum(inverse.error / 3, 2e-14))
    if before is not None:
        finer &= (curable < before / 4) | (shares[OSCILLATION] > 1e-10) | ((curable > 1e-10) & (resolution < 8))
    deeper = (shares[CENTRE] > request.aim / 2) & (depth < LIMIT)
    if finer.any() and resolution >= _FINEST and rows.size == 1:
        if shares[OSCILLATION, 0] > inverse.error[0] / 2:
            assert part.unresolved is not None
            top = plan.frequencies.start + int(np.flatnonzero(part.unresolved[0] > _RESOLVED).max(initial=0)) + 1
            other = _banded(backend, stack, request, plan, rows, math.ldexp(1.0, top))
            return [other if other.error[0] < inverse.error[0] else inverse]
        finer[:] = False
    if not (again := finer | deeper).any():
        return [inverse]
    resolution = min(_FINEST, resolution * (2 if finer.any() else 1) * (2 if shares[OSCILLATION].max() > 1e-3 else 1))
    depth = 2 * LIMIT if deeper.any() else depth
    if rows.size <= 8 and resolution <= 4:
        return _refined(backend, request, rows, resolution, depth, np.where(finer, curable, np.inf))
    found, redo = [] if again.all() else [inverse.take(np.flatnonzero(~again))], np.flatnonzero(again)
    size = 1 if resolution > 4 else redo.size
    for own in (redo[start : start + size] for start in range(0, redo.size, size)):
        found += _refined(
            backend, request.take(own), rows[own], resolution, depth, np.where(finer, curable, np.inf)[own]
        )
    return found
