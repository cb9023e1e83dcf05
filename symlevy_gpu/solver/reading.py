"""The exponent and its pieces, assembled from the values of its transforms."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING

from ..backend import Array, Backend
from ..backend.special import cis

if TYPE_CHECKING:
    from .exponent import Exponent


class Reading:
    """The exponent and its pieces at the frequencies ``w``; ``read`` gives each transform there."""

    def __init__(self, exponent: Exponent, backend: Backend, w: Array, read: Callable[[str], Array]) -> None:
        self._exponent, self._backend, self.w, self.read = exponent, backend, w, read

    def _complex(self, real: Array, imag: Array) -> Array:
        return self._backend.to_complex(real) + 1j * self._backend.to_complex(imag)

    def _with_imag(self, real: Array) -> Array:
        return self._complex(real, self._imag) if self._exponent.theta else real

    @cached_property
    def _imag(self) -> Array:
        return self.read("imag")

    @cached_property
    def gaussian(self) -> Array:
        """The diffusion's part, kept finite so that it can be multiplied by 0."""
        return -0.5 * self._backend.xp.minimum(self._exponent.sigma * self.w, 1e140) ** 2

    @cached_property
    def inner(self) -> Array:
        """The exponent without the outer part."""
        return self._inner_jumps + self.gaussian if self._exponent.sigma else self._inner_jumps

    @cached_property
    def _inner_jumps(self) -> Array:
        return self._with_imag(self.read("real"))

    @cached_property
    def inner_measure(self) -> Array:
        """The Fourier transform of a finite inner part."""
        return self._with_imag(self.read("measure"))

    @cached_property
    def edges(self) -> tuple[Array, Array]:
        """A and B, where the outer part's transform is A exp(i w c) + B exp(-i w c)."""
        right = self._complex(self.read("right cos") / 2, self.read("right sin") / -2)
        if not self._exponent.theta:
            return right, self._backend.xp.conj(right)
        return right, self._complex(self.read("left cos") / 2, self.read("left sin") / 2)

    @cached_property
    def _outer_measure(self) -> Array:
        xp, turn = self._backend.xp, cis(self._backend, self.w * self._exponent.jumps.cutoff)
        total = self.edges[0] * turn + self.edges[1] * xp.conj(turn)
        return total if self._exponent.theta else xp.real(total)

    @cached_property
    def measure(self) -> Array:
        """The Fourier transform of a finite measure."""
        return self.inner_measure + self._outer_measure if self._exponent.jumps.outer else self.inner_measure

    @cached_property
    def total(self) -> Array:
        """The exponent; real if there is no tilt."""
        return self.jumps + self.gaussian if self._exponent.sigma else self.jumps

    @cached_property
    def jumps(self) -> Array:
        """The exponent without the diffusion."""
        exponent, xp = self._exponent, self._backend.xp
        if not exponent.jumps.outer:
            return self._inner_jumps
        angle = self.w * exponent.jumps.cutoff
        argument = 1j * self._backend.to_complex(xp.minimum(angle, 2.0))
        series = xp.zeros_like(argument)
        for coefficient in reversed(exponent.outer_series):
            series = (series + coefficient) * argument
        series = series if exponent.theta else xp.real(series)
        return self._inner_jumps + xp.where(angle < 2, series, self._outer_measure - sum(exponent.outer_rates))
