"""Maximise a sum of log likelihoods within a box.

The outer product of the observations' scores is a good curvature from the first step (Berndt, Hall, Hall
and Hausman, 1974), and secant updates correct it where the model does not fit. That takes a fifth of the
evaluations of a general quasi-Newton method, which must learn the curvature from nothing.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..backend import progress

# For several points, each observation's log likelihood; None where the parameters are not valid.
Terms = Callable[[list[np.ndarray]], list[np.ndarray | None]]
MOST_STEPS = 100
_SETTLED = 1e-6  # the gain in log likelihood that a further step is expected to bring
_STALLED = 1e-2  # the same, when no step brings any
_FLAT = 2e-3  # a gain over six steps that is not worth six more
_CHANGE = 5e-7  # that a difference step should make in a typical term
_SHORTEST = 2e-8  # difference step; below it, noise in a far tail would pass for a steep score and shorten it further
_POOR = 0.25  # a step's gain, beside what its slope promised, below which a better point is sought
_SHORT_OF_BOUND = 0.8  # of a poor step that ends on a bound, which is tried against it; empirical
_LONGEST = 2.0  # step in any coordinate, unless earlier ones have shown more to be safe
# Added to the curvature of a coordinate of order 1, as if its standard error were at most 30; empirical. Without it,
# one with no effect, such as the shape of a side with no jumps, gets a huge step from noise, which cuts the rest short.
_LEAST_CURVATURE = 1e-3


@dataclass
class Summit:
    """Where the ascent ended. ``outcome`` is "converged", "interrupted", or why it failed."""

    z: np.ndarray
    terms: np.ndarray
    scores: np.ndarray
    free: np.ndarray
    outcome: str = "converged"

    @cached_property
    def gradient(self) -> np.ndarray:
        return self.scores.sum(axis=1)

    @cached_property
    def information(self) -> np.ndarray:
        return self.scores @ self.scores.T


def _moves(z: np.ndarray, steps: np.ndarray, box: np.ndarray) -> np.ndarray:
    """A difference step along each axis, into the box."""
    return np.diag(np.where(z + steps > box[1], -steps, steps))


def _scores(function: Terms, z: np.ndarray, terms: np.ndarray, steps: np.ndarray, box: np.ndarray) -> np.ndarray:
    """By one-sided differences, on whichever side is valid; NaN if neither is."""
    scores = np.full((z.size, terms.size), np.nan)
    for moves in (_moves(z, steps, box), -_moves(z, steps, box)):
        if not (axes := np.flatnonzero(np.isnan(scores[:, 0]))).size:
            break
        for axis, moved in zip(axes, function([z + moves[axis] for axis in axes]), strict=True):
            if moved is not None and box[0, axis] <= (there := z[axis] + moves[axis, axis]) <= box[1, axis]:
                # A difference of densities, not of their logs: its error then averages out over the sample.
                scores[axis] = np.expm1(np.minimum(moved - terms, 30)) / (there - z[axis])
    return scores


def _solve(curvature: np.ndarray, gradient: np.ndarray) -> np.ndarray:
    scale = np.sqrt(np.diag(curvature))
    scale[~(scale > 1e-150)] = np.inf  # a coordinate with no effect, as on a side with no jumps, stays where it is
    return np.linalg.lstsq(curvature / np.outer(scale, scale), gradient / scale, rcond=1e-11)[0] / scale


def _damped(curvature: np.ndarray, share: float) -> np.ndarray:
    return curvature + share * np.diag(np.diag(curvature))


def _longest(z: np.ndarray) -> np.ndarray:
    return np.maximum(_LONGEST, np.abs(z) / 2)


def _direction(
    curvature: np.ndarray, gradient: np.ndarray, z: np.ndarray, box: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Newton's step in the coordinates that are not pressed against a bound, and which those are."""
    free, step = np.ones(z.size, bool), gradient
    curvature = curvature + np.diag(_LEAST_CURVATURE * (_LONGEST / _longest(z)) ** 2)
    while True:
        free &= ~(((z <= box[0]) & (step < 0)) | ((z >= box[1]) & (step > 0)))
        step = np.zeros(z.size)
        if free.any():
            step[free] = _solve(curvature[np.ix_(free, free)], gradient[free])
        if not (((z <= box[0]) & (step < 0)) | ((z >= box[1]) & (step > 0))).any():
            return step, free


def _recentred(
    function: Terms, point: np.ndarray, terms: np.ndarray, guesses: list[float], width: float, box: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The best point found by moving only the last coordinate, from the guesses and then by parabolas."""
    best = point, terms

    def height(value: float) -> float:
        nonlocal best
        trial = np.append(point[:-1], np.clip(value, *box[:, -1]))
        if (found := function([trial])[0]) is None:
            return -np.inf
        if np.sum(found - best[1]) > 0:
            best = trial, found
        return float(np.sum(found - terms))

    for guess in guesses:
        height(guess)
    for _ in range(4):
        middle, top = best[0][-1], float(np.sum(best[1] - terms))
        left, right = height(middle - width), height(middle + width)
        if not 0 < (bend := 2 * top - left - right) < np.inf:
            break
        shift = width * (right - left) / (2 * bend)
        if height(middle + shift) - top < 1e-3 and bend < 4:
            break
        width /= max(1, np.sqrt(bend))
    return best


def _back_on_ridge(
    function: Terms, summit: Summit, point: np.ndarray, terms: np.ndarray, box: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """A straight step leaves a bent ridge. Undo the part of its effect that the scores did not predict."""
    predicted = (point - summit.z) @ summit.scores
    for _ in range(2):
        surprise = terms - summit.terms - predicted
        trial = np.clip(point - _solve(_damped(summit.information, 1e-4), summit.scores @ surprise), *box)
        if np.abs(trial - point).max() > _LONGEST:
            break
        (found,) = function([trial])
        if found is None or np.sum(found - terms) <= 0:
            break
        point, terms = trial, found
    return point, terms


def _line_search(
    function: Terms,
    summit: Summit,
    step: np.ndarray,
    box: np.ndarray,
    cheap_last: bool,
    expect: Callable[[np.ndarray], object],
) -> tuple[np.ndarray, np.ndarray] | None:
    """The best point found along the step, and its terms. ``expect`` is told of the first that is tried."""
    z, terms, slope = summit.z, summit.terms, float(summit.gradient @ step)
    room = np.where(step != 0, (np.where(step > 0, box[1], box[0]) - z) / step, np.inf)
    longest = _longest(z) / np.abs(step)
    limit = min(room.min(), longest[: z.size - cheap_last].min(initial=np.inf))
    length, best, best_gain = min(1, limit), None, 0.0
    for trial in range(14):
        point = np.where(room <= length, np.where(step > 0, box[1], box[0]), z + length * step)
        if not trial:
            expect(point)
        (found,) = function([point])
        if found is not None and np.sum(found - terms) < _POOR * slope * length:
            point, found = _back_on_ridge(function, summit, point, found, box)
        if found is not None and cheap_last and np.sum(found - terms) < _POOR * slope * length:
            # Tied observations hide the location's curvature from the scores.
            point, found = _recentred(function, point, found, [z[-1]], summit.information[-1, -1] ** -0.5, box)
        gain = -np.inf if found is None else float(np.sum(found - terms))
        promised = slope * length
        if found is not None and gain > best_gain:
            best, best_gain = (point, found), gain
            if gain >= 0.85 * promised and length < limit:  # still nearly straight
                length = min(3 * length, limit)
                continue
            if length < room.min() or gain >= _POOR * promised:
                break
            # On a bound the likelihood may be falling like a logarithm, and the scores would be slow to climb back.
            length = limit = length * _SHORT_OF_BOUND
        elif best is not None:
            break
        else:
            length *= max(0.2, promised / (2 * (promised - gain)))
    return best


def _tuned_scores(
    function: Terms, z: np.ndarray, terms: np.ndarray, steps: np.ndarray, box: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The scores, and the difference steps that suit them."""
    for _ in range(3):
        scores = _scores(function, z, terms, steps, box)
        wanted = _CHANGE / np.sqrt(np.mean(scores**2, axis=1))
        wanted = np.clip(wanted, _SHORTEST, np.minimum(1e-4 * np.maximum(1, np.abs(z)), np.ptp(box, axis=0) / 4))
        steps, before = np.where(np.isnan(wanted), steps / 100, wanted), steps
        if np.all((steps > before / 50) & (steps < before * 1e3)):
            break
    return scores, steps


def _corrected(curvature: np.ndarray, secants: list[tuple[np.ndarray, np.ndarray]]) -> np.ndarray:
    """By the BFGS formula, for each move and change of gradient that is not far from what was expected."""
    for move, change in secants:
        pushed = curvature @ move
        if 0.02 * move @ pushed < move @ change < 50 * move @ pushed:
            curvature = (
                curvature - np.outer(pushed, pushed) / (move @ pushed) + np.outer(change, change) / (move @ change)
            )
    return curvature


def _levelled_off(heights: list[float]) -> bool:
    """Whether the last six steps gained little. Gains that are small but doubling lead off a plateau."""
    if len(heights) < 7:
        return False
    earlier, later = heights[-4] - heights[-7], heights[-1] - heights[-4]
    return earlier + later < _FLAT and later <= 2 * earlier


def ascend(
    function: Terms,
    z: np.ndarray,
    terms: np.ndarray,
    box: np.ndarray,
    cheap_last: bool,
    interrupt: Callable[[np.ndarray], bool],
    prepare: Callable[[list[np.ndarray]], object],
) -> Summit:
    """From ``z``, whose terms are given.

    ``box`` has the lower and upper bounds as rows. ``cheap_last`` says that moving the last coordinate
    alone costs little. ``prepare`` is given points that are likely to be asked for, because a batch is cheaper.
    """
    steps, heights = np.full(z.size, _CHANGE), []
    secants: list[tuple[np.ndarray, np.ndarray]] = []
    summit = Summit(z, terms, np.eye(z.size, terms.size), np.ones(z.size, bool))
    tried = z

    def expect(point: np.ndarray) -> None:
        """While first tries succeed, the next scores are taken in the same batch."""
        nonlocal tried
        if tried is z:
            prepare([point, *(point + _moves(point, steps, box))])
        tried = point

    for count in range(MOST_STEPS if z.size else 0):
        progress.report(count)
        scores, steps = _tuned_scores(function, z, terms, steps, box)
        if np.isnan(scores).any():
            return replace(summit, z=z, terms=terms, outcome="the model is not valid on either side of the estimate")
        gradient, information = scores.sum(axis=1), scores @ scores.T
        secants = [*secants[-2:], (z - summit.z, summit.gradient - gradient)]
        step, free = _direction(_corrected(information, secants), gradient, z, box)
        summit = Summit(z, terms, scores, free)
        heights.append(terms.sum())
        if gradient @ step < 2 * _SETTLED:
            return summit
        if _levelled_off(heights):
            return summit  # what is left to gain is far below any test's notice
        if (found := _line_search(function, summit, step, box, cheap_last, expect)) is None:  # try a safer direction
            step, _ = _direction(_damped(information, 1e-3), gradient, z, box)
            found = _line_search(function, summit, step, box, cheap_last, expect)
        if found is None:
            stuck = "no step raises the likelihood, though its slope is not 0"
            return summit if gradient @ step < 2 * _STALLED else replace(summit, outcome=stuck)
        z, terms = found
        if interrupt(z):
            return replace(summit, z=z, terms=terms, outcome="interrupted")
    return replace(summit, outcome=f"the likelihood was still rising after {MOST_STEPS} steps") if z.size else summit


def covariance(function: Terms, summit: Summit, box: np.ndarray) -> np.ndarray:
    """The inverse of the observed information, or of the scores' where that is unsound; NaN on a bound."""
    free, size = np.flatnonzero(summit.free), 0.04
    information = summit.information[np.ix_(free, free)]
    scale = np.sqrt(np.diag(information)).clip(1e-150)
    values, vectors = np.linalg.eigh(information / np.outer(scale, scale))
    axes = np.zeros((free.size, summit.z.size))  # each is one standard error long
    axes[:, free] = (vectors / np.sqrt(values.clip(1e-30))).T / scale
    if free.size:  # turned so that the last moves only the location, which is cheap
        axes = np.linalg.qr(axes).R
    pairs = list(itertools.combinations_with_replacement(range(free.size), 2))
    moves = [size * (axes[i] + axes[j] * (i != j)) for i, j in pairs]
    observed = np.eye(free.size)
    if all(np.all((summit.z + move >= box[0]) & (summit.z + move <= box[1]) & (np.abs(move) < 1)) for move in moves):
        found = function([summit.z + move for move in moves])
        if not any(terms is None for terms in found):
            for (i, j), move, terms in zip(pairs, moves, found, strict=True):
                observed[i, j] = observed[j, i] = 2 * (summit.gradient @ move - np.sum(terms - summit.terms)) / size**2
            own = np.diag(observed)
            observed = (observed - np.add.outer(own, own)) / 2 + np.diag(1.5 * own)
    if not np.all(np.abs(np.log(np.linalg.eigvalsh(observed))) < 3):
        observed = np.eye(free.size)
    result = axes.T @ np.linalg.inv(observed) @ axes
    result[~summit.free] = result[:, ~summit.free] = np.nan
    return result
