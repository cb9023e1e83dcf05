"""The samples of a spectrum, in one pass."""

from __future__ import annotations

import numpy as np

from ...backend import Backend
from .compiling import compiled, plain
from .elementary import exp, reduced_exp, sine_and_versine
from .lanes import WIDTH, if_less, largest_size, load, multiply_add, store, with_sign

_NO_REFERENCE = np.empty((0, 0, 0))


@compiled()
def _spectrum_samples(
    values: np.ndarray,
    owners: np.ndarray,
    terms: np.ndarray,
    grid: np.ndarray,
    given: np.ndarray,
    out: np.ndarray,
    sizes: np.ndarray,
) -> None:
    parts, rows, octaves, count = out.shape
    for row in range(rows):
        for octave in range(octaves):
            factor, constant, slope = terms[0, row, octave], terms[1, row, octave], terms[2, row, octave]
            brownian, last, largest = terms[3, row, octave], terms[4, row, octave], 0.0
            for point in range(0, count, WIDTH):
                source, at = (owners[row] * octaves + octave) * count + point, (row * octaves + octave) * count + point
                w = load(grid, point)
                jumps = multiply_add(factor, load(values, source), constant)
                log_size = jumps - brownian * (w * w)
                if given.size:
                    gap, log_size, reference = log_size - load(given, at), log_size + last, load(given, at) + last
                else:
                    gap, reference = jumps + (last - brownian) * (w * w), -last * (w * w)
                (power, rest), size = reduced_exp(with_sign(gap, -1.0)), exp(log_size)
                larger = if_less(log_size, reference, exp(reference), size)
                real = with_sign(larger * multiply_add(power, rest, power - 1.0), gap)
                if parts == 2:
                    phase = multiply_add(factor, load(values, source + values.size // 2), slope * w)
                    sine, versine = sine_and_versine(phase)
                    real = real - size * versine
                    store(out, at + out.size // 2, size * sine)
                store(out, at, real)
                largest = np.maximum(largest, largest_size(size))
            sizes[row, octave] = largest


def spectrum_samples(
    backend: Backend,
    values: np.ndarray,
    owners: np.ndarray,
    terms: np.ndarray,
    grid: np.ndarray,
    reference: np.ndarray | None,
) -> tuple[np.ndarray, np.ndarray | None, np.ndarray]:
    out, sizes = np.empty((len(values), *terms.shape[1:], grid.size)), np.empty(terms.shape[1:])
    given = _NO_REFERENCE if reference is None else plain(reference)
    _spectrum_samples(plain(values), plain(owners), plain(terms), plain(grid), given, out, sizes)
    return out[0], out[1] if len(out) > 1 else None, sizes
