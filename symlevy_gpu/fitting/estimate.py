"""`fit`: from a family and data to an estimate."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .. import checks
from ..backend import HOST
from ..law import Law
from ..process import LevyProcess, require_process
from .ascent import Summit, ascend, covariance
from .likelihood import Candidate, Window, candidates
from .parameters import Axis, arrange
from .starts import Sketch

_MOST_WINDOWS = 12


class FitWarning(RuntimeWarning):
    """A fit did not converge, or ended with a parameter on its bound or not determined."""


@dataclass(frozen=True)
class Fit:
    """A maximum likelihood estimate: each observation is ``loc`` plus an increment of ``process`` over ``dt``.

    Attributes
    ----------
    params
        All of the family's parameters, the fixed ones too.
    stderr
        Standard errors of the free parameters and of "loc", from the observed information; NaN on a bound.
    aic
        Akaike's criterion.
    converged, at_bounds
        Whether a maximum was found, and the names of the parameters that ended on a bound.
    notes
        Sentences on anything that bears on trusting the estimate.
    """

    params: dict[str, Any]
    loc: float
    stderr: dict[str, float]
    log_likelihood: float
    aic: float
    process: LevyProcess
    dt: float
    count: int
    converged: bool
    at_bounds: tuple[str, ...]
    notes: tuple[str, ...]

    def law(self) -> Law:
        """The fitted distribution of one observation, location included."""
        return replace(self.process, drift=self.process.drift + self.loc / self.dt).at(self.dt)


class _Problem:
    """The likelihood as a function of coordinates. With a window, the location is measured from its centre."""

    def __init__(
        self, family: Callable[..., Any], data: np.ndarray, dt: float, fixed: dict[str, Any], axes: list[Axis]
    ) -> None:
        self.family, self.data, self.dt, self.fixed, self._plain_axes = family, data, dt, fixed, axes
        self._known: dict[tuple[float, ...], Candidate | None] = {}
        self._crowd = Window.densest(data)
        self.use(None, 0.0)

    def use(self, window: Window | None, centre: float) -> None:
        """``centre`` is where the law's singularity lies when the location is 0."""
        self.window, self.axes, self._origin = window, list(self._plain_axes), 0.0
        if window and "loc" not in self.fixed:
            axis, self._origin, room = self.axes[-1], window.centre - centre, 0.8 * window.radius
            low, high = np.clip([-room, room], axis.low - self._origin, axis.high - self._origin)
            self.axes[-1] = Axis("loc", 0.0, window.radius, float(low), float(high))
        self._centre = centre
        self.box = (
            np.array([[axis.coordinate(axis.low), axis.coordinate(axis.high)] for axis in self.axes]).reshape(-1, 2).T
        )

    def values(self, z: np.ndarray) -> dict[str, Any]:
        values = self.fixed | {axis.name: axis.value(each) for axis, each in zip(self.axes, z.tolist(), strict=True)}
        return values | {"loc": values["loc"] + self._origin}

    def coordinates(self, values: dict[str, Any]) -> np.ndarray:
        z = [axis.coordinate(values[axis.name] - self._origin * (axis.name == "loc")) for axis in self.axes]
        return np.clip(z, *self.box)

    def process(self, z: np.ndarray) -> LevyProcess:
        return require_process(self.family(**{name: value for name, value in self.values(z).items() if name != "loc"}))

    def _key(self, z: np.ndarray) -> tuple[float, ...]:
        return tuple(z[: z.size - ("loc" not in self.fixed)].tolist())

    def tabulate(self, points: list[np.ndarray]) -> None:
        """Raises if any of the points is not valid."""
        loc, spread = self.values(points[0])["loc"], float(np.ptp(self.data))
        span = self.data.min() - loc - spread, self.data.max() - loc + spread
        found = candidates([self.process(z)._model() for z in points], self.dt, span)
        self._known = dict(list(self._known.items())[-24:]) | dict(zip(map(self._key, points), found, strict=True))

    def candidates(self, points: list[np.ndarray]) -> list[Candidate | None]:
        known = self._known.copy()
        new = list({self._key(z): z for z in points if self._key(z) not in known}.values())
        try:
            if new:
                self.tabulate(new)
        except (ValueError, ArithmeticError):  # outside the family's range, or past what can be computed
            self._known |= {self._key(z): self.candidates([z])[0] if len(new) > 1 else None for z in new}
        return [(known | self._known)[self._key(z)] for z in points]

    def __call__(self, points: list[np.ndarray]) -> list[np.ndarray | None]:
        return [self._terms(z, candidate) for z, candidate in zip(points, self.candidates(points), strict=True)]

    def _terms(self, z: np.ndarray, candidate: Candidate | None) -> np.ndarray | None:
        if candidate is None:
            return None
        x, loc, radius = self.data, self.values(z)["loc"], 0.0
        if self.window:  # from the window's centre, so that a small shift keeps its digits
            x, radius = x - self.window.centre, self.window.radius
            loc = loc - self.window.centre if "loc" in self.fixed else self.axes[-1].value(z[-1]) - self._centre
        try:
            terms = candidate.log_likelihoods(x, loc, radius)
        except ArithmeticError:
            return None
        return terms if np.isfinite(terms).all() else None

    def at(self, z: np.ndarray) -> Candidate:
        (candidate,) = self.candidates([z])
        assert candidate is not None
        return candidate

    def spiked(self, z: np.ndarray) -> bool:
        """Whether the law has a pole, an atom, or a peak that is collapsing onto tied observations."""
        candidate = self.at(z)
        if candidate.unbounded and self.data.size * candidate.singular_share > 0.5:
            return True
        near = self._crowd.radius / 100 if candidate.unbounded else 0.0
        return candidate.log_density_near_centre(near) > 2 - math.log(self._crowd.radius)

    def singular(self, z: np.ndarray) -> bool:
        return self.data.size * self.at(z).singular_share > 0.5 or self.spiked(z)

    def move_window(self, z: np.ndarray) -> np.ndarray:
        """Put a window about the law's centre or, if that is likelier, the densest cluster; return the new z."""
        values, centre = self.values(z), self.at(z).centre
        windows = [Window.around(self.data, values["loc"] + centre)]
        if "loc" not in self.fixed and not self.window:
            windows.append(self._crowd)

        def height(window: Window) -> float:
            self.use(window, centre)
            (terms,) = self([self.coordinates(values | {"loc": window.centre - centre})])
            return -math.inf if terms is None else terms.sum()

        self.use(window := max(windows, key=height), centre)
        return self.coordinates(values | {"loc": window.centre - centre})

    def ascend(self, z: np.ndarray, interrupt: Callable[[np.ndarray], bool] = lambda z: False) -> Summit:
        (terms,) = self([z])
        if terms is None:
            raise ValueError(f"the likelihood is not finite at {self.values(z)}; pass other values in start")
        return ascend(self, z, terms, self.box, "loc" not in self.fixed, interrupt)


def _maximise(problem: _Problem, z: np.ndarray) -> Summit:
    """By the plain likelihood while the law is regular, and else with a window that follows the location."""
    if not problem.singular(z):
        summit = problem.ascend(z, problem.singular)
        if summit.outcome != "interrupted":
            return summit
        z = summit.z
    for _ in range(_MOST_WINDOWS):
        summit = problem.ascend(problem.move_window(z), lambda z: not problem.singular(z))
        z = summit.z
        if summit.outcome == "interrupted":  # the singularity was only passed on the way
            values = problem.values(z)
            problem.use(None, 0.0)
            summit = problem.ascend(problem.coordinates(values), problem.singular)
            if summit.outcome != "interrupted":
                return summit
            summit = problem.ascend(problem.move_window(summit.z))
            z = summit.z
        if "loc" in problem.fixed or abs(z[-1]) < 0.799:
            return summit
    return replace(summit, outcome="the location did not settle")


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
        Values to hold, by name. "loc" may be one of them, here and in the other two.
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
        names, held, axes = arrange(family, Sketch.of(data, dt), start, fixed, bounds)
        problem = _Problem(family, data, dt, held, axes)
        z = problem.coordinates({axis.name: axis.start for axis in axes})
        try:
            problem.tabulate([z])
        except ValueError as error:
            raise ValueError(f"the starting point {problem.values(z)} is not valid: {error}") from error
        result, troubles = _report(problem, _maximise(problem, z), names)
    if troubles:
        warnings.warn(" ".join(troubles), FitWarning, stacklevel=2)
    return result


def _report(problem: _Problem, summit: Summit, names: list[str]) -> tuple[Fit, list[str]]:
    z, values, terms = summit.z, problem.values(summit.z), summit.terms
    candidate, x = problem.at(z), problem.data - values["loc"]
    at_bounds = tuple(
        axis.name for axis, each, ends in zip(problem.axes, z, problem.box.T, strict=True) if each in ends
    )
    summit.free &= np.array([axis.name not in at_bounds for axis in problem.axes], bool)
    spread = np.sqrt(np.diag(covariance(problem, summit, problem.box))).tolist()
    stderr = {
        axis.name: axis.slope(each) * error for axis, each, error in zip(problem.axes, z.tolist(), spread, strict=True)
    }

    troubles = [f"{name} is on its bound, {values[name]:.6g}." for name in at_bounds]
    if summit.outcome != "converged":
        troubles.insert(0, f"The fit did not converge: {summit.outcome}. Try other start values, or fix a parameter.")
    vague = [
        axis.name
        for axis, error in zip(problem.axes, spread, strict=True)
        if error > (5 if axis.scale is None else 1e6)
    ]
    if vague:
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
            terms = candidate.log_density(x)
    total = float(terms.sum())
    result = Fit(
        params={name: values[name] for name in names},
        loc=values["loc"],
        stderr=stderr,
        log_likelihood=total,
        aic=2 * z.size - 2 * total,
        process=problem.process(z),
        dt=problem.dt,
        count=problem.data.size,
        converged=summit.outcome == "converged",
        at_bounds=at_bounds,
        notes=(*troubles, *notes),
    )
    return result, troubles
