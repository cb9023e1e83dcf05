"""Maximise a sum of log likelihoods within a box.

The outer product of the observations' scores is a good curvature from the first step (Berndt, Hall, Hall
and Hausman, 1974), and secant updates correct it where the model does not fit. That takes a fifth of the
evaluations of a general quasi-Newton method, which must learn the curvature from nothing.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..backend import progress

# For several points, each observation's log likelihood; None where the parameters are not valid.
Terms = Callable[[list[np.ndarray]], list[np.ndarray | None]]
MOST_STEPS = 200
_SETTLED = 1e-6  # the gain in log likelihood that a further step is expected to bring
_STALLED = 1e-2  # the same, when no step brings any
_CHANGE = 2e-6  # that a difference step should make in a typical term
_LONGEST = 2.0  # step in any coordinate, unless earlier ones have shown more to be safe


@dataclass
class Summit:
    """Where the ascent ended. ``outcome`` is "converged", "interrupted", or why it failed."""

    z: np.ndarray
    terms: np.ndarray
    gradient: np.ndarray
    information: np.ndarray
    free: np.ndarray
    outcome: str


def _scores(
    function: Terms, z: np.ndarray, terms: np.ndarray, steps: np.ndarray, box: np.ndarray
) -> np.ndarray:
    """By one-sided differences, on whichever side is valid; NaN if neither is."""
    scores = np.full((z.size, terms.size), np.nan)
    steps = np.where(z + steps > box[1], -steps, steps)
    for moves in (np.diag(steps), np.diag(-steps)):
        axes = np.flatnonzero(np.isnan(scores[:, 0]))
        for axis, moved in zip(axes, function([z + moves[axis] for axis in axes]), strict=True):
            if moved is not None and box[0, axis] <= (there := z[axis] + moves[axis, axis]) <= box[1, axis]:
                scores[axis] = (moved - terms) / (there - z[axis])
    return scores


def _solve(curvature: np.ndarray, gradient: np.ndarray) -> np.ndarray:
    scale = np.sqrt(np.diag(curvature)).clip(1e-150)
    return np.linalg.lstsq(curvature / np.outer(scale, scale), gradient / scale, rcond=1e-11)[0] / scale


def _direction(
    curvature: np.ndarray, gradient: np.ndarray, z: np.ndarray, box: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Newton's step in the coordinates that are not pressed against a bound, and which those are."""
    free, step = np.ones(z.size, bool), gradient
    while True:
        free &= ~(((z <= box[0]) & (step < 0)) | ((z >= box[1]) & (step > 0)))
        step = np.zeros(z.size)
        if free.any():
            step[free] = _solve(curvature[np.ix_(free, free)], gradient[free])
        if not (((z <= box[0]) & (step < 0)) | ((z >= box[1]) & (step > 0))).any():
            return step, free


def _line_search(
    function: Terms, z: np.ndarray, terms: np.ndarray, step: np.ndarray, slope: float, box: np.ndarray
) -> tuple[np.ndarray, np.ndarray] | None:
    room = np.where(step != 0, (np.where(step > 0, box[1], box[0]) - z) / step, np.inf)
    limit = min(room.min(), np.min(np.maximum(_LONGEST, np.abs(z) / 2) / np.abs(step)))
    length, best, best_gain = min(1, limit), None, 0.0
    for _ in range(14):
        point = np.where(room <= length, np.where(step > 0, box[1], box[0]), z + length * step)
        (found,) = function([point])
        gain = -np.inf if found is None else float(np.sum(found - terms))
        if found is not None and gain > best_gain:
            best, best_gain = (point, found), gain
            if gain < 0.85 * slope * length or length >= limit:
                break
            length = min(3 * length, limit)  # still nearly straight
        elif best is not None:
            break
        else:
            length *= max(0.2, slope * length / (2 * (slope * length - gain)))
    return best


def ascend(
    function: Terms,
    z: np.ndarray,
    terms: np.ndarray,
    box: np.ndarray,
    interrupt: Callable[[np.ndarray], bool],
) -> Summit:
    """From ``z``, whose terms are given. ``box`` has the lower and upper bounds as rows."""
    steps = np.full(z.size, _CHANGE)
    secants: list[tuple[np.ndarray, np.ndarray]] = []
    summit = Summit(z, terms, np.zeros(z.size), np.eye(z.size), np.ones(z.size, bool), "converged")
    for count in range(MOST_STEPS if z.size else 0):
        progress.report(count)
        for _ in range(3):
            scores = _scores(function, z, terms, steps, box)
            wanted = np.clip(
                _CHANGE / np.sqrt(np.mean(scores**2, axis=1)),
                1e-13 * np.abs(z),
                1e-3 * np.maximum(1, np.abs(z)),
            )
            steps, before = (
                np.where(np.isnan(wanted), steps / 100, np.minimum(wanted, (box[1] - box[0]) / 4)),
                steps,
            )
            if np.all((steps > before / 50) & (steps < before * 1e3)):
                break
        if np.isnan(scores).any():
            return Summit(
                z,
                terms,
                summit.gradient,
                summit.information,
                summit.free,
                "the model is not valid on either side of the estimate",
            )
        gradient, information = scores.sum(axis=1), scores @ scores.T
        if count:
            secants = [*secants[-2:], (z - summit.z, summit.gradient - gradient)]
        curvature = information
        for move, change in secants:
            pushed = curvature @ move
            if 0.05 * move @ pushed < move @ change < 20 * move @ pushed:
                curvature = (
                    curvature
                    - np.outer(pushed, pushed) / (move @ pushed)
                    + np.outer(change, change) / (move @ change)
                )
        step, free = _direction(curvature, gradient, z, box)
        summit, slope = Summit(z, terms, gradient, information, free, "converged"), float(gradient @ step)
        if slope < 2 * _SETTLED:
            return summit
        found = _line_search(function, z, terms, step, slope, box)
        if found is None:  # on a ridge, or at the edge of what is valid: try a safer direction
            step, _ = _direction(information + 1e-3 * np.diag(np.diag(information)), gradient, z, box)
            found = _line_search(function, z, terms, step, slope := float(gradient @ step), box)
        if found is None:
            summit.outcome = (
                "converged"
                if slope < 2 * _STALLED
                else "no step raises the likelihood, though its slope is not 0"
            )
            return summit
        z, terms = found
        if interrupt(z):
            return Summit(z, terms, gradient, information, free, "interrupted")
    if z.size:
        summit.outcome = f"the likelihood was still rising after {MOST_STEPS} steps"
    return summit


def covariance(function: Terms, summit: Summit, box: np.ndarray) -> np.ndarray:
    """The inverse of the observed information, or of the scores' where that is unsound; NaN on a bound."""
    free, size = np.flatnonzero(summit.free), 0.05
    information = summit.information[np.ix_(free, free)]
    scale = np.sqrt(np.diag(information)).clip(1e-150)
    values, vectors = np.linalg.eigh(information / np.outer(scale, scale))
    axes = np.zeros((free.size, summit.z.size))  # each is one standard error long
    axes[:, free] = (vectors / np.sqrt(values.clip(1e-30))).T / scale
    pairs = list(itertools.combinations_with_replacement(range(free.size), 2))
    moves = [size * (axes[i] + axes[j]) / 2 for i, j in pairs]
    observed = np.eye(free.size)
    if all(
        np.all((summit.z + move >= box[0]) & (summit.z + move <= box[1]) & (np.abs(move) < 1))
        for move in moves
    ):
        found = function([summit.z + move for move in moves])
        if not any(terms is None for terms in found):
            for (i, j), move, terms in zip(pairs, moves, found, strict=True):
                observed[i, j] = observed[j, i] = (
                    2 * (summit.gradient @ move - np.sum(terms - summit.terms)) / size**2
                )
            observed = 2 * observed - np.add.outer(np.diag(observed), np.diag(observed)) / 2
    if not np.all(np.abs(np.log(np.linalg.eigvalsh(observed))) < 3):
        observed = np.eye(free.size)
    result = axes.T @ np.linalg.inv(observed) @ axes
    result[~summit.free] = result[:, ~summit.free] = np.nan
    return result
