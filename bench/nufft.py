"""Type-1 NUFFTs of 2^20 nodes and modes, planning included. Each peer runs at the loosest tolerance that
is at least as accurate as ours, or else at its best. Errors are relative, on 40 modes summed directly."""

import numpy as np

import symlevy_gpu as sl
from symlevy_gpu.backend import HOST
from symlevy_gpu.backend.arrays import to_host
from symlevy_gpu.paper.scheme import bands, frequency_step
from symlevy_gpu.transforms import nufft

from .timing import best, lines

SIZE = 2**20


def peers(backend):
    if backend.is_cupy:
        try:
            import cufinufft
        except (ImportError, OSError, RuntimeError) as error:  # its wheel needs CUDA 12
            print(f"cufinufft does not load ({error}), so ours runs alone")
            return {}
        return {"cuFINUFFT": lambda x, c, tol: cufinufft.nufft1d1(x, c, SIZE, eps=tol, isign=-1)}
    import ducc0
    import finufft

    threads = sl.get_num_threads()

    def ducc(x, c, tol):
        options = {"forward": True, "epsilon": max(tol, 3e-13), "nthreads": threads, "out": np.empty(SIZE, complex)}
        return ducc0.nufft.nu2u(points=c, coord=x[:, None], **options)

    return {
        "FINUFFT": lambda x, c, tol: finufft.nufft1d1(x, c, SIZE, eps=tol, isign=-1, nthreads=threads),
        "ducc0": ducc,
    }


def layouts():
    yield "uniform", np.random.default_rng(0).uniform(-np.pi, np.pi, SIZE)
    step = frequency_step(SIZE // 2, 2, 5, 1)
    rule = bands(SIZE // 2, 1, step)[1][0]
    with HOST.active():
        yield "DE", step * rule.nodes(HOST, range(-SIZE // 2, SIZE // 2))[0]


def run(backend):
    rng = np.random.default_rng(1)
    strengths, picked = rng.normal(size=SIZE) + 1j * rng.normal(size=SIZE), rng.integers(SIZE, size=40)
    for layout, angles in list(layouts()):
        exact = np.array([strengths @ np.exp(-1j * (k - SIZE // 2) * angles) for k in picked])
        x, c = backend.asarray(angles), backend.asarray(strengths)

        def error(sums, exact=exact):
            return float(np.linalg.norm(to_host(sums)[picked] - exact) / np.linalg.norm(exact))

        for tol in (1e-5, 1e-8):
            ours, sums = best(lambda i, x=x, c=c, tol=tol: nufft(x, c, range(-SIZE // 2, SIZE // 2), tol), backend)
            reached = error(sums)
            yield {"nodes": layout, "library": "ours", "error": reached, "ms": 1e3 * ours, "ours / this": 1.0}
            for name, peer in peers(backend).items():
                choices = [tol * factor for factor in (30, 10, 3, 1, 0.3, 0.1, 0.03, 0.01)]
                chosen = next((each for each in choices if error(peer(x, c, each)) <= 1.2 * reached), choices[-1])
                seconds, sums = best(lambda i, f=peer, x=x, c=c, tol=chosen: f(x, c, tol), backend)
                yield {
                    "nodes": layout,
                    "library": name,
                    "error": error(sums),
                    "ms": 1e3 * seconds,
                    "ours / this": ours / seconds,
                }


def draw(axes, rows):
    for each, layout in zip(axes, ("uniform", "DE"), strict=True):
        lines(each, [row for row in rows if row["nodes"] == layout], "library", "ms", "error")
        each.set_title(f"{layout} nodes")
