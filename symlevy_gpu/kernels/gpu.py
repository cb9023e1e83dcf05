"""Launchers for the RawKernels in ``cuda/``.

A RawKernel checks no argument and ignores strides, so each array is made contiguous, with its exact
type, and each scalar is a NumPy scalar. Launches go to the current stream.
"""

from __future__ import annotations

from functools import cache
from importlib import resources
from typing import Any

import numpy as np

from ..backend import Array, Backend
from ..backend.arrays import to_host
from .table import Curve, Query, Table

OPTIONS = ("--std=c++17",)
_SPREAD_THREADS = 128  # as in spread.cu
_SPREAD_NODES = 1024  # nodes to a block
_EVALUATE_THREADS = 256
_MAX_BLOCKS = 65535  # CUDA's limit on gridDim.y; the kernels stride over what is left


def source(name: str) -> str:
    return resources.files(__package__).joinpath("cuda", f"{name}.cu").read_text(encoding="utf-8")


@cache
def _kernel(name: str) -> Any:
    import cupy

    return cupy.RawKernel(source(name), name, options=OPTIONS)


def launch(name: str, blocks: tuple[int, int], threads: int, *arguments: Any) -> None:
    if 0 not in blocks:  # CuPy would launch an empty grid as one block
        _kernel(name)(tuple(min(count, _MAX_BLOCKS) for count in blocks), (threads,), arguments)


def spread(backend: Backend, positions: Array, strengths: Array, grid: Array, width: int, decay: float) -> None:
    xp = backend.xp
    (rows, count), size = strengths.shape, grid.shape[1]
    launch(
        "spread",
        (-(-count // _SPREAD_NODES), rows),
        _SPREAD_THREADS,
        xp.ascontiguousarray(positions, dtype=xp.float64),
        xp.ascontiguousarray(strengths, dtype=xp.complex128),
        grid,
        *map(np.int64, (count, rows, size)),
        *map(np.int32, (_SPREAD_NODES, width)),
        np.float64(decay),
    )


def evaluate(backend: Backend, table: Table, x: Array, labels: Array | None, out: Array) -> bool:
    xp = backend.xp
    _, sides, pieces, _ = table.data.shape
    x, unknown = xp.ascontiguousarray(x, dtype=xp.float64), backend.zeros(1, xp.int64)
    launch(
        "evaluate",
        (-(-x.shape[0] // _EVALUATE_THREADS), out.shape[0]),
        _EVALUATE_THREADS,
        *(xp.ascontiguousarray(each, dtype=xp.float64) for each in (table.data, table.centres)),
        x,
        x if labels is None else xp.ascontiguousarray(labels, dtype=xp.float64),
        out,
        unknown,
        *map(np.int64, (x.shape[0], out.shape[0], pieces)),
        *map(np.int32, (labels is not None, sides, table.first, table.panels)),
        np.float64(table.end),
    )
    return bool(to_host(unknown)[0])


def lookup(backend: Backend, curve: Curve, query: Query, x: Array, out: Array) -> int:
    xp = backend.xp
    flagged = backend.zeros(1, xp.int64)
    launch(
        "lookup",
        (-(-x.shape[0] // _EVALUATE_THREADS), 1),
        _EVALUATE_THREADS,
        *(xp.ascontiguousarray(each, dtype=xp.float64) for each in (curve.edges, curve.data, x)),
        out,
        flagged,
        *map(np.int64, (x.shape[0], curve.edges.shape[0])),
        *map(np.int32, (curve.even, query)),
        *map(np.float64, (curve.centre, curve.split, curve.below, curve.low, curve.high)),
    )
    return 0 if query in (Query.CDF, Query.SF, Query.DRAW) else int(to_host(flagged)[0])
