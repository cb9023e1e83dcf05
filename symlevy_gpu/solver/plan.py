"""Where the density ladder starts and stops, and the error that follows, from the survey alone."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .exponent import LIMIT
from .model import Model
from .spectrum import Spectrum

_PROBE_WEIGHT = math.log(2) / 2 / math.pi  # takes a sum of w f(w) over the probes to the integral of f / pi
_REMAINDER = 100  # what lies past the last probe, in units of it, once the spectrum is falling


@dataclass(frozen=True)
class Request:
    """A density to tabulate. With a cutoff there must be one time only.

    Attributes
    ----------
    span
        The least and the greatest x of interest.
    tol, aim
        The error that must be met, and one that is worth some further work.
    nearest
        If given, nothing is wanted nearer than this to a singular centre, and an atom is not split off.
    of_any_centre
        Apply ``nearest`` to the centre of a smooth law too.
    faint
        The density is taken as 0 past the point where |x| p(x) has fallen to this.
    power, unit
        If the power is not 0, tabulate (x / 2^unit)^power times the density.
    less_diffusion
        Tabulate the density less that of the Brownian part alone.
    finest
        The highest resolution that is worth its cost.
    """

    model: Model
    times: np.ndarray
    span: tuple[float, float]
    tol: float
    aim: float
    nearest: float | None = None
    of_any_centre: bool = False
    faint: float = 1e-30
    power: int = 0
    unit: int = 0
    less_diffusion: bool = False
    finest: int = 256

    @property
    def negligible(self) -> float:
        return max(1e-3 * self.aim, 1e-17)


@dataclass(frozen=True)
class Needs:
    """What each row of a spectrum asks of the ladder.

    Attributes
    ----------
    low
        A frequency below which the deviation can be dropped.
    high
        For each row, a frequency above which its value can be dropped; inf if there is none.
    nearest
        For each row, the distance from the centre down to which the ladder must go if it does not reach
        ``high``; inf if it must reach ``high``.
    reach
        The distance up to which the density is wanted and not negligible.
    bulk
        For each row, the frequency at which the deviation reaches half of the mass.
    lower, higher
        Whether the survey must be extended before these can be trusted.
    """

    low: float
    high: np.ndarray
    nearest: np.ndarray
    reach: float
    bulk: np.ndarray
    lower: bool
    higher: bool


def _first(mask: np.ndarray) -> np.ndarray:
    """The first true column of each row, or the last column."""
    return np.where(mask.any(axis=1), np.argmax(mask, axis=1), mask.shape[1] - 1)


def assess(spectrum: Spectrum, request: Request) -> Needs:
    negligible, nearest = request.negligible, request.nearest
    reach = np.maximum(*(np.abs(end - spectrum.centres) for end in request.span))
    w, rows = spectrum.w, np.arange(len(spectrum.size))
    octaves = spectrum.exponent.octaves

    mass = spectrum.size * w
    tails = np.cumsum(mass[:, ::-1], axis=1)[:, ::-1] + _REMAINDER * mass[:, -1:]
    total = mass.sum(axis=1)
    if spectrum.summed:
        total = np.minimum(total.sum(), min(1, spectrum.mass.sum()) / spectrum.offsets)
    dropped = tails <= negligible * total[:, None]
    falling = (mass[:, -1] <= 0.99 * mass[:, -3]) | (spectrum.pole & ~spectrum.endless) | spectrum.summed
    if spectrum.exponent.sigma:  # a faint atom, blurred by the diffusion, may be a high narrow peak
        falling &= spectrum.size[:, -1] == 0
    closed = dropped[:, -1] & falling & ~spectrum.endless
    high = np.where(closed, w[np.minimum(_first(dropped) + 1, w.size - 1)], np.inf)

    inner = np.where(closed, np.inf, 1 / spectrum.settled)
    if nearest is not None:
        singular = spectrum.centres == request.model.drift * spectrum.times
        inner = np.where((high * nearest > 25) & (singular | request.of_any_centre), nearest, inner)
    higher = bool(np.any(~closed & (inner * w[-1] < 1))) and octaves.stop < LIMIT

    bulk = _first(spectrum.deviation >= spectrum.mass[:, None] / 2)
    far = np.minimum(np.searchsorted(w, 1 / reach), w.size - 1)
    if spectrum.mass.any():
        visible = _first(spectrum.deviation > request.faint * spectrum.mass[:, None])
        far = np.minimum(np.maximum(far, visible), bulk)
        reach = np.minimum(reach, np.where(visible > 0, 2 / w[visible], np.inf))
    below = _below(spectrum)
    first_kept = _first(below > negligible * below[rows, far][:, None])
    lower = bool(first_kept.min() < 2) and octaves.start > -LIMIT
    bulks = np.where(spectrum.deviation[:, -1] >= spectrum.mass / 2, w[bulk], np.inf)
    return Needs(float(w[max(0, first_kept.min() - 1)]), high, inner, float(reach.max()), bulks, lower, higher)


def _below(spectrum: Spectrum) -> np.ndarray:
    """The error from dropping the deviation up to each probe."""
    mass = spectrum.deviation * spectrum.w
    return _PROBE_WEIGHT * (np.cumsum(mass, axis=1) + 8 * mass[:, :1])


@dataclass(frozen=True)
class Rungs:
    """A ladder. Rung e has the step (pi / 2) 2^-e and gives the density for 2^(e - 2) <= |x| <= 2^e.

    Attributes
    ----------
    top, count
        The rungs are e = top, top + 2, ...
    tabled
        How many of them, from the top, go into the table; the others only feed those.
    cut
        The frequency above which the spectrum is taken as 0.
    resolution
        The factor on every grid's length.
    """

    top: int
    count: int
    tabled: int
    cut: float
    resolution: int

    @classmethod
    def serving(cls, all_needs: list[Needs], resolution: int) -> Rungs:
        high = np.concatenate([needs.high for needs in all_needs])
        nearest = np.concatenate([needs.nearest for needs in all_needs])
        # The top rung also tabulates the centre, for which its spectrum must end by sample 64.
        finest = np.where(nearest < np.inf, 4 * nearest, 32 * math.pi * resolution / high).min()
        top = math.frexp(max(finest, math.ldexp(resolution, 12 - LIMIT)))[1] - 1
        reach = math.frexp(min(max(needs.reach for needs in all_needs), 2.0 ** (LIMIT - 8)))[1]
        tabled = max(3 if (nearest < np.inf).any() else 1, (reach - top + 1) // 2 + 1)
        bottom = min(LIMIT, math.frexp(64 * math.pi * resolution / min(needs.low for needs in all_needs))[1])
        return cls(top, max(tabled, (bottom - top + 1) // 2 + 1), tabled, float(high.max()), resolution)

    @cached_property
    def steps(self) -> np.ndarray:
        """The frequency step of each rung, from the bottom up."""
        return np.ldexp(math.pi / 2, -self.top - 2 * np.arange(self.count)[::-1])

    @cached_property
    def frequencies(self) -> tuple[float, float]:
        """The lowest and the highest at which the spectrum is evaluated."""
        lowest, highest = self.steps[[0, -1]] * self.resolution * [32, 512]
        return float(lowest), float(max(lowest, min(highest, self.cut)))

    @cached_property
    def edges(self) -> np.ndarray:
        """The distances at which the table's octaves end, starting with the range about the centre."""
        return np.ldexp(1.0, self.top - 2 + np.arange(2 * self.tabled + 1))


def spectrum_error(spectrum: Spectrum, needs: Needs, rungs: Rungs) -> tuple[np.ndarray, np.ndarray]:
    """The error that the spectrum brings: absolute, in each octave and beyond the last; and relative.

    A bias at frequency w adds up coherently, out to |x| near 1 / w. Noise reaches as far as its rung
    does, but adds up only as a root; the factor on it is empirical.
    """
    w, (lowest, highest) = spectrum.w, rungs.frequencies
    doubt = spectrum.doubt() * (w <= 1.5 * highest)
    lost = 3 * spectrum.size * ((w > highest) & (needs.nearest == np.inf)[:, None])
    bias, noise = doubt[0] + lost, doubt[1] + lost
    starts = np.append(0, rungs.edges[:-1])

    def up_to(values: np.ndarray, frequencies: np.ndarray) -> np.ndarray:
        return values[:, np.minimum(np.searchsorted(w, frequencies), w.size - 1)]

    error = _PROBE_WEIGHT * up_to(np.cumsum(bias * w, axis=1), 4 / starts)
    error[:, 0] += _PROBE_WEIGHT * _REMAINDER * lost[:, -1] * w[-1]
    error += up_to(np.maximum.accumulate(noise * w, axis=1), 200 * rungs.resolution / starts) / 16
    error += 2 * up_to(_below(spectrum), np.array([4 * lowest]))
    beyond = up_to(spectrum.deviation, 1 / rungs.edges[-1:]) / rungs.edges[-1]
    relative = np.where(spectrum.mass > 0, doubt[0].max(axis=1) / spectrum.mass, 0) + 2e-15
    return np.concatenate([error, beyond], axis=1), relative
