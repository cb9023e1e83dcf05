"""Whether a grid resolves its data. What lies near the highest frequency stands for what lies beyond."""

from __future__ import annotations

import math

import numpy as np

from ..backend import AccuracyError, AccuracyWarning, Array, Backend, memory
from ..backend.arrays import to_host
from ..backend.errors import warn

_BANDS = 64
_DIFFERENCES = 32
# A jump's spectrum falls as slowly as 1 / w, and samples that straddle it evenly hide it at the very top. So the last
# quarter is measured, with this factor for all that lies beyond; empirical, on boxes, ramps and spikes.
_TOP, _BEYOND = 16, 6.0


class Resolution:
    """``modes`` is how many of the lowest modes hold more than rounding."""

    def __init__(
        self, backend: Backend, samples: Array, transform: Array, heights: np.ndarray, tol: float, boundary: str
    ) -> None:
        self._backend, self._samples, self._tol, self._boundary = backend, samples, tol, boundary
        self._scale = backend.asarray(1 / np.where(heights > 0, heights, 1))
        self.modes = self._all = transform.shape[-1]
        self._rounding = 2e-16 * math.sqrt(self._all)
        self._in_samples, self._dropped = self._near_nyquist(transform), 0.0
        if self._all > _BANDS * 1024 and self._in_samples < tol / 64:
            self._drop_empty_bands(transform)

    def _content(self, transform: Array, modes: slice) -> Array:
        """What these modes can add to a sample."""
        xp = self._backend.xp
        return xp.max(xp.sum(xp.abs(transform[..., modes]), axis=-1) * self._scale) / self._all

    def _drop_empty_bands(self, transform: Array) -> None:
        bands = list(memory.slices(self._all, -(-self._all // _BANDS)))
        if self._backend.is_numpy:
            content = np.array([self._content(transform, band) for band in bands])
            above = np.cumsum(content[::-1])[::-1]
            if (empty := above < self._tol / 16).any():
                kept = max(1, int(empty.argmax()))
                self.modes, self._dropped = bands[kept].start, float(above[kept])

    def _near_nyquist(self, transform: Array) -> float:
        top = slice(self._all - max(1, self._all * _TOP // _BANDS), self._all)
        return _BEYOND * float(to_host(self._content(transform, top))) - self._rounding

    def _ends(self) -> float:
        xp, samples = self._backend.xp, self._samples
        columns = [1, -2] if self._boundary == "constant" else [0, -1]
        return float(to_host(xp.max(xp.maximum(*(xp.abs(samples[:, k]) for k in columns)) * self._scale)))

    def require(self, product: Array, multiplier: Array, error: float) -> float:
        """The whole error, given that of the multiplier. Raises AccuracyError if the samples are too coarse."""
        coarse = self._near_nyquist(product) if self._in_samples > self._tol / 64 else self._in_samples
        if coarse > self._tol:
            remedy = "sample u0 more finely, smooth any jump or kink in it, or raise tol"
            if self._ends() > self._in_samples / 100:
                edge = {
                    "periodic": "the ends of u0 do not join smoothly, which counts as a jump. Widen the grid",
                    "constant": "u0 has not levelled off at its ends, which counts as a kink. Widen the grid",
                    "line": 'u0 has not fallen to 0 at its ends, a jump. Widen the grid, pass boundary="constant"',
                }
                remedy = f"{edge[self._boundary]}, {remedy}"
            raise AccuracyError(
                f"the samples are too coarse for tol = {self._tol:g} (the error may be {coarse:.1e}): {remedy}", coarse
            )
        if self._in_samples > 1e-15:  # what lies beyond the top is also folded into the modes that survive
            xp = self._backend.xp
            error += self._in_samples * float(to_host(xp.max(xp.sum(xp.abs(multiplier), axis=-1)))) / self._all
        return max(coarse, 0) + error + self._dropped + 2e-15

    def warn_if_rough(self, error: float) -> None:
        rough = self._in_samples if self._boundary == "periodic" or self._in_samples <= self._tol else self._inside()
        rough = max(rough, error if self._ends() < self._in_samples / 100 else 0.0) if error > self._tol else rough
        if rough > self._tol:
            warn(
                f"the samples are too coarse for tol = {self._tol:g}: they are rough at the level {rough:.1e}. The "
                "result is that of point masses u0 * dx; if u0 stands for a function, sample it more finely",
                AccuracyWarning,
            )

    def _inside(self) -> float:
        """The roughness away from the ends, by high-order differences."""
        xp, count = self._backend.xp, self._samples.shape[1]
        order, worst = min(_DIFFERENCES, count - 1), self._backend.asarray(0.0)
        for block in memory.slices(count - order, memory.block_size(self._backend)):
            part = self._samples[:, block.start : block.stop + order]
            for _ in range(order):
                part = part[:, 1:] - part[:, :-1]
            worst = xp.maximum(worst, xp.max(xp.max(xp.abs(part), axis=1) * self._scale))
        return min(self._in_samples, 8 * float(to_host(worst)) / 2**order)
