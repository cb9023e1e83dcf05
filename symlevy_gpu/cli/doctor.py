"""Print what a bug report needs, and check each kernel and one solve on every backend here."""

from __future__ import annotations

import os
import platform
import sys
import time
from argparse import ArgumentParser, Namespace
from collections.abc import Callable
from importlib import metadata

import numpy as np

from .. import __version__
from ..backend import HOST, Backend, cuda, memory, resolve
from ..backend.arrays import to_host
from ..backend.threads import get_num_threads
from ..density import solve
from ..families import cgmy, variance_gamma
from ..kernels import use_kernels
from ..kernels.dispatch import why_no_numba
from ..kernels.examples import EXAMPLES, Job
from ..paper import solve_tanaka
from . import options
from .console import show, show_table

_PACKAGES = ("numpy", "scipy", "array-api-compat", "numba", "llvmlite", "matplotlib", "cupy", "cuda-", "nvidia-")
_VARIABLES = ("SYMLEVY_", "CUDA_VISIBLE_DEVICES", "CUPY_", "NUMBA_")
_ALLOWED = 1e-11  # relative to the largest value


def _solve(backend: Backend, count: int) -> Job:
    x = backend.asarray(np.linspace(-5, 5, count))
    return lambda: solve(cgmy(1, 2, 3, 1.2), [0.5, 1], x).p


def _paper(backend: Backend, count: int) -> Job:
    return lambda: solve_tanaka(variance_gamma(2**0.5, 1), [1, 2], max(8, count // 8), backend=backend).p


def _measure(
    make: Callable[[Backend, int], Job], backend: Backend, kernels: str, count: int
) -> tuple[np.ndarray, float]:
    with use_kernels(kernels), backend.active():
        job = make(backend, count)
        job()  # compiles and plans
        backend.synchronize()
        start = time.perf_counter()
        result = job()
        backend.synchronize()
        seconds = time.perf_counter() - start
    return to_host(result), seconds


def _describe() -> dict[str, str]:
    names = sorted(
        {
            name
            for each in metadata.distributions()
            if (name := (each.name or "").lower().replace("_", "-")).startswith(_PACKAGES)
        }
    )
    facts = {
        "symlevy-gpu": __version__,
        "Python": f"{platform.python_version()} ({sys.implementation.name})",
        "system": platform.platform(),
        "CPU": f"{get_num_threads()} thread(s), {memory.free_bytes(HOST) / 2**30:.1f} GiB free",
        **{name: metadata.version(name) for name in names},
        **{name: repr(value) for name, value in sorted(os.environ.items()) if name.startswith(_VARIABLES)},
    }
    for name, reason in (("numpy", None), ("numba", why_no_numba()), ("cupy", cuda.why_unavailable())):
        facts[f"{name} backend"] = f"unavailable: {reason}" if reason else "available"
    return facts if cuda.why_unavailable() else facts | cuda.describe()


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("--points", type=options.count, default=2**17, help="the size of each check; default: 2^17")


def run(args: Namespace) -> int:
    for name, value in _describe().items():
        show(f"{name}: {value}")
    memory.require(HOST, 200 * args.points, f"a check of {args.points} points")
    versions = {"portable": (HOST, "portable")}
    if not why_no_numba():
        versions["numba"] = HOST, "numba"
    if not cuda.why_unavailable():
        versions |= {"cupy, portable": (resolve("cupy"), "portable"), "cuda": (resolve("cupy"), "auto")}
    rows, faults = [], []
    for check, make in (EXAMPLES | {"solve": _solve, "solve_tanaka": _paper}).items():
        expected = np.array(np.nan)
        for version, (backend, kernels) in versions.items():
            try:
                result, seconds = _measure(make, backend, kernels, args.points)
            except Exception as error:  # the report must go on
                rows.append([check, version, "-", "-", "FAILED"])
                faults.append(f"{check} ({version}): {error!r}")
                continue
            expected = result if version == "portable" else expected
            gap = np.abs(result - expected).max() / np.abs(expected).max()
            verdict = "FAILED" if not gap <= _ALLOWED else "reference" if version == "portable" else "ok"
            rows.append([check, version, f"{gap:.1e}", f"{1e3 * seconds:.2f}", verdict])
    show("")
    show_table(["check", "kernels", "error", "ms", "verdict"], rows)
    for fault in faults:
        show(fault)
    return int(any(row[-1] == "FAILED" for row in rows))
