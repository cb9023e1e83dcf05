"""From an outline: the centre of each law, the octaves of x to tabulate, and the octaves of w that those need."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ..backend.caching import cached_property
from ..backend.special import largest, least
from ..exponent.outline import Outline
from ..exponent.stack import Stack, jumps_for
from ..transforms.log_grid import BAND_START, LIMIT, WIDEST, band_stop, starts
from .request import Points, Request

DEAD = -42.0  # the log of a share of the spectrum that no longer counts
_ALLOWANCE = 16  # octaves that are added to reach the spectrum's end, which makes the table whole at the centre
_MARGIN = 12  # octaves nearer to the centre than any of a sample of the points
_TOLERATED_PHASE = 12.0  # radians for each e-fold of w that resolution 1 can follow
_NEGLIGIBLE_ATOM = 690.0  # minus its logarithm
CENTRE_DEPTH = 48  # octaves of w over which the value at a singular centre is first summed
_NEAREST = band_stop(16) + 1 - LIMIT  # octave of x, about 1e-301
_FARTHEST = 2.0**LIMIT
_FEW_ROWS, _FEW_MODELS = 16, 2
_LOG2 = math.log(2)


@dataclass(frozen=True)
class Plan:
    """Arrays have an entry for each row.

    Attributes
    ----------
    frequencies, distances
        Octaves of w, and of the distance from the centre.
    centres, offsets
        The centre, and its distance from the model's origin.
    widths
        The frequency at which the Gaussian that is taken out of the spectrum has fallen to exp(-1/2).
    variances
        Of the Brownian part.
    log_atoms
        -inf where there is none.
    tops
        The octave of w from which the spectrum is dead; past LIMIT if it was not seen to die.
    at_centre
        Whether the density at a singular centre is wanted.
    ends_at_zero
        Whether the tables are 0 beyond their last octave, and not unknown.
    too_near
        Whether a point is nearer to a centre than any table can go.
    hollow
        Whether no point lies between a centre and the first octave, where the tables are then left unknown.
    """

    frequencies: range
    distances: range
    centres: np.ndarray
    offsets: np.ndarray
    widths: np.ndarray
    variances: np.ndarray
    log_atoms: np.ndarray
    tops: np.ndarray
    at_centre: np.ndarray
    ends_at_zero: bool
    too_near: bool = False
    hollow: bool = False

    @cached_property
    def masses(self) -> np.ndarray:
        return -np.expm1(self.log_atoms)

    @cached_property
    def whole(self) -> np.ndarray:
        """Whether a Taylor series serves the distances below the first octave."""
        return self.tops <= BAND_START + 1 - self.distances.start


def _first(holds: np.ndarray) -> np.ndarray:
    """The first column in each row that holds, or one past the last."""
    if len(holds) == 1:  # ten times as fast
        column = holds.tobytes().find(1)
        return np.array([column if column >= 0 else holds.size])
    return np.concatenate([holds, np.ones((len(holds), 1), bool)], axis=1).argmax(axis=1)


def _distances(points: Points, centres: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each centre: the octaves of the nearest other point and of the farthest, and whether one is the centre."""
    values = points.values
    assert values is not None
    padded = np.empty(values.size + 2)
    padded[0], padded[1:-1], padded[-1] = -np.inf, values, np.inf
    left, right = values.searchsorted(centres, "left"), values.searchsorted(centres, "right")
    near = np.frexp(np.minimum(np.minimum(centres - padded[left], padded[1:][right] - centres), _FARTHEST))[1] - 1
    far = np.frexp(np.maximum(np.maximum(centres - values[0], values[-1] - centres), 0.5 / _FARTHEST))[1]
    if points.complete:
        return near, far, right > left
    return near - np.where((right > 0) & (left < values.size), _MARGIN, 1), far + 1, np.zeros(centres.shape, bool)


class _Rows:
    """The outline at each row's time. Columns are the outline's octaves."""

    def __init__(self, outline: Outline, request: Request) -> None:
        self.request, self.first, self._outline = request, outline.octaves.start, outline
        by_row, t = request.by_row, request.times[:, None]
        self.w = w = starts(range(self.first + 1, outline.octaves.stop + 1))  # at the top of each octave
        self.spread = self.jumps = t * outline.spread[by_row]
        self.log_size, self.variances = -t * outline.decay[by_row], request.columns.blur
        self.diffusive = any(model.sigma or model.blur for model in request.models)
        if self.diffusive:
            self.variances = request.columns.sigma**2 * request.times + request.columns.blur
            brownian = np.minimum(np.sqrt(self.variances / 2)[:, None] * w, 1e100) ** 2
            self.spread, self.log_size = self.jumps + brownian, self.log_size - brownian / 4
        jumps_expected = request.columns.atom_rate * request.times
        self.log_atoms, atoms = -jumps_expected, jumps_expected < _NEGLIGIBLE_ATOM
        self.log_atoms[~atoms], level = -np.inf, 1.0
        if np.count_nonzero(atoms):
            remnant = np.log(np.expm1(np.minimum(t * outline.remnant[by_row], 700)))
            relative = remnant + (self.log_atoms - np.log(-np.expm1(self.log_atoms)))[:, None]
            self.log_size = np.where(atoms[:, None], np.minimum(relative, 0), self.log_size)
            level = np.minimum(1, jumps_expected / 2)[:, None]
        self.bulk = _first(self.spread >= level)
        # Above the bulk, an octave adds to a density in proportion to w.
        dead = DEAD if request.tail else np.minimum(DEAD + _LOG2 * (self.bulk[:, None] - np.arange(w.size)), DEAD)
        self.top = w.size - _first((self.log_size > dead)[:, ::-1])  # one past the last live column

    @cached_property
    def shifts(self) -> np.ndarray:
        return self.request.times[:, None] * self._outline.velocity[self.request.by_row]

    def offsets(self) -> np.ndarray:
        """Centres about which the phase runs least, as the 16th differences weigh it; the origin, if it will do."""
        alive = np.arange(self.w.size) < self.top[:, None]
        weights = np.where(alive, self.w * np.exp(self.log_size / 16), 0.0)
        shifts = np.where(alive, self.shifts, 0.0)
        at_origin = np.abs(weights * shifts).max(axis=1)
        movable = (at_origin > _TOLERATED_PHASE) & (self.log_atoms < DEAD)
        if not movable.any():
            return np.zeros(movable.size)
        squares = (weights / weights.max(axis=1, keepdims=True)) ** 2
        best = (squares * shifts).sum(axis=1) / squares.sum(axis=1)
        gained = np.abs(weights * (shifts - best[:, None])).max(axis=1) < at_origin / 2
        return np.where(movable & gained, best, 0.0)

    def outermost(self, share: float) -> np.ndarray:
        """The octave of x beyond which about this share of the law lies."""
        level = -share * np.expm1(self.log_atoms)[:, None]
        return 1 - self.first - _first(self.spread >= level)

    def lowest(self, far: int, offsets: np.ndarray, widths: np.ndarray) -> np.ndarray:
        """The column below which the spectrum adds nothing, beside what it adds at the farthest distance."""
        column = np.minimum(self.bulk, max(0, min(-far - self.first, self.w.size - 1)))
        symmetric, w = all(model.even for model in self.request.models), self.w[: int(largest(column)) + 1]
        deviation = self.spread[:, : w.size] + np.square(w / widths[:, None])
        if not symmetric:
            deviation += np.abs(self.shifts[:, : w.size] - offsets[:, None]) * w
        effect = np.minimum(deviation, 1)
        floor = 1e-17 * effect[np.arange(widths.size), column]
        if symmetric or not (self.request.tail or self.request.with_tail):  # an octave counts as its width
            effect *= w / w[column][:, None]
        return _first(effect > floor[:, None]) - 1


def _plan(stack: Stack, request: Request, depth: int) -> tuple[Plan, range]:
    """A plan, and the octaves of w that the outline must cover for it to be sound."""
    outline, points = stack.outline, request.points
    rows, first, count = _Rows(outline, request), outline.octaves.start, len(outline.octaves)
    centres = origins = request.columns.origin * request.times
    offsets, log_atoms, bulk = np.zeros(origins.size), rows.log_atoms, first + rows.bulk
    if not stack.even and np.count_nonzero(offsets := rows.offsets()):
        centres = origins + offsets
        offsets = centres - origins
        log_atoms = np.where(offsets == 0, log_atoms, -np.inf)
    if points.values is None:
        longest = request.columns.largest_octave.astype(int)
        far = np.maximum(rows.outermost(points.outwards), np.where(rows.jumps[:, -1] > 0, longest, -LIMIT))
        near, hit = np.minimum(np.maximum(-bulk, longest - 24), far), np.zeros(bulk.size, bool)
        near = np.minimum(near, -bulk, out=near, where=rows.top < count) - points.inwards
    else:
        near, far, hit = _distances(points, centres)
        if largest(far) > 100 - least(bulk):  # so far out, only a power law is above 0
            far = np.minimum(far, np.maximum(rows.outermost(1e-100), request.columns.largest_octave.astype(int) + 8))
        if least(far) <= -LIMIT:
            far = np.where(far > -LIMIT, far, -bulk)
    far = np.minimum(np.maximum(far, 32 - LIMIT), LIMIT - 80)
    too_near = points.complete and least(near) < _NEAREST
    near, tops = np.maximum(np.minimum(near, far - 1), _NEAREST), first + rows.top
    tops[rows.top >= count - 1] = 2 * LIMIT
    if points.complete:
        start = int(least(near))
        top = min(int(largest(tops)), band_stop(16) + 1 - start + _ALLOWANCE)
    else:  # a row whose spectrum ends in time gets a table that is whole
        whole = tops + near <= band_stop(16) + 1 + _ALLOWANCE
        start = int(least(np.where(whole, BAND_START + 1 - tops, near)))
        top = int(largest(np.minimum(tops, band_stop(16) + 1 - start, out=tops.copy(), where=~whole)))
    at_centre = hit & (tops > BAND_START + 1 - start)
    if np.count_nonzero(at_centre):
        top = max(top, int(largest(np.minimum(np.minimum(bulk, LIMIT) + depth, tops)[at_centre])))
    top = min(top, LIMIT)
    widths = np.ldexp(1.0, np.minimum(np.minimum(bulk, tops - 4), LIMIT))
    # Beside a diffusion, faint jumps keep their digits if just the Brownian part is taken out.
    if rows.diffusive:
        own = 1 / np.sqrt(rows.variances)
        faint = rows.jumps[np.arange(bulk.size), np.minimum(rows.bulk, count - 1)] < 1
        fits = (own < np.ldexp(1.0, np.minimum(tops, LIMIT) - 3)) & (own <= np.ldexp(4.0, np.minimum(bulk, LIMIT)))
        widths = np.where(faint & fits, own, widths)
    stop = max(int(largest(far)), start + 1)
    low = max(min(first + int(least(rows.lowest(stop, offsets, widths))), -stop - 8, top - 8), 8 - LIMIT)
    plan = Plan(
        range(low, top),
        range(start, stop),
        centres,
        offsets,
        widths,
        rows.variances,
        log_atoms,
        tops,
        at_centre,
        points.complete,
        too_near,
        points.complete and points.values is not None and not (too_near or np.count_nonzero(hit)),
    )
    # An end that the outline did not reach is sought further out.
    lower = low - (max(64, count) if low <= first or least(rows.bulk) == 0 else 0)
    upper = top if top < outline.octaves.stop - 4 or largest(tops) <= top else top + _ALLOWANCE
    return plan, range(max(lower, 8 - LIMIT), min(upper, LIMIT))


def planned(request: Request, resolution: int, depth: int = CENTRE_DEPTH) -> tuple[Stack, Plan]:
    """Widen the outline until it covers the plan that it gives."""
    values = request.points.values
    scale = math.frexp(max(abs(values[0]), abs(values[-1])))[1] if values is not None else 0
    light = all(side.large_index == math.inf for model in request.models for side in model.sides)
    # A wide first guess costs a few rows next to nothing, and saves planning twice. Many rows get a tight one.
    few = request.times.size <= _FEW_ROWS and len(request.models) <= _FEW_MODELS
    of_tail = request.tail or request.with_tail
    inwards, outwards = (104, 104 if light else 80) if few else (40, 48 if light and not of_tail else 80)
    scale = min(max(scale, -200), 200)
    wanted = range(scale - inwards, scale + outwards)
    while True:
        stack = Stack(request.models, resolution, wanted)
        plan, needed = _plan(stack, request, depth)
        jumps, have = jumps_for(needed), stack.jumps
        wanted = range(max(min(jumps.start, have.start), WIDEST.start), min(max(jumps.stop, have.stop), WIDEST.stop))
        if wanted == have:
            return stack, plan
