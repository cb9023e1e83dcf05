"""A MODEL, not a measurement: each CUDA kernel's bytes and FP64 operations for one point, counted from its
source, and the rate that they bound on two notional GPUs. Tables are taken to stay in cache."""

from symlevy_gpu.kernels import DEGREE

EXP = 30  # operations in one exponential
WIDTH = 32  # taps, at the paper's accuracy
KERNELS = {
    # A position and a strength are read; about half a cell of the grid is read and written for each node.
    "spread": (8 + 16 + 16, 2 * EXP + 20 + 5 * WIDTH),
    "evaluate": (8 + 8, 2 * DEGREE + 9),
    "lookup": (8 + 8, 2 * DEGREE + 5 + 9),  # nine comparisons search 256 panels
}
GPUS = {"2 TB/s, 10 TFLOP/s": (2e12, 1e13), "1 TB/s, 1 TFLOP/s": (1e12, 1e12)}


def run(backend):
    for name, (moved, operations) in KERNELS.items():
        for gpu, (bandwidth, speed) in GPUS.items():
            rate, limit = min((bandwidth / moved, "memory"), (speed / operations, "FP64"))
            yield {
                "kernel": name,
                "bytes": moved,
                "operations": operations,
                "GPU": gpu,
                "modelled bound, 1e9 points/s": rate / 1e9,
                "set by": limit,
            }
