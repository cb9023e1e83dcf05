"""The nonuniform FFT with a Gaussian kernel and a shifted index: section 3.1.2 of the paper."""

from __future__ import annotations

import math
from typing import Any

from ..backend import Array, Backend, resolve
from ..backend.fft import fast_length, fft_about_zero
from ..backend.memory import block_size, slices
from ..backend.special import cis, fused, rough_order
from ..backend.threads import run_each
from ..kernels import spread

# From this tolerance up, the least oversampling needs at most 28 taps, which cost less than the FFT saves.
_LOOSE = 1e-9


def _correction(xp: Any, distances: Array, rate: float, height: float) -> Array:
    """One over the Gaussian's transform."""
    return height * xp.exp(rate * distances * distances)


class GaussianGrid:
    """The steps of the transform, for nodes that need not all be at hand together. See `GaussianNUFFT`."""

    def __init__(self, backend: Backend, modes: range, tol: float = 1e-15, oversampling: float = 2.0) -> None:
        if modes.step != 1 or not modes:
            raise ValueError(f"modes must be a non-empty range of consecutive integers, not {modes}")
        if not (0 < tol < 1 and oversampling >= 1.5):
            raise ValueError(f"tol must lie in (0, 1) and oversampling be at least 1.5, not {tol} and {oversampling}")
        self._backend, self.count = backend, len(modes)
        self._size = fast_length(max(32, math.ceil(oversampling * len(modes))))
        self.cells_per_radian = self._size / (2 * math.pi)
        # Balance the kernel's truncation against aliasing (Greengard and Lee, 2004).
        ratio = self._size / self.count
        half = min(16, math.ceil(-math.log(tol) * (ratio - 0.5) / (math.pi * (ratio - 1))))
        self._width, self._decay = 2 * half, math.pi * (ratio - 0.5) / (ratio * half)
        # Centring the modes on 0 (the paper's k') keeps the Gaussian's transform from being tiny.
        self.shift = modes.start + self.count // 2

    def turns(self, positions: Array) -> Array:
        """The factors of the strengths that shift the modes. Positions are angles in cells."""
        return cis(self._backend, positions * (-self.shift / self.cells_per_radian))

    def spread(self, positions: Array, rows: Array, cells: Array = None) -> Array:
        """Add rows of turned strengths to the ``cells`` so far."""
        return spread(self._backend, positions, rows, self._size, self._width, self._decay, cells)

    def sums(self, cells: Array) -> Array:
        """``cells`` is overwritten."""
        backend, middle = self._backend, self.count // 2
        sums = fft_about_zero(backend, cells, range(-middle, self.count - middle))
        rate, height = (math.pi / self._size) ** 2 / self._decay, math.sqrt(self._decay / math.pi)

        def correct(block: slice) -> None:
            distances = backend.arange(block.start - middle, block.stop - middle)
            sums[:, block] *= fused(backend, _correction)(distances, rate, height)

        run_each(correct, slices(self.count, block_size(backend)), parallel=backend.is_numpy)
        return sums


class GaussianNUFFT:
    """Plan the sums ``f[k] = sum_j c[j] exp(-i k angles[j])`` for k in ``modes``; call the plan with c.

    Parameters
    ----------
    angles
        A vector of finite real numbers.
    modes
        A range of consecutive integers.
    tol
        The error wanted, relative to ``sum(abs(c))``; rounding limits it to about 1e-14. It sets the
        width and the decay of the kernel. The paper fixes them for 1e-10.
    oversampling
        Grid cells to a mode, at least 1.5. More cells narrow the kernel and lower the rounding error. By default it
        is 2, or 1.5 for a ``tol`` of 1e-9 or more.
    ordered
        Promise that the angles are sorted, which saves sorting them. Only speed depends on it.
    """

    def __init__(
        self,
        angles: Any,
        modes: range,
        tol: float = 1e-15,
        *,
        oversampling: float | None = None,
        ordered: bool = False,
        backend: Any = None,
    ) -> None:
        self._backend = backend = resolve(backend, angles)
        if oversampling is None:
            oversampling = 1.5 if tol >= _LOOSE else 2.0
        xp, self._grid = backend.xp, GaussianGrid(backend, modes, tol, oversampling)
        with backend.active():
            angles = backend.real(angles, "angles")
            if angles.ndim != 1 or not (ordered or bool(xp.all(xp.isfinite(angles)))):
                raise ValueError("angles must be a vector of finite numbers")
            self._order = None if ordered else rough_order(backend, angles)
            self._positions = self._reordered(angles) * self._grid.cells_per_radian

    def __call__(self, strengths: Any) -> Array:
        """The sums, along the last axis of ``strengths``."""
        backend, xp = self._backend, self._backend.xp
        with backend.active():
            strengths = backend.asarray(strengths, xp.complex128)
            if tuple(strengths.shape[-1:]) != tuple(self._positions.shape):
                raise ValueError(f"strengths of shape {strengths.shape} need one entry for each angle in the last axis")
            batch = tuple(strengths.shape[:-1])
            rows = xp.reshape(strengths, (math.prod(batch), strengths.shape[-1]))
            cells = self._grid.spread(self._positions, self._shifted(self._reordered(rows)))
            return xp.reshape(self._grid.sums(cells), (*batch, self._grid.count))

    def _reordered(self, values: Array) -> Array:
        backend, order = self._backend, self._order
        if order is None:
            return values
        moved = backend.xp.empty_like(values)

        def move(block: slice) -> None:
            moved[..., block] = backend.xp.take(values, order[block], axis=-1)

        run_each(move, slices(order.shape[0], 2 * block_size(backend)), parallel=backend.is_numpy)
        return moved

    def _shifted(self, rows: Array) -> Array:
        if self._grid.shift == 0:
            return rows
        backend = self._backend
        shifted = backend.xp.empty_like(rows)

        def turn(block: slice) -> None:
            shifted[:, block] = rows[:, block] * self._grid.turns(self._positions[block])

        run_each(turn, slices(rows.shape[1], block_size(backend)), parallel=backend.is_numpy)
        return shifted


def nufft(angles: Any, strengths: Any, modes: range, tol: float = 1e-15, backend: Any = None) -> Array:
    """``sum_j strengths[..., j] exp(-i k angles[j])`` for k in ``modes``; see `GaussianNUFFT`.

    Examples
    --------
    >>> nufft([0.0, 3.141592653589793], [2.0, 1.0], range(3)).real.round(12)
    array([3., 1., 3.])
    """
    return GaussianNUFFT(angles, modes, tol, backend=resolve(backend, angles, strengths))(strengths)
