"""Ooura's double exponential (DE) rule for Fourier integrals over y > 0: section 3.1.1 of the paper."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..backend import HOST, Array, Backend, resolve
from ..backend.memory import block_size, slices
from ..backend.special import complex_of, fused
from ..backend.threads import run_each
from .nufft import GaussianGrid

_BETA = 0.25
_DEAD = 1e-20  # a node whose weight is below this share of a typical one is dropped
_WAVE = 8  # blocks of nodes that are held at once


def _exponent(xp: Any, t: Array, alpha: float) -> tuple[Array, Array]:
    """u and u', where phi = t / (1 - exp(-u))."""
    down, up = alpha * xp.expm1(-t), _BETA * xp.expm1(t)
    return 2 * t - down + up, (2 + alpha + _BETA) + down + up


def _nodes(xp: Any, index: Array, step: float, alpha: float, centre: float) -> tuple[Array, Array, Array, Array]:
    """The nodes, the two parts of their weights, and their spacing."""
    t = index * step
    u, slope = _exponent(xp, t, alpha)
    # With small = |t| / expm1(|u|), phi is small for t < 0 and phi-hat = phi - t is small for t > 0.
    # Working from it, nothing overflows, and the phase pi phi-hat / h keeps its digits at both ends.
    middle, right, first = t == 0, t > 0, 2 + alpha + _BETA
    share = 1 / xp.expm1(xp.where(middle, 1.0, xp.abs(u)))
    small = xp.where(middle, 1 / first, xp.abs(t) * share)
    change = xp.where(middle, (_BETA - alpha) / (2 * first * first) - 0.5, share - small * slope * (1 + share))
    spacing = xp.where(right, 1 + change, -change) * (math.pi / centre)
    # The paper's -2i sin(a) exp(ia), with a = pi phi-hat / 2h, is 1 - exp(2ia). For t < 0,
    # exp(2ia) = (-1)^j exp(i pi phi / h), so odd j take 2 cos(a) exp(ia) with a from phi.
    tangent = xp.tan(small * (math.pi / (2 * step)))
    weight = 2 * spacing / (1 + tangent * tangent)  # times cos(a)^2
    odd = (xp.floor(index / 2) * 2 != index) & (t < 0)
    real, imag = weight * xp.where(odd, 1.0, tangent * tangent), weight * xp.where(odd, tangent, -tangent)
    return xp.where(right, t + small, small) * (math.pi / (centre * step)), real, imag, spacing


@dataclass(frozen=True)
class DEFourierRule:
    """Nodes and weights with ``sum(w * f(y) * exp(-i zeta y))`` near the integral of ``f(y) exp(-i zeta y)``.

    The rule holds for zeta inside (0, 2 centre), but not close to either end. Node j lies at
    ``y = pi phi(j step) / (centre step)``.

    Parameters
    ----------
    centre
        The middle of the band of frequencies (zeta_0).
    step
        The step of the trapezoidal rule (h).
    """

    centre: float
    step: float

    @property
    def _alpha(self) -> float:
        product = self.centre * self.step
        return _BETA / math.sqrt(1 + math.log1p(math.pi / product) / (4 * product))

    def live(self, smallest: float = _DEAD) -> range:
        """The indices worth keeping, down to y near ``smallest / centre``."""
        t = np.arange(1, 2000) / 100
        needed = -math.log(_DEAD * self.step), -math.log(smallest) - math.log(self.step)
        high = t[np.searchsorted(_exponent(np, t, self._alpha)[0], needed[0])]
        low = t[np.searchsorted(-_exponent(np, -t, self._alpha)[0][:-1], needed[1])]
        return range(-math.ceil(low / self.step), math.ceil(high / self.step) + 1)

    def nodes(self, backend: Backend, indices: range) -> tuple[Array, Array, Array]:
        """Nodes y in increasing order, their complex weights, and their spacing, the plain trapezoidal weight."""
        index = backend.arange(indices.start, indices.stop)
        y, real, imag, spacing = fused(backend, _nodes)(index, self.step, self._alpha, self.centre)
        return y, complex_of(backend, real, imag), spacing


def de_fourier(
    function: Callable[[Array], Array],
    rule: DEFourierRule,
    frequency_step: float,
    modes: range,
    indices: range | None = None,
    backend: Any = HOST,
) -> Array:
    """The integral of ``function(y) exp(-i k frequency_step y)`` over y > 0, for each k in ``modes``.

    ``function`` is called on blocks of the nodes in ``indices``, by default the live ones.

    Examples
    --------
    >>> import numpy as np
    >>> transform = de_fourier(lambda y: np.exp(-y), DEFourierRule(4.0, 0.02), 1.0, range(1, 4))
    >>> bool(np.allclose(transform, 1 / (1 + 1j * np.arange(1, 4)), rtol=1e-12))
    True
    """
    backend = resolve(backend)
    indices = rule.live() if indices is None else indices
    xp, grid, cells = backend.xp, GaussianGrid(backend, modes), None
    scale = frequency_step * grid.cells_per_radian
    made: list[tuple[Array, Array, Array]] = []

    def make(block: range) -> tuple[Array, Array, Array]:
        y, weights, _ = rule.nodes(backend, block)
        weights *= grid.turns(positions := y * scale)
        return y, positions, weights

    def add_made() -> None:
        """In the caller's thread, because the function need not be safe in others."""
        nonlocal cells
        for y, positions, weights in made:
            weights *= function(y)
            cells = grid.spread(positions, xp.expand_dims(weights, axis=0), cells)

    with backend.active():
        blocks = [indices[block] for block in slices(len(indices), block_size(backend))]
        for wave in slices(len(blocks), _WAVE if backend.is_numpy else 1):
            made = run_each(make, blocks[wave], parallel=backend.is_numpy, meanwhile=add_made)
        add_made()
        return backend.zeros(len(modes), xp.complex128) if cells is None else grid.sums(cells)[0, :]
