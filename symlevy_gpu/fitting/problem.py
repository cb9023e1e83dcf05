"""The likelihood of a family as a function of coordinates."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ..backend import AccuracyError
from ..families import stable, stable_shift
from ..measure.model import Model
from ..process import LevyProcess, require_process
from .ascent import Summit, ascend
from .charts import Chart
from .likelihood import Candidate, Window, candidates
from .parameters import Axis, located_by_mean
from .plateau import off_plateau

_ALIKE = 1e-9  # of the spread; observations this close differ by rounding alone
_HOPELESS = 3.0  # below the best log likelihood so far, a trial's far tails are not worth following


class Problem:
    """With a ``chart``, the axes are its coordinates and then the location.

    The location's axis moves a point in the law's bulk, if ``anchored``. With a window, it moves the singularity.
    """

    def __init__(
        self,
        family: Callable[..., Any],
        data: np.ndarray,
        dt: float,
        fixed: dict[str, Any],
        axes: list[Axis],
        chart: Chart | None,
        anchored: bool,
    ) -> None:
        self.family, self.data, self.dt, self.fixed, self._plain_axes = family, data, dt, fixed, axes
        self.chart, self._anchored = chart, anchored
        self._known: dict[tuple[float, ...], Candidate | None] = {}
        self._crowd = Window.densest(data)
        rounded = np.round((data - self._crowd.centre) / (_ALIKE * data.std()))
        self._tied = bool(np.unique(rounded, return_counts=True)[1].max() > max(2, data.size / 200))
        self.blur = 0.0
        self.use(None, 0.0)

    def use(self, window: Window | None, centre: float) -> None:
        """``centre`` is where the law's singularity lies when the location is 0."""
        self.window, self.axes, self._origin = window, list(self._plain_axes), 0.0
        if window and "loc" not in self.fixed:
            axis, self._origin, room = self.axes[-1], window.centre - centre, 0.8 * window.radius
            low, high = np.clip([-room, room], axis.low - self._origin, axis.high - self._origin)
            self.axes[-1] = Axis("loc", 0.0, window.radius, float(low), float(high))
        self._centre, self.best = centre, -math.inf
        self.box = (
            np.array([[axis.coordinate(axis.low), axis.coordinate(axis.high)] for axis in self.axes]).reshape(-1, 2).T
        )

    def smooth(self, wanted: bool) -> None:
        """Blur every law over about ten spacings of the densest observations, or stop doing so."""
        blur = wanted * self._crowd.radius * min(1 / 8, 2 / math.sqrt(self.data.size))
        if blur != self.blur:
            self.blur, self._known, self.best = blur, {}, -math.inf

    def values(self, z: np.ndarray) -> dict[str, Any]:
        values = self.fixed | {axis.name: axis.value(each) for axis, each in zip(self.axes, z.tolist(), strict=True)}
        return values | {"loc": values["loc"] + self._origin}

    def coordinates(self, values: dict[str, Any]) -> np.ndarray:
        z = [axis.coordinate(values[axis.name] - self._origin * (axis.name == "loc")) for axis in self.axes]
        return np.clip(z, *self.box)

    def params(self, z: np.ndarray) -> dict[str, Any]:
        values = {name: value for name, value in self.values(z).items() if name != "loc"}
        if not self.chart:
            return values
        given = {name: value for name, value in self.fixed.items() if name != "loc"}
        return self.chart.parameters(self.dt, *(values[axis.name] for axis in self.axes if axis.name != "loc")) | given

    def process(self, z: np.ndarray) -> LevyProcess:
        return require_process(self.family(**self.params(z)))

    def anchor(self, z: np.ndarray, candidate: Candidate | None = None) -> float:
        """Where the point that the location's axis moves lies, when the location is 0."""
        if not self._anchored:
            return 0.0
        if self.family is stable:
            values = {"scale": 1.0, "beta": 0.0} | self.params(z)
            alpha, scale, beta = values["alpha"], values["scale"], values["beta"]
            own = stable_shift(alpha, scale, beta) * self.dt * (values.get("parameterization") == "S0")
            return stable_shift(alpha, scale * self.dt ** (1 / alpha), beta) - own
        if not located_by_mean(self.family):
            return 0.0
        return candidate.mean if candidate else self.dt * self.process(z)._model().cumulant(1)

    def loc(self, z: np.ndarray, candidate: Candidate | None = None) -> float:
        place = self.fixed["loc"] if "loc" in self.fixed else self.axes[-1].value(float(z[-1]))
        return place + self._origin - (0.0 if self.window else self.anchor(z, candidate))

    def without_window(self, z: np.ndarray) -> np.ndarray:
        values = self.values(z) | {"loc": self.loc(z) + self.anchor(z)}
        self.use(None, 0.0)
        return self.coordinates(values)

    def _key(self, z: np.ndarray) -> tuple[float, ...]:
        return tuple(z[: z.size - ("loc" not in self.fixed)].tolist())

    def _rough_anchor(self, z: np.ndarray, model: Model) -> float:
        if self.family is stable:
            return self.anchor(z)
        return self.dt * model.cumulant(1) if located_by_mean(self.family) and not model.even else 0.0

    def tabulate(self, points: list[np.ndarray]) -> None:
        """Raises if any of the points is not valid."""
        loc, spread = self.values(points[0])["loc"], float(np.ptp(self.data))
        models = [self.process(z)._model() for z in points]
        if self._anchored and not self.window:
            loc -= self._rough_anchor(points[0], models[0])
        found = candidates(models, self.dt, (self.data.min() - loc - spread, self.data.max() - loc + spread), self.blur)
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
        x, loc, radius = self.data, self.loc(z, candidate), 0.0
        if self.window:  # from the window's centre, so that a small shift keeps its digits
            x, radius = x - self.window.centre, self.window.radius
            loc = loc - self.window.centre if "loc" in self.fixed else self.axes[-1].value(z[-1]) - self._centre
        try:
            terms = candidate.log_likelihoods(x, loc, radius, self.best - _HOPELESS, tied=self._tied)
        except ArithmeticError:
            return None
        if not np.isfinite(total := terms.sum()):
            return None
        self.best = max(self.best, total)
        return terms

    def at(self, z: np.ndarray) -> Candidate:
        if (candidate := self.candidates([z])[0]) is None:
            raise AccuracyError(f"the density cannot be computed at {self.params(z)}; pass other values in start")
        return candidate

    def plain_terms(self, z: np.ndarray) -> np.ndarray:
        """With no window."""
        return self.at(z).log_density(self.data - self.loc(z))

    def spiked(self, z: np.ndarray) -> bool:
        """Whether the law has a pole, an atom, or a peak that is collapsing onto tied observations."""
        candidate = self.at(z)
        if candidate.unbounded and self.data.size * candidate.singular_share > 0.5:
            return True
        near = self._crowd.radius / 100 if candidate.unbounded else 0.0
        return candidate.log_density_near_centre(near) > 2 - math.log(self._crowd.radius)

    def singular(self, z: np.ndarray) -> bool:
        if self.at(z).just_an_atom and not self._tied:  # no observation can gain from it
            return False
        return self.data.size * self.at(z).singular_share > 0.5 or self.spiked(z)

    def jagged(self, z: np.ndarray) -> bool:
        return self.singular(z) or self.at(z).has_pole_at_atom

    def move_window(self, z: np.ndarray) -> np.ndarray:
        """Put a window about the law's centre or, if that is likelier, the densest cluster; return the new z."""
        values, centre = self.values(z), self.at(z).centre
        windows = [Window.around(self.data, self.loc(z) + centre)]
        if "loc" not in self.fixed and not self.window:
            windows.append(self._crowd)

        def height(window: Window) -> float:
            self.use(window, centre)
            return self.height(self.coordinates(values | {"loc": window.centre - centre}))

        self.use(window := max(windows, key=height), centre)
        return self.coordinates(values | {"loc": window.centre - centre})

    def height(self, z: np.ndarray) -> float:
        self.best = -math.inf
        (terms,) = self([z])
        return -math.inf if terms is None else float(terms.sum())

    def ascend(self, z: np.ndarray, interrupt: Callable[[np.ndarray], bool] = lambda z: False) -> Summit:
        self.best = -math.inf
        (terms,) = self([z])
        if terms is None:
            raise ValueError(f"the likelihood is not finite at {self.params(z)}; pass other values in start")
        climb = partial(
            ascend, box=self.box, cheap_last="loc" not in self.fixed, interrupt=interrupt, prepare=self.candidates
        )
        summit = climb(self, z, terms)
        for _ in range(0 if self.chart else z.size):  # a chart's starts are taken from the data
            if summit.outcome != "converged" or not (found := off_plateau(self, summit, self.box)):
                break
            z, terms = found
            if interrupt(z):
                return replace(summit, z=z, terms=terms, outcome="interrupted")
            summit = climb(self, z, terms)
        return summit
