"""Timing, and a measure that is new at every repeat."""

import time

import numpy as np
from scipy import special

import symlevy_gpu as sl
from symlevy_gpu.backend import HOST


def best(call, backend=HOST, repeats=5):
    """The least wall time of ``call(repeat)``, and the result of repeat 0. The device is waited for."""
    times = []
    for repeat in reversed(range(repeats)):
        backend.synchronize()
        start = time.perf_counter()
        result = call(repeat)
        backend.synchronize()
        times.append(time.perf_counter() - start)
    return min(times), result


def nig(repeat=0):
    """NIG as a user's plain function: alpha = delta = 1 at repeat 0, and never the same twice."""
    alpha = 1 + repeat / 1024
    return sl.LevyProcess(lambda y: alpha * y * special.k1(alpha * y) / np.pi, 2)


def lines(axes, rows, group, x, y):
    for name in dict.fromkeys(row[group] for row in rows):
        axes.loglog(
            *zip(*((row[x], row[y]) for row in rows if row[group] == name), strict=True), "o-", markersize=4, label=name
        )
    axes.set(xlabel=x, ylabel=y)
    axes.legend(fontsize="small")
