"""Launches and transfers on the simulated GPU, for a second call of each job. They are counts, and not timings."""

import json
import subprocess
import sys

import numpy as np

import symlevy_gpu as sl


def counted():
    import cupy
    import softgpu

    def tempered(decay):
        return sl.LevyProcess(lambda y: np.exp(-decay * y), 1.7)

    x, laplace = cupy.linspace(-5, 5, 1000), sl.LevyProcess(lambda y: np.exp(-y), 1)
    law, q, u0 = laplace.at(1), (x + 6) / 12, cupy.exp(-4 * x * x)
    for name, job in {
        "solve": lambda: sl.solve(laplace, 1, x),
        "solve at 256 times": lambda: sl.solve(laplace, np.linspace(0.05, 1, 256), x),
        "sweep of 256 sets": lambda: sl.sweep(tempered, {"decay": np.linspace(1, 2, 256)}, 1, x),
        "ppf": lambda: law.ppf(q),
        "evolve": lambda: sl.evolve(laplace, u0, 0.01, 1),
        "solve_tanaka": lambda: sl.solve_tanaka(laplace, 1, 2**14, backend="cupy"),
    }.items():
        job()
        with softgpu.counting() as counts:
            job()
        yield {"job": name, **counts}


def run(backend):
    """In a process of its own, because the simulator must be in place before CuPy loads."""
    return json.loads(subprocess.check_output(["tests/simulator/run", sys.executable, "-m", "bench.launches"]))


if __name__ == "__main__":
    print(json.dumps(list(counted())))
