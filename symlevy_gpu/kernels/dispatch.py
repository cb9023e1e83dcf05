"""The one place that chooses between the portable, Numba and CUDA versions of a kernel."""

from __future__ import annotations

import importlib
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from typing import Any

import numpy as np

from ..backend import HOST, Array, Backend, BackendError
from . import gpu, portable
from .table import Curve, Query, Table

# Empirical, and only their ratios matter: the time to load Numba and its cached code, and the time that
# it saves on a tap spread, on a point evaluated, and on all that goes with a sample of a spectrum.
_LOAD_SECONDS = 0.5
_SECONDS_PER_TAP = 12e-9
_SECONDS_PER_POINT = 60e-9
_SECONDS_PER_SAMPLE = 100e-9
_TOO_SMALL_TO_COUNT = 2e-3

_choice: ContextVar[str | None] = ContextVar("kernels", default=None)
_forgone_seconds, _default = 0.0, ""
_JIT = f"{__package__}.jit"


@contextmanager
def use_kernels(name: str) -> Iterator[None]:
    """Within the block, use "portable", "numba" or "auto" kernels. ``SYMLEVY_KERNELS`` sets the default."""
    token = _choice.set(name)
    try:
        yield
    finally:
        _choice.reset(token)


@cache
def why_no_numba() -> str | None:
    """What keeps the Numba kernels from loading, or None. Asking loads them."""
    try:
        importlib.import_module(_JIT)
    except ImportError as error:
        return f"Numba does not load ({error}); install the fast extra"
    return None


def _kernels(backend: Backend, saving: float = 0.0, *, on_gpu: Any = gpu) -> Any:
    """Numba is loaded once the time that it would have saved, this job included, pays for loading it.

    A kernel with no CUDA version names the portable one as ``on_gpu``.
    """
    global _forgone_seconds, _default
    if saving or not _default:  # a kernel that saves nothing may take less time than reading the environment does
        _default = os.environ.get("SYMLEVY_KERNELS") or "auto"
    if (choice := _choice.get() or _default) not in ("auto", "portable", "numba"):
        _default = ""
        raise ValueError(f"SYMLEVY_KERNELS must be auto, portable or numba, not {choice!r}")
    if choice == "portable" or not backend.is_numpy:
        return on_gpu if backend.is_cupy and choice != "portable" else portable
    if choice == "auto" and _JIT not in sys.modules:
        _forgone_seconds += saving if saving > _TOO_SMALL_TO_COUNT else 0.0
        if _forgone_seconds < _LOAD_SECONDS:
            return portable
    if reason := why_no_numba():
        if choice == "numba":
            raise BackendError(reason)
        return portable
    return sys.modules[_JIT]


def spread(
    backend: Backend, positions: Array, strengths: Array, size: int, width: int, decay: float, grid: Array = None
) -> Array:
    """Sum ``strengths * exp(-decay * (cell - positions)**2)`` on a periodic grid of ``size`` cells.

    ``positions`` is a vector of finite numbers, in cells; sorted ones are fastest. ``strengths`` is complex,
    of shape (rows, nodes), and the result has shape (rows, size). A node reaches its ``width`` nearest cells.
    Given an earlier result as ``grid``, it adds to that.
    """
    if width % 2 or not 2 <= width <= 32:
        raise ValueError(f"the spreading width must be even and from 2 to 32, not {width}")
    if strengths.ndim != 2 or tuple(positions.shape) != (strengths.shape[1],):
        raise ValueError(f"strengths of shape {strengths.shape} do not match positions of shape {positions.shape}")
    saving = _SECONDS_PER_TAP * width * strengths.shape[0] * strengths.shape[1]
    if grid is None:
        grid = backend.zeros((strengths.shape[0], size), backend.xp.complex128)
    _kernels(backend, saving).spread(backend, positions, strengths, grid, width, decay)
    return grid


def evaluate(
    backend: Backend, table: Table, x: Array, out: Array = None, labels: Array | None = None
) -> tuple[Array, bool]:
    """Every row of ``table`` at the float64 vector ``x``, and whether any result is NaN.

    With ``labels``, which are floats, each point reads its own row and the result has one. ``out`` must be contiguous.
    """
    if out is None:
        out = backend.empty((table.data.shape[0] if labels is None else 1, x.shape[0]))
    kernels = _kernels(backend, _SECONDS_PER_POINT * out.shape[0] * x.shape[0])
    return out, kernels.evaluate(backend, table, x, labels, out)


def lookup(backend: Backend, curve: Curve, query: Query, x: Array, out: Array = None) -> tuple[Array, int]:
    """``query`` at the float64 vector ``x``, which ``out`` may be; and 1 + the last point in status, or 0."""
    if out is None:
        out = backend.empty(x.shape[0])
    return out, _kernels(backend, 2 * _SECONDS_PER_POINT * x.shape[0]).lookup(backend, curve, query, x, out)


def running_sums(values: np.ndarray, ratios: np.ndarray) -> np.ndarray:
    """On the host: ``sums[..., i, k] = values[..., i, k] + ratios[k] sums[..., i - 1, k]``, for powers of two."""
    return _kernels(HOST).running_sums(values, ratios)


def largest_differences(backend: Backend, values: Array, order: int, block: int, count: int) -> np.ndarray:
    """On the host: the largest size of the differences that start in each of the first ``count`` blocks of a row.

    The rows lie along the last axis, and reach ``order``, which is even, samples past those blocks. Order 0 gives the
    largest samples. A block has at least 24. NaN stays NaN.
    """
    return _kernels(backend, on_gpu=portable).largest_differences(backend, values, order, block, count)


def window_sums(backend: Backend, blocks: Array, weights: Array) -> Array:
    """``sums[..., i, :] = blocks[..., i : i + length, :].ravel() @ weights``, which has a multiple of 24 columns."""
    return _kernels(backend, on_gpu=portable).window_sums(backend, blocks, weights)


def band_sums(
    backend: Backend,
    samples: Array,
    first: int,
    moments: np.ndarray,
    lowest: int,
    count: int,
    weights: Array,
    taylor: Array,
) -> Array:
    """For i from ``count - 1`` down to 0: the window of samples from the octave i on, and the moments before it.

        samples[i : i + length].ravel() @ weights + (sum over j < i of moments[j, k] 2^(k (j + 1 - i))) @ taylor

    The octaves of ``samples`` count from ``first`` and those of ``moments`` from ``lowest``; all others are 0. Every
    array has a leading axis for the parts, and those two another for the rows. The samples may be on the host.
    """
    return _kernels(backend, on_gpu=portable).band_sums(
        backend, samples, first, moments, lowest, count, weights, taylor
    )


def spectrum_samples(
    backend: Backend, values: Array, owners: np.ndarray, terms: np.ndarray, grid: Array, reference: Array | None = None
) -> tuple[Array, Array | None, np.ndarray]:
    """The two parts of exp(A + i B) - exp(R), by row, octave and point w of ``grid``; and the largest exp(A) by octave.

        A = factor values[0] + constant - brownian w^2,    B = factor values[1] + slope w,    R = -last w^2

    ``terms`` holds factor, constant, slope, brownian and last, by row and octave. A row reads the row of ``values``
    that ``owners`` names. With one part in ``values``, B is 0 and the imaginary part is None. A ``reference`` takes
    the place of R, and then ``last`` is added to both A and R. ``grid`` has a multiple of 24 points.
    """
    kernels = _kernels(backend, _SECONDS_PER_SAMPLE * terms[0].size * grid.shape[0], on_gpu=portable)
    return kernels.spectrum_samples(backend, values, owners, terms, grid, reference)
