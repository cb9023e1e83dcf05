"""`survival`: the probability that a path has met no wall."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from .. import checks
from ..backend import HOST, AccuracyError, Array, Backend, SizeError, memory, resolve
from ..measure.model import Model
from ..process import LevyProcess, require_process
from . import dates as on_dates
from . import wiener_hopf
from .circle import Circle

MAX_DATES = 2**16


def checked_dates(dates: Any) -> int | None:
    if dates is None:
        return None
    if isinstance(dates, bool) or not isinstance(dates, int | np.integer) or dates < 1:
        raise ValueError(f"dates must be a positive whole number of evenly spaced dates, or None, not {dates!r}")
    if dates > MAX_DATES:
        raise SizeError(f"dates must be at most {MAX_DATES}, not {dates}; None watches all the time")
    return int(dates)


def checked_walls(lower: Any, upper: Any) -> tuple[np.ndarray, np.ndarray]:
    lower, upper = HOST.real(lower, "lower"), HOST.real(upper, "upper")
    if not np.all(lower < upper):
        raise ValueError("lower must be below upper, and neither may be NaN")
    return lower, upper


def alike(*columns: np.ndarray) -> Iterator[tuple[list[float], np.ndarray]]:
    """Each distinct row of values, and the indices at which it occurs."""
    if columns[0].size:
        distinct, labels = np.unique(np.column_stack(columns), axis=0, return_inverse=True)
        for label, values in enumerate(distinct.tolist()):
            yield values, np.flatnonzero(labels.ravel() == label)


def between_walls(
    backend: Backend,
    model: Model,
    t: float,
    dates: int | None,
    walls: tuple[float, float],
    starts: np.ndarray,
    strikes: np.ndarray,
    sign: int,
    tol: float,
) -> np.ndarray:
    """The expectation of `dates.payoff` at time t, on the paths from each start that stay between the walls."""
    lower, upper = walls
    if not (t and model.random):
        first, last = starts + model.drift * t / (dates or math.inf), starts + model.drift * t
        return on_dates.payoff(last, sign, strikes) * (
            (np.minimum(first, last) > lower) & (np.maximum(first, last) < upper)
        )
    one_wall = math.isinf(lower) or math.isinf(upper)
    direction = 1 if math.isfinite(upper) else -1
    distances = upper - starts if direction > 0 else starts - lower
    if dates is None and not one_wall:
        raise ValueError(
            "two walls can be watched only on dates; pass dates, such as 1000. The excess over the continuous limit "
            "falls with their number, for a diffusion as one over its root"
        )
    # A slow tail on the open side leaves a grid no end, but does no harm to the factors.
    if dates is not None and not (one_wall and model.tilt_limit(-direction) <= 0 and distances.min() >= 0):
        return on_dates.expectation(backend, Circle(model, t / dates, dates, tol), starts, strikes, sign, lower, upper)
    if model.atom_rate < math.inf and not model.origin and not distances.all():
        if dates is not None:
            raise AccuracyError(
                "a start on the wall is not resolved for a law with an atom and a slow tail; move it slightly"
            )
        distances = np.where(distances == 0, -1.0, distances)  # the path waits on the wall
    inside, result = distances >= 0, np.zeros(starts.size)
    if inside.any():
        towards = model if direction > 0 else model.mirror()
        levels = direction * (strikes - starts)[inside]
        result[inside] = wiener_hopf.expectation(towards, t, dates, distances[inside], levels, sign * direction, tol)
    return result


def survival(
    process: LevyProcess,
    t: Any,
    lower: Any = -math.inf,
    upper: Any = math.inf,
    dates: int | None = None,
    tol: float = 1e-8,
    backend: Any = None,
) -> Array:
    """``P(lower < X_s < upper at every watched time s up to t)``, for a process that starts at 0.

    Parameters
    ----------
    t, lower, upper
        They broadcast together. The start may lie on a wall.
    dates
        A number n watches at t / n, 2 t / n, ..., t. None watches at every s > 0, and takes only one wall.
    tol
        The absolute error allowed. Raises AccuracyError if it cannot be met.

    Examples
    --------
    A symmetric walk stays above its start for n steps with the chance C(2n, n) / 4^n, whatever its steps are:

    >>> from symlevy_gpu import stable
    >>> round(float(survival(stable(1), 1, lower=0, dates=2)), 8)
    0.375
    """
    process, dates, tol = require_process(process), checked_dates(dates), checks.tolerance(tol)
    device, arguments = (
        resolve(backend, t, lower, upper),
        (checks.positive(t, "t", or_zero=True), *checked_walls(lower, upper)),
    )
    shape = np.broadcast_shapes(*(each.shape for each in arguments))
    memory.require(HOST, 100 * math.prod(shape), f"a result of shape {shape}")
    t, lower, upper = (np.broadcast_to(each, shape).ravel() for each in arguments)
    with device.active():
        model, result = replace(process._model(device), drift_error=0.0), np.ones(t.size)
        # Each case is moved so that a wall lies at 0, which lets all levels of one wall share their work.
        shifts = np.where(np.isfinite(lower), lower, np.where(np.isfinite(upper), upper, 0.0))
        for (time, low, high), index in alike(t, lower - shifts, upper - shifts):
            if time and math.isfinite(min(-low, high)):
                result[index] = between_walls(
                    device, model, time, dates, (low, high), -shifts[index], np.zeros(index.size), 0, tol
                )
        return checks.shaped(device, device.asarray(result), shape)
