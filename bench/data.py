"""Real data: the slowest fit of each family to the 250-day windows of NASDAQ and oil prices, and to the monthly factors
and bill rate, in the arch package. Then reading a million rows, beside pandas.
BENCH_EVERY=k takes every k-th series."""

import os
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np

import symlevy_gpu as sl
from symlevy_gpu.families import FAMILIES
from symlevy_gpu.reading import observations, read

from .timing import best


def series():
    from arch.data import frenchdata, nasdaq, wti

    for name, prices in (("NASDAQ", nasdaq.load()["Adj Close"]), ("oil", wti.load().iloc[:, 0])):
        returns = np.diff(np.log(prices.dropna().to_numpy()))
        for start in range(0, returns.size - 249, 250):
            yield f"{name} from day {start}", returns[start : start + 250]
    yield from ((name, column.to_numpy()) for name, column in frenchdata.load().items())


def timed_fit(family, data):
    """The seconds that it took, and whether it converged."""
    start = time.perf_counter()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", sl.FitWarning)
        converged = sl.fit(family, data).converged
    return time.perf_counter() - start, converged


def reading():
    import pandas as pd

    def ours(path):
        with read(path, "Close") as table:
            return observations(table, table.find("Close"), prices=True)

    prices = (100 * np.exp(np.cumsum(np.random.default_rng(0).normal(0, 1e-4, 10**6)))).round(4)
    frame = pd.DataFrame(
        dict.fromkeys(("Open", "High", "Low", "Close"), prices),
        pd.date_range("2020", periods=10**6, freq="min", name="Date"),
    )
    with tempfile.TemporaryDirectory() as folder:
        frame.to_csv(path := Path(folder, "prices.csv"))
        for name, job in (("our reader, dates checked", ours), ("pandas.read_csv", pd.read_csv)):
            seconds = best(lambda i, job=job: job(path), repeats=3)[0]
            yield {"job": name, "median s": seconds, "slowest s": seconds, "on": "1e6 rows", "not converged": ""}


def run(backend):
    chosen = list(series())[:: int(os.environ.get("BENCH_EVERY", "1"))]
    for name, family in FAMILIES.items():
        times, converged = zip(*(timed_fit(family, data) for _, data in chosen), strict=True)
        yield {
            "job": f"fit {name}",
            "median s": float(np.median(times)),
            "slowest s": max(times),
            "on": chosen[np.argmax(times)][0],
            "not converged": converged.count(False),
        }
    yield from reading()
