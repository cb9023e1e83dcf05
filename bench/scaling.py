"""Time and peak memory against size, each in a fresh process that has first run a small job. Memory is the
growth of the resident set or, on a GPU, of the pool. Both include making the input."""

import json
import subprocess
import sys
from pathlib import Path

import symlevy_gpu as sl
from symlevy_gpu.backend import resolve
from symlevy_gpu.kernels.dispatch import why_no_numba

from .timing import best, lines, nig

# For each job: the powers of two, the bytes of input and output for each point, and the call.
JOBS = {
    "solve": ((10, 14, 18, 22, 24, 26), 16, lambda b, n: sl.solve(nig(), 1, ramp(b, n))),
    "tanaka VG": (
        (10, 14, 18, 20, 22),
        32,
        lambda b, n: sl.solve_tanaka(sl.variance_gamma(2**0.5, 1), 1, n, backend=b),
    ),
    "tanaka NIG": ((10, 14, 18, 20, 22), 32, lambda b, n: sl.solve_tanaka(nig(), 1, n, backend=b)),
    "evolve": ((14, 20, 24), 16, lambda b, n: sl.evolve(sl.stable(1.5), b.xp.exp(-4 * ramp(b, n) ** 2), 10 / n, 1e-4)),
}


def ramp(backend, count):
    x = backend.arange(-count // 2, count // 2)
    x *= 10 / count
    return x


def peak_bytes(backend, field):
    if backend.is_cupy:
        import cupy

        return cupy.get_default_memory_pool().total_bytes()
    return 1024 * int(Path("/proc/self/status").read_text().split(field)[1].split()[0])


def measure(job, power, name):
    backend, (_, bytes_per_point, call), n = resolve(name), JOBS[job], 2**power
    why_no_numba()
    call(backend, 2**10)
    if not backend.is_cupy:
        Path("/proc/self/clear_refs").write_text("5")  # forget the peak so far
    before = peak_bytes(backend, "VmRSS:")
    seconds, _ = best(lambda i: call(backend, n) is None, backend, 3 if power <= 18 else 1)
    grown = max(2**16, peak_bytes(backend, "VmHWM:") - before)
    return {
        "job": job,
        "N": n,
        "seconds": seconds,
        "ns / (N log2 N)": 1e9 * seconds / (n * power),
        "MiB": grown / 2**20,
        "memory / (in + out)": grown / (bytes_per_point * n),
    }


def run(backend):
    for job, (powers, *_) in JOBS.items():
        for power in powers:
            command = [sys.executable, "-m", __name__, job, str(power), "cupy" if backend.is_cupy else "numpy"]
            yield json.loads(subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout)


def draw(axes, rows):
    for each, name in zip(axes, ("seconds", "MiB"), strict=True):
        lines(each, rows, "job", "N", name)


if __name__ == "__main__":
    print(json.dumps(measure(sys.argv[1], int(sys.argv[2]), sys.argv[3])))
