"""Run the two ladders, and double their resolutions until the evidence says that the tolerance is met."""

from __future__ import annotations

import math

import numpy as np

from ..backend import AccuracyError, Backend
from ..backend.arrays import to_host
from ..backend.memory import rows_that_fit
from .density import Density, summary
from .density_ladder import MODES, climb
from .exponent import Exponent, tabulate
from .harmonics import Harmonics
from .plan import Needs, Request, Rungs, assess
from .spectrum import Spectrum
from .tail_spectra import LessDiffusion, Weighted

_MOST_WORK = 2**15  # rungs times rows times resolution, past which a ladder is not refined: about 1 GB
_MOST_TURNS = 200  # of w c in one spectrum; above it, a cutoff's spectrum is split into harmonics
_MOST_OUTER_JUMPS = 100


def _spectrum(request: Request, exponent: Exponent, kind: type[Spectrum]) -> tuple[Spectrum, Needs]:
    """The spectrum and its needs, after surveying as far as they call for."""
    while True:
        if request.power:
            spectrum: Spectrum = Weighted(exponent, request.times, request.model.drift, request.power, request.unit)
        else:
            kind = LessDiffusion if request.less_diffusion else kind
            spectrum = kind(exponent, request.times, request.model.drift, request.negligible)
        needs = assess(spectrum, request)
        if not (needs.lower or needs.higher):
            return spectrum, needs
        octaves = exponent.octaves
        exponent.cover(octaves.start - needs.lower * len(octaves) // 2, octaves.stop + needs.higher * len(octaves))


def _prepare(request: Request, resolution: int) -> tuple[Spectrum, Needs]:
    model = request.model
    split = model.has_atom and request.nearest is None
    exponent = model.exponent(resolution, split_atom=split, powers=request.power, unit=request.unit)
    if model.jumps.outer and request.times[0] * sum(exponent.outer_rates) <= _MOST_OUTER_JUMPS:
        plain = Spectrum(exponent, request.times, model.drift, request.negligible)
        needs = assess(plain, request)
        highest = min(needs.high[0], 200 / request.nearest if request.nearest else math.inf)
        if highest * model.jumps.cutoff > _MOST_TURNS:
            return _spectrum(request, exponent, Harmonics)
    return _spectrum(request, exponent, Spectrum)


def _attempt(backend: Backend, requests: list[Request], resolution: int, ladder_resolution: int) -> list[Density]:
    """Solve the requests as one batch, at fixed resolutions."""
    for _ in range(2):
        spectra = [_prepare(request, max(resolution, request.model.first_resolution)) for request in requests]
        rungs = Rungs.serving([needs for _, needs in spectra], ladder_resolution)
        jobs = [job for spectrum, _ in spectra for job in spectrum.exponent.jobs(*rungs.frequencies)]
        tabulate(backend, jobs)
        if not (jobs and any(spectrum.exponent.peaked for spectrum, _ in spectra)):
            break  # else plan again: the tables show the peaks that the survey could only bound
    for spectrum, _ in spectra:
        spectrum.follow_survey()
    data, misfit, crown = climb(backend, spectra, rungs)
    facts = to_host(summary(backend, data, misfit))
    densities, start = [], 0
    for spectrum, needs in spectra:
        rows = slice(start, start := start + spectrum.centres.size)
        densities.append(Density(backend, spectrum, needs, rungs, data[rows, ...], crown[rows, :], facts[rows]))
    return densities


def _roughness(request: Request, resolution: int) -> float:
    """What the survey alone says of the error, before any table is paid for."""
    spectrum, _ = _prepare(request, resolution)
    return float(np.sum(spectrum.doubt()[0].max(axis=1)) / (spectrum.mass.sum() or np.inf))


def _refined(backend: Backend, request: Request, density: Density) -> Density:
    best = density
    while (error := density.peak_error) > request.aim:
        exponent, rungs = density.spectrum.exponent, density.rungs
        resolution, ladder_resolution = exponent.resolution, rungs.resolution
        finest = min(exponent.finest, request.finest)
        if density.spectrum_error > max(request.aim / 2, 3e-13) and 2 * resolution <= finest:
            resolution *= 2
            while 2 * resolution <= finest and _roughness(request, resolution) > max(request.tol, 1e-11):
                resolution *= 2
        work = 2 * ladder_resolution * rungs.count * density.spectrum.centres.size
        if density.fit_error > max(request.aim / 2, 1e-13) and ladder_resolution < request.finest:
            ladder_resolution *= 2 if work <= _MOST_WORK else 1
        if (resolution, ladder_resolution) == (exponent.resolution, rungs.resolution):
            break
        (density,) = _attempt(backend, [request], resolution, ladder_resolution)
        best = min(best, density, key=lambda each: each.peak_error)
        gain = error / density.peak_error
        if (gain < 30 and best.peak_error <= request.tol) or (gain < 2 and best.peak_error < 1e-9):
            break  # slow progress on a result that will do, or nothing left but rounding
    return best


def tabulate_densities(backend: Backend, requests: list[Request]) -> list[Density]:
    """The best density for each request, tried first as one batch. The caller checks their errors."""
    first = _attempt(backend, requests, 1, 1)
    return [_refined(backend, request, density) for request, density in zip(requests, first, strict=True)]


def rows_in_batch(backend: Backend) -> int:
    """How many times or processes to put on one ladder."""
    return min(256, rows_that_fit(backend, 32 * 40 * MODES))


def failure(density: Density, reached: float, tol: float) -> AccuracyError:
    """The error to raise for a density that misses its tolerance."""
    if density.inner_error.max() > tol >= density.error.max():
        cause = (
            f"within {density.rungs.edges[0]:.1e} of the centre the density depends on frequencies too high "
            "for float64; leave those points out"
        )
    else:
        cause = density.spectrum.exponent.unresolved() or _other_cause(density, reached)
    return AccuracyError(f"tol = {tol:g} cannot be met (the error estimate is {reached:.1e}): {cause}", reached)


def _other_cause(density: Density, reached: float) -> str:
    if (
        density.needs.reach >= density.rungs.edges[-1]
        and density.absolute[:, -1].max() * density.rungs.edges[-1] > 1e-20
    ):
        return (
            f"the tail is still heavy at |x| = {density.rungs.edges[-1]:.1e}, where the method ends; leave out such x"
        )
    if reached > 10 * density.peak_error:
        return "the density at the centre, to which the tolerance is tied, is far below its peak; raise tol"
    if density.fit_error > 1e-9:
        return "the density has features too narrow for the finest grid; add some diffusion (sigma), or raise tol"
    return "rounding in float64 allows no better here; raise tol"
