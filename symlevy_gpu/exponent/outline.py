"""What is known of a batch of exponents from the moments of each octave alone. It is enough to plan a job.

An octave of w, from 2^o to 2^(o + 1), divides the jumps at the size 2^-(o + 1). The smaller ones act like a diffusion,
and the larger ones like a loss of mass.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..transforms.log_grid import running

_LONG = 256  # octaves from which a running sum rounds too much


@dataclass(frozen=True)
class Outline:
    """Each array has a row for each model, and a column for each of the increasing ``octaves`` of w.

    Attributes
    ----------
    spread
        The size of the jumps' part of psi, less its linear term: the mass above, plus w^2 / 2 times the variance below.
    decay
        A lower bound on minus the real part of that.
    remnant
        For finite activity, an upper bound on |psi + activity|.
    velocity
        The speed, relative to the model's origin, of the paths that make no larger jump.
    errors
        Bounds on the error of psi, along a first axis: from arithmetic, from features that the samples miss, and from
        the ends.
    rough_remnant
        As the second of these, for psi + activity.
    """

    octaves: range
    spread: np.ndarray
    decay: np.ndarray
    remnant: np.ndarray
    velocity: np.ndarray
    errors: np.ndarray
    rough_remnant: np.ndarray

    def columns(self, octaves: range) -> slice:
        return slice(octaves.start - self.octaves.start, octaves.stop - self.octaves.start)


def before(values: np.ndarray) -> np.ndarray:
    """The sum of the earlier columns."""
    sums = np.zeros(values.shape)
    if values.shape[-1] <= _LONG:
        np.add.accumulate(values[:, :-1], axis=1, out=sums[:, 1:])
    else:
        sums[:, 1:] = running(values[:, :-1], 0)
    return sums


def onwards(values: np.ndarray) -> np.ndarray:
    """The sum of each column and the later ones."""
    if values.shape[-1] <= _LONG:
        return np.add.accumulate(values[:, ::-1], axis=1)[:, ::-1]
    return running(values[:, ::-1], 0)[:, ::-1]


def variance_before(values: np.ndarray) -> np.ndarray:
    """From second moments in units of each octave's start: that of the earlier octaves, in the same units."""
    sums = np.zeros(values.shape)
    sums[:, 1:] = running(values[:, :-1], 2) / 4
    return sums


def shifted(values: np.ndarray, count: int, fill: np.ndarray | float) -> np.ndarray:
    """Each column takes the value of the one ``count`` later."""
    result = np.empty(values.shape)
    result[:, :-count], result[:, -count:] = values[:, count:], fill
    return result
