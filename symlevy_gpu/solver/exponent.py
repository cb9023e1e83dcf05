"""The characteristic exponent of a model, less its drift, assembled from transforms of its measure."""

from __future__ import annotations

import math
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from ..backend import HOST, Array, Backend
from . import exponent_ladder
from .closed_form import ExactPart
from .profile import Profile, integral
from .reading import Reading
from .survey import COSINE, COSINE_LESS_ONE, SINE, Survey, probes

if TYPE_CHECKING:
    from .model import Model

LIMIT = 960  # frequencies lie between 2**-LIMIT and 2**LIMIT
_MAX_RESOLUTION = 128
_MOST_OCTAVES = 2**15  # surveyed, times the resolution
_OUTER_TERMS = 26  # of the outer part's Taylor series, which serves w c < 2


class Exponent:
    """The transforms that make up the exponent, each with its survey and, on demand, its table.

    With ``split_atom`` they include the transform of the finite measure itself, which, unlike the
    exponent, keeps its relative accuracy at high frequency. With ``powers`` they include the transforms
    of (y / 2^unit)^k times the measure, for k up to it.
    """

    def __init__(self, model: Model, resolution: int, split_atom: bool, powers: int, unit: int) -> None:
        jumps, theta = model.jumps, model.theta
        self.jumps, self.theta, self.sigma, self.resolution = jumps, theta, model.sigma, resolution
        self._recipes: dict[str, tuple[Profile, int]] = {"real": (jumps.inner_profile(theta, 0), COSINE_LESS_ONE)}
        if theta:
            self._recipes["imag"] = jumps.inner_profile(theta, 1), SINE
        if split_atom:
            self._recipes["measure"] = jumps.inner_profile(theta, 0), COSINE
        if jumps.outer:
            for side, tilt in self._sides().items():
                profile = jumps.outer_profile(tilt)
                self._recipes |= {f"{side} cos": (profile, COSINE), f"{side} sin": (profile, SINE)}
        for power in range(1, powers + 1):
            self._recipes[f"power {power}"] = Profile(jumps.inner, power=power, unit=unit), power % 2
        self._closed_form = model.closed_form
        spans = [profile.span() for profile, _ in self._recipes.values()]
        self.octaves = self._tabulated = range(0)
        self.cover(-max(span.stop for span in spans), -min(span.start for span in spans))

    @property
    def finest(self) -> int:
        """The highest resolution that this range of frequencies can be given."""
        return min(_MAX_RESOLUTION, _MOST_OCTAVES // len(self.octaves))

    def _sides(self) -> dict[str, float]:
        return {"right": self.theta, "left": -self.theta} if self.theta else {"right": 0.0}

    def cover(self, low: int, high: int) -> None:
        """Survey at least the frequencies from 2**low to 2**high, within the limit."""
        low, high = max(low, -LIMIT), min(high, LIMIT)
        if self.octaves:
            low, high = min(low, self.octaves.start), max(high, self.octaves.stop)
        if range(low, high) != self.octaves:
            self.octaves, self._tabulated = range(low, high), range(0)
            self.parts = {name: self._part(name) for name in self._recipes}
            self.probed = Reading(self, HOST, probes(self.octaves), lambda name: self.parts[name].visible())

    def _part(self, name: str) -> Survey | ExactPart:
        if self._closed_form and name in ("real", "imag"):
            return ExactPart(self._closed_form, self.theta, self.octaves, imaginary=name == "imag")
        return Survey(*self._recipes[name], self.octaves, self.resolution)

    def jobs(self, low: float, high: float) -> list[tuple[Survey, range]]:
        """What `tabulate` must do for `at` to serve the frequencies from ``low`` to ``high``."""
        first, last = max(-LIMIT, math.frexp(low)[1] - 1), math.frexp(high)[1]
        if self._tabulated:
            if first >= self._tabulated.start and last <= self._tabulated.stop:
                return []
            first, last = min(first, self._tabulated.start), max(last, self._tabulated.stop)
        first = min(first, last - 1)
        first += (last - first) % 2 * (1 if first == -LIMIT else -1)
        self.cover(first, last + 1)
        self._tabulated = range(first, last)
        return [(part, self._tabulated) for part in self.parts.values() if isinstance(part, Survey)]

    def at(self, backend: Backend, w: Array) -> Reading:
        """The exponent at a vector of tabulated frequencies."""
        return Reading(self, backend, w, lambda name: self.parts[name].at(backend, w))

    @cached_property
    def activity(self) -> float:
        """The rate of all jumps, if it is finite."""
        return self.jumps.moment(self.theta, 0, self.resolution)

    @cached_property
    def outer_rates(self) -> tuple[float, float]:
        """The rates of the outer part's jumps to the right and to the left."""
        rates = [integral(self.jumps.outer_profile(tilt), self.resolution) for tilt in self._sides().values()]
        return rates[0], rates[-1]

    @cached_property
    def outer_series(self) -> list[float]:
        """The outer part's exponent is the sum of these times (i w c)^k, from k = 1."""
        c, theta = self.jumps.cutoff, self.theta
        nodes, weights = self.jumps.outer_rule(self.resolution)
        parts = 2 * weights * np.cosh(theta * nodes), 2 * weights * np.sinh(theta * nodes)
        return [float(parts[k % 2] @ (nodes / c) ** k) / math.factorial(k) for k in range(1, _OUTER_TERMS + 1)]

    def doubt(self, *prefixes: str) -> np.ndarray:
        """Bias and noise, in two rows, at the probes: the sums over the transforms with these names."""
        doubt = np.zeros((2, self.probed.w.size))
        for name, part in self.parts.items():
            if name.startswith(prefixes):
                doubt[0] += part.bias + 1e-15 * np.abs(part.values)
                doubt[1] += part.noise
        return np.fmin(doubt, 1e290)

    def inner_doubt(self, *, diffusion: bool = True) -> np.ndarray:
        doubt = self.doubt("real", "imag")
        if self.sigma and diffusion:
            doubt[0] -= 4e-16 * self.probed.gaussian
        return doubt

    def total_doubt(self, *, diffusion: bool = True) -> np.ndarray:
        inner = self.inner_doubt(diffusion=diffusion)
        if not self.jumps.outer:
            return inner
        from_tables = np.minimum(1, self.probed.w * self.jumps.cutoff / 2) ** 2
        outer = self.doubt("right", "left")
        outer[0] += 1e-15 * sum(self.outer_rates)
        return inner + from_tables * outer

    def unresolved(self) -> str | None:
        """Where mu is too rough for this resolution, and what to do about it; None if it is nowhere."""
        where, share = self.parts["real"].roughest()
        if self.jumps.outer and (outer := self.parts["right cos"].roughest())[1] > share:
            where, share = self.jumps.cutoff - outer[0], outer[1]
        if share < 1e-12:
            return None
        if not self.jumps.inner.small.y < where < self.jumps.inner.large.y:
            return f"mu does not settle to a power of y before y = {where:.0e}, and what lies beyond matters; raise tol"
        return (
            f"mu is not smooth near y = {where:.3g}. If the measure ends there, pass cutoff; if it has a jump, a "
            "kink, a narrow spike or noise, smooth it or raise tol"
        )

    @cached_property
    def peaked(self) -> bool:
        """Whether the exponent may rise again between two probes, as it does for a nearly lattice measure."""
        real = self.parts["real"]
        return self.resolution > 2 or bool(np.any(np.diff(real.values) > 1e-3 * -real.values[1:]))

    def inner_envelope(self) -> np.ndarray:
        """At the probes, an upper bound on the real part of `Reading.inner` nearby."""
        real = self.probed.inner.real
        return np.maximum(real, self.parts["real"].bound + self.probed.gaussian) if self.peaked else real


def tabulate(backend: Backend, jobs: list[tuple[Survey, range]]) -> None:
    """Run the ladder once for each kernel and resolution among the jobs."""
    for key in {(survey.kernel, survey.resolution) for survey, _ in jobs}:
        exponent_ladder.tabulate(backend, [job for job in jobs if (job[0].kernel, job[0].resolution) == key])
