"""Awkward inputs for each kernel. A case is a function of a backend that returns the kernel's result."""

from dataclasses import replace

import numpy as np

from symlevy_gpu.kernels import Query, Table, evaluate, lookup, spread
from symlevy_gpu.kernels.examples import EXAMPLES, random_curve, random_panels

SPECIAL = [0.0, -0.0, np.nan, np.inf, -np.inf, 5e-324, 1e308, -1e308, 0.125, 4.0, -4.0]


def strided(backend, values):
    return backend.asarray(np.repeat(values, 2, axis=-1))[..., ::2]


def spread_inputs():
    rng = np.random.default_rng(0)
    layouts = {
        "empty": (np.zeros(0), 1, 32, 8),
        "one node": (np.array([3.25]), 1, 32, 32),
        "off the block size": (np.sort(rng.uniform(0, 900, 1153)), 1, 1000, 14),
        "crowded": (np.sort(rng.random(2100)) ** 8 * 3, 1, 64, 32),
        "wrapping": (np.sort(rng.uniform(-200, 200, 300)), 1, 32, 32),
        "sparse beyond the tile": (np.sort(rng.uniform(0, 9000, 200)), 1, 9000, 22),
        "unsorted batch": (rng.uniform(-5, 70, 129), 3, 60, 2),
    }
    for name, (positions, rows, size, width) in layouts.items():
        strengths = rng.normal(size=(rows, positions.size)) + 1j * rng.normal(size=(rows, positions.size))
        yield name, (positions, strengths, size, width, 4.7 / width)


def spread_cases():
    for name, (positions, strengths, *rest) in spread_inputs():
        yield name, lambda b, p=positions, s=strengths, r=rest: spread(b, strided(b, p), strided(b, s), *r)


def points(count):
    return np.random.default_rng(count).standard_cauchy(count) if count != len(SPECIAL) else np.array(SPECIAL)


def evaluate_cases():
    for count, rows, sides in ((0, 1, 1), (1, 1, 1), (len(SPECIAL), 1, 2), (257, 3, 2), (600, 2, 1)):
        data = random_panels(np.random.default_rng(rows), rows, sides, 25)

        def case(backend, data=data, count=count):
            table = Table(backend.asarray(data), backend.asarray(0.25 * np.arange(len(data))), -3, 4)
            x, labels = strided(backend, points(count)), backend.asarray(np.arange(count) % len(data) * 1.0)
            (whole, unknown), (own, _) = evaluate(backend, table, x), evaluate(backend, table, x, labels=labels)
            return backend.xp.concat([whole, own, backend.asarray(np.full((1, count), float(unknown)))])

        yield f"{count} points, {rows} rows", case


def lookup_cases():
    for count, breaks, options in (
        (0, 3, {}),
        (1, 1, {}),
        (len(SPECIAL), 8, {}),
        (257, 37, {"even": True}),
        (300, 2, {"low": -1.5, "high": 2.0, "split": 0.1, "below": 0.3}),
    ):
        curve = random_curve(np.random.default_rng(breaks), breaks, **options)
        x = np.append(points(count), curve.edges + curve.centre) if count > 1 else points(count)
        curve.data[-1, -1] = 1  # extrapolated
        logs = replace(curve, data=curve.data - 4 * np.isin(np.arange(curve.data.shape[1]), [0, 12, 13]))

        def case(backend, curve=curve, logs=logs, x=x):
            results = []
            for query in Query if x.size == 302 else (Query.LOG, Query.SF, Query.PPF):
                given = np.exp(-np.abs(x)) if query >= Query.PPF else np.clip(x, -3, 3) if query > Query.EXP else x
                own = logs if Query.EXP < query < Query.PPF else curve
                values, flagged = lookup(backend, own.to(backend), query, strided(backend, given))
                results += [values, backend.asarray([float(flagged)])]
            return backend.xp.concat(results)

        yield f"{count} points, {breaks} breaks", case


# A new kernel needs one line here.
KERNELS = {"spread": spread_cases, "evaluate": evaluate_cases, "lookup": lookup_cases}

CASES = {f"{kernel}: {name}": case for kernel, cases in KERNELS.items() for name, case in cases()}
CASES |= {f"{kernel}: the doctor's": lambda b, make=make: make(b, 700)() for kernel, make in EXAMPLES.items()}


def assert_same(got, want):
    np.testing.assert_allclose(got, want, rtol=1e-12, atol=1e-12, strict=True)
