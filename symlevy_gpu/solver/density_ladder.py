"""The paper's Step 3 on a ladder of small grids.

Differences of Euler windows split the spectrum into bands, a factor of 4 apart. A band is smooth, so its
transform is short: that of rung e is negligible beyond |x| = 2^e. The density for 2^(e - 2) <= |x| <= 2^e
is therefore the sum of the bands up to that rung's. The sum is carried upwards in frequency space: the
middle of one rung's result, tapered to the next rung's period, joins the next rung's band. The two grids
of a rung are in a whole ratio, so the fractional FFT is a plain one here.

At low frequencies the ladder transforms the spectrum less its value at 0. That changes nothing but a
delta function at the centre, and keeps a power-law tail accurate in the relative sense.
"""

from __future__ import annotations

import math
from functools import lru_cache

import numpy as np

from ..backend import Array, Backend
from ..backend.fft import irfft, rfft
from ..transforms import euler_window
from . import panels
from .plan import Needs, Rungs
from .spectrum import Spectrum

SIZE, MODES, _FIRST_MODE = 2048, 512, 32  # at resolution 1


def upper_window(modes: Array, resolution: int, backend: Backend | None = None) -> Array:
    """A rung's Euler window, at frequencies in units of its step."""
    return euler_window(modes, 320 * resolution, 31 * resolution, backend)


@lru_cache(maxsize=4)
def _windows(resolution: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """A rung's band and its lower window, scaled for `irfft` with the centre in the middle; and the taper."""
    modes = np.arange(MODES * resolution)
    upper, lower = upper_window(modes, resolution), upper_window(4 * modes, resolution)
    rising = euler_window(-4 * modes, -320 * resolution, 31 * resolution)  # 1 - lower, without cancelling
    scale = (-1.0) ** modes * (SIZE * resolution / (2 * math.pi))
    angle = np.abs(np.linspace(-math.pi, math.pi, SIZE * resolution // 4, endpoint=False))
    taper = 4 * euler_window(angle, 3 * math.pi / 4, math.pi / 24)
    return (scale * upper * rising)[_FIRST_MODE * resolution :], scale * lower, taper


def switches(needs: Needs, rungs: Rungs) -> np.ndarray:
    """For each row, the first rung that transforms the spectrum itself; ``rungs.count`` if none does."""
    return np.searchsorted(rungs.steps * (400 * rungs.resolution), needs.bulk)


def _bands(backend: Backend, spectrum: Spectrum, needs: Needs, rungs: Rungs, out: Array) -> None:
    """Fill ``out``, of shape (rungs, rows, modes), with the part of each rung's spectrum that is its own."""
    xp, steps, first = backend.xp, rungs.steps, _FIRST_MODE * rungs.resolution
    band, lower, _ = _windows(rungs.resolution)
    modes = np.arange(first, MODES * rungs.resolution)
    switch = switches(needs, rungs)

    def part(start: int, stop: int, less_mass: bool) -> Array:
        w = (steps[start:stop, None] * modes).ravel()
        reading = spectrum.exponent.at(backend, backend.asarray(np.minimum(w, rungs.frequencies[1])))
        values = spectrum.values(backend, reading, less_mass=less_mass)
        weights = (steps[start:stop, None] * band).ravel()
        values = values * backend.asarray(weights if less_mass else weights * (w <= rungs.cut))
        return xp.permute_dims(xp.reshape(values, (-1, stop - start, modes.size)), (1, 0, 2))

    earliest, latest = int(switch.min()), int(switch.max())
    alive = max(latest, int(np.searchsorted(steps * first, rungs.cut)))
    if alive > earliest:
        out[earliest:alive, :, first:] = xp.astype(part(earliest, alive, False), out.dtype, copy=False)
    if latest:
        values = xp.astype(part(0, latest, True), out.dtype, copy=False)
        if latest > earliest:
            before = backend.asarray((np.arange(latest)[:, None] < switch)[:, :, None])
            values = xp.where(before, values, out[:latest, :, first:])
        out[:latest, :, first:] = values
    if earliest < rungs.count:  # put back what the rungs below left out
        among = np.arange(earliest, min(latest + 1, rungs.count))[:, None]
        restored = backend.asarray(((among == switch) * steps[among] * spectrum.mass)[:, :, None])
        out[earliest : earliest + among.size, :, : 4 * first] += restored * backend.asarray(lower[: 4 * first])


def climb(backend: Backend, spectra: list[tuple[Spectrum, Needs]], rungs: Rungs) -> tuple[Array, Array, Array]:
    """Table data for every row of the spectra, the misfit in each octave, and the top rung's spectrum."""
    xp, resolution = backend.xp, rungs.resolution
    counts = [spectrum.centres.size for spectrum, _ in spectra]
    rows, size = sum(counts), SIZE * resolution
    bands = backend.zeros((rungs.count, rows, MODES * resolution), xp.complex128)
    for (spectrum, needs), stop, count in zip(spectra, np.cumsum(counts).tolist(), counts, strict=True):
        _bands(backend, spectrum, needs, rungs, bands[:, stop - count : stop, :])

    # The transform's sign puts positive x to the left of the middle.
    signs = np.array([-1] if all(spectrum.even for spectrum, _ in spectra) else [-1, 1])[:, None, None, None]
    windows = size // 2 + signs * panels.rung_windows(resolution)
    index, taper = backend.asarray(windows.ravel()), backend.asarray(_windows(resolution)[2])
    samples = backend.empty((rows, signs.size, 2 * rungs.tabled + 1, *windows.shape[2:]))
    grid = None
    for rung in range(rungs.count):
        whole = bands[rung, ...]
        if grid is not None:
            whole[:, : size // 8 + 1] += rfft(backend, grid[:, 3 * size // 8 : 5 * size // 8] * taper)
        grid = irfft(backend, whole, size)
        if (place := 2 * (rungs.count - rung) - 1) < 2 * rungs.tabled:
            samples[:, :, place : place + 2, ...] = xp.reshape(xp.take(grid, index, axis=1), (rows, *windows.shape))
    centre = size // 2 + signs[:, 0] * panels.windows(0, resolution)
    samples[:, :, 0, ...] = xp.reshape(xp.take(grid, backend.asarray(centre.ravel()), axis=1), (rows, *centre.shape))

    data, misfit = panels.fit(backend, samples, min(spectrum.lowest for spectrum, _ in spectra))
    data = xp.concat([data, backend.zeros((rows, signs.size, 1, data.shape[-1]))], axis=2)
    return data, xp.max(misfit, axis=1), whole
