"""`fit`: from a family and data to an estimate."""

from __future__ import annotations

import itertools
import warnings
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from .. import checks
from ..backend import HOST
from ..process import LevyProcess
from .ascent import Summit, covariance
from .charts import CHARTS, GAUSSIAN, ONE_SIDED
from .parameters import arrange
from .problem import Problem
from .result import Fit, FitWarning
from .starts import Sketch

_MOST_WINDOWS = 12
_MISPLACED = 10.0  # the loss of log likelihood from which a window does not suit the data
_REFUTED = 2.0  # likewise, of the plain likelihood, by the estimate that a window gave; empirical
_VAGUE = 5.0  # the standard error of a coordinate, all of which are of order 1, that leaves it undetermined
_VAGUE_IN_ANY_UNIT = 1e6  # likewise, if the coordinate's unit is only a user's start
_GONE = 1e-3  # a side's share of the jumps, below which the law is called one-sided
_TIED = 1e-3  # log likelihoods this close are not told apart


def _while_regular(problem: Problem, z: np.ndarray) -> Summit:
    """With no window. It is interrupted if the law needs one."""
    if not problem.jagged(z):
        summit = problem.ascend(z, problem.jagged)
        if summit.outcome != "interrupted" or problem.singular(z := summit.z):
            return summit
    problem.smooth(True)
    summit = problem.ascend(z, problem.singular)
    problem.smooth(summit.outcome != "interrupted" and problem.at(summit.z).has_pole_at_atom)
    if summit.outcome == "interrupted" or problem.blur:
        return summit
    polished = problem.ascend(summit.z, problem.jagged)  # the faint pole was only passed on the way
    if polished.outcome == "interrupted":
        problem.smooth(True)
        return summit
    return polished


def _with_window(problem: Problem, z: np.ndarray) -> Summit:
    """The window follows the location."""
    for _ in range(_MOST_WINDOWS):
        summit = problem.ascend(problem.move_window(z), lambda z: not problem.singular(z))
        z = summit.z
        if summit.outcome == "interrupted":  # the singularity was only passed on the way
            summit = _while_regular(problem, problem.without_window(z))
            if summit.outcome != "interrupted":
                return summit
            summit = problem.ascend(problem.move_window(summit.z))
            z = summit.z
        if "loc" in problem.fixed or abs(z[-1]) < 0.799:
            return summit
    return replace(summit, outcome="the location did not settle")


def _maximise(problem: Problem, z: np.ndarray) -> Summit:
    """By the plain likelihood while the law is regular, and else with a window.

    A window does not suit a singularity that lies out in a tail, or one that the observations in it do not bear out.
    That is blurred instead.
    """
    if problem.singular(z):
        return _with_window(problem, z)
    if (summit := _while_regular(problem, z)).outcome != "interrupted":
        return summit
    z, plain = summit.z, float(summit.terms.sum())
    misplaced = problem.height(problem.move_window(z)) < plain - _MISPLACED
    problem.use(None, 0.0)
    if not misplaced:
        summit = _with_window(problem, z)
        if not problem.window or problem.spiked(summit.z) or problem.plain_terms(summit.z).sum() > plain - _REFUTED:
            return summit
        problem.use(None, 0.0)
    problem.smooth(True)
    return problem.ascend(z)


def _start(problem: Problem) -> np.ndarray:
    """The likeliest of the starting points."""
    z = problem.coordinates({axis.name: axis.start for axis in problem.axes})
    try:
        problem.tabulate([z])
    except ValueError as error:
        raise ValueError(f"the starting point {problem.params(z)} is not valid: {error}") from error
    if not problem.chart or problem.singular(z):
        return z
    options = [
        (axis.start, *each.other_starts) for axis, each in zip(problem.axes, problem.chart.coordinates, strict=False)
    ]
    names, loc = [axis.name for axis in problem.axes], problem.axes[-1].start
    points = [
        problem.coordinates(dict(zip(names, (*values, loc), strict=True))) for values in itertools.product(*options)
    ]
    heights = [-np.inf if terms is None else terms.sum() for terms in problem(points)]
    return points[int(np.argmax(heights))]


def _observations(data: Any) -> np.ndarray:
    data = HOST.real(data, "data")
    if sum(length > 1 for length in data.shape) > 1:
        raise ValueError(f"data must be one series, not an array of shape {data.shape}")
    if bad := np.count_nonzero(~np.isfinite(data)):
        raise ValueError(f"data has {bad} NaN or infinite value(s); drop them first")
    if data.size < 8 or np.ptp(data) == 0:
        raise ValueError(
            f"data needs at least 8 values, not all equal; it has {data.size}, of {np.unique(data).size} kind(s)"
        )
    return data.ravel()


def fit(
    family: Callable[..., LevyProcess],
    data: Any,
    dt: float = 1.0,
    start: dict[str, float] | None = None,
    fixed: dict[str, Any] | None = None,
    bounds: dict[str, tuple[float | None, float | None]] | None = None,
) -> Fit:
    """Fit a family of processes, and a location, to independent increments by maximum likelihood.

    Parameters
    ----------
    family
        A built-in family, or any function from named parameters to a `LevyProcess`. It may raise ValueError
        for values that are not valid.
    data
        The increments, such as log returns, each over the time ``dt``.
    start
        Starting values, by name. A built-in family needs none; another needs one, or a default, for each
        free parameter.
    fixed
        Values to hold, by name. "loc" may be one of them, here and in the other two. A built-in family's ``drift``
        stays 0, because ``loc`` does its work.
    bounds
        Pairs (low, high), by name, with None for no limit.

    Warns
    -----
    FitWarning
        If the search did not converge, or a parameter is on its bound or not determined by the data.

    Examples
    --------
    >>> from symlevy_gpu import stable
    >>> result = fit(stable, stable(1.5, 0.005).at(1).rvs(4000, rng=1))
    >>> abs(result.params["alpha"] - 1.5) < 3 * result.stderr["alpha"], result.converged
    (True, True)
    """
    data, dt = _observations(data), checks.number(dt, "dt", above=0)
    with HOST.active():
        sketch = Sketch.of(data, dt)
        names, held, axes = arrange(family, sketch, start, fixed, bounds)
        named = {*(start or ()), *(fixed or ()), *(bounds or ())}
        chart = CHARTS[family](sketch) if family in CHARTS and named <= {"parameterization"} else None
        if chart:
            axes = [*chart.axes, axes[-1]]
        problem = Problem(family, data, dt, held, axes, chart, anchored="loc" not in named)
        result, troubles = _report(problem, _maximise(problem, _start(problem)), names)
    if troubles:
        warnings.warn(" ".join(troubles), FitWarning, stacklevel=2)
    return result


def _covariance(problem: Problem, summit: Summit, names: list[str]) -> tuple[np.ndarray, np.ndarray]:
    """Of the named parameters and any free location, by the delta method; and the errors of the coordinates."""
    z, own = summit.z, covariance(problem, summit, problem.box)

    def values(point: np.ndarray) -> np.ndarray:
        found = problem.params(point) | {"loc": problem.loc(point)}
        return np.array([found[name] for name in names])

    here, slopes = values(z), np.zeros((len(names), z.size))
    for axis in np.flatnonzero(summit.free).tolist():
        step = 1e-6 * (1 if z[axis] < np.mean(problem.box[:, axis]) or not np.isfinite(problem.box[1, axis]) else -1)
        with suppress(ValueError):  # not valid there
            slopes[:, axis] = (values(z + step * np.eye(z.size)[axis]) - here) / step
    return slopes @ np.nan_to_num(own) @ slopes.T, np.sqrt(np.diag(own))


def _as_normal(data: np.ndarray, total: float) -> bool:
    """Whether this log likelihood is that of the best normal law."""
    return bool(abs(total + data.size / 2 * (1 + np.log(2 * np.pi * data.var()))) < _TIED)


def _edge(problem: Problem, z: np.ndarray, total: float) -> str | None:
    """What the family turns into at the bounds that were reached."""
    if not problem.chart:
        return None
    ends = [
        (each.ends[k], abs(value - bounds[k]))
        for each, value, bounds in zip(problem.chart.coordinates, z, problem.box.T, strict=False)
        for k in (0, 1)
    ]
    reached = [name for name, distance in ends if not distance]
    if any(reached):  # the shape of a side that has all but gone is not determined, and may lie on any bound
        reached = [name for name, distance in ends if name == ONE_SIDED and distance < _GONE] + reached
    return GAUSSIAN if GAUSSIAN in reached or _as_normal(problem.data, total) else next(filter(None, reached), None)


def _report(problem: Problem, summit: Summit, names: list[str]) -> tuple[Fit, list[str]]:
    z, terms, params, loc = summit.z, summit.terms, problem.params(summit.z), problem.loc(summit.z)
    candidate, x = problem.at(z), problem.data - loc
    tied = [axis.name for axis in problem.axes]
    if problem.chart:
        tied[:-1] = problem.chart.tied
    on_bound = (z == problem.box[0]) | (z == problem.box[1])
    at_bounds = tuple(dict.fromkeys(name for name, bound in zip(tied, on_bound, strict=True) if bound))
    summit.free &= ~on_bound
    free = [name for name in (*names, "loc") if name not in problem.fixed]
    matrix, spread = _covariance(problem, summit, free)
    bound = np.isin(free, at_bounds)
    matrix[bound] = matrix[:, bound] = np.nan

    troubles = [f"{name} is on its bound, {(params | {'loc': loc})[name]:.6g}." for name in at_bounds]
    if edge := _edge(problem, z, float(terms.sum())):
        troubles.insert(0, f"The maximum lies on the edge of the family, where it is {edge}.")
    elif z.size > 2 and _as_normal(problem.data, float(terms.sum())):
        troubles.append("The fitted law is as good as normal. If the data are not, try other start values.")
    if summit.outcome != "converged":
        troubles.insert(0, f"The fit did not converge: {summit.outcome}. Try other start values, or fix a parameter.")
    limits = [
        _VAGUE if axis.scale is None or problem.chart else _VAGUE_IN_ANY_UNIT * max(1, abs(value))
        for axis, value in zip(problem.axes, z, strict=True)
    ]
    if vague := dict.fromkeys(name for name, error, limit in zip(tied, spread, limits, strict=True) if error > limit):
        troubles.append(f"The data do not determine {', '.join(vague)}; a simpler model may do.")
    if candidate.extrapolates(x):
        troubles.append("Some observations lie so far out that their density is extrapolated.")
    notes = []
    if window := problem.window:
        counted = np.count_nonzero(np.abs(problem.data - window.centre) < window.radius)
        notes.append(
            f"The density is singular at its centre, so the {counted} observations within {window.radius:.3g} of "
            f"{window.centre:.6g} entered the fit by their number alone."
        )
        if problem.spiked(z):
            notes.append("They enter the log likelihood with the mean density over that range.")
        else:
            terms = problem.plain_terms(z)
    if blur := problem.blur:
        problem.smooth(False)
        with suppress(ArithmeticError):
            terms = terms if problem.spiked(z) else problem.plain_terms(z)
        notes.append(f"The density was blurred over {blur:.3g} in the search, so that no observation drew its peak.")
    total = float(terms.sum())
    result = Fit(
        params={name: params[name] for name in names},
        loc=loc,
        stderr=dict(zip(free, np.sqrt(np.diag(matrix)).tolist(), strict=True)),
        log_likelihood=total,
        aic=2 * z.size - 2 * total,
        process=problem.process(z),
        dt=problem.dt,
        count=problem.data.size,
        converged=summit.outcome == "converged",
        at_bounds=at_bounds,
        notes=(*troubles, *notes),
        covariance=matrix,
        edge=edge,
    )
    return result, troubles
