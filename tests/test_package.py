"""The public names, the layers, and what importing costs."""

import ast
import os
import subprocess
import sys
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

import symlevy_gpu as sl

PACKAGE = Path(sl.__file__).parent
STAGES = "backend", "kernels", "transforms", "measure", "exponent", "inversion"
JOBS = len(STAGES)  # the layer of everything else
LAYERS = {name: layer for layer, name in enumerate(STAGES)} | {"cli": JOBS + 1, "__main__": JOBS + 1}


def python(code):
    return subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.strip()


def test_public_names():
    assert " ".join(sl.__all__) == (
        "AccuracyError AccuracyWarning BackendError Calibration Evolution Fit FitWarning Law LevyProcess Quote "
        "SizeError Solution Sweep SweepWarning american_price barrier_price calibrate cgmy european_price "
        "european_quote evolve fit from_exponent from_measure from_table gamma_process generalized_hyperbolic "
        "get_num_threads implied_volatility inverse_gaussian kobol kou meixner merton normal_inverse_gaussian "
        "scipy_family set_num_threads solve solve_tanaka stable student survival sweep tempered_stable variance_gamma"
    )


def test_imports_follow_the_layers():
    for path in PACKAGE.rglob("*.py"):
        parts = path.relative_to(PACKAGE).with_suffix("").parts
        layer = LAYERS.get(parts[0], JOBS)
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.level == len(parts):
                assert LAYERS.get((node.module or "").partition(".")[0], JOBS) <= layer, path
            elif isinstance(node, ast.Import | ast.ImportFrom) and not getattr(node, "level", 0):
                names = [getattr(node, "module", "")] + [alias.name for alias in node.names]
                assert layer <= 1 or not {name.partition(".")[0] for name in names} & {"cupy", "cupyx", "numba"}, path


def imported_modules(path):
    """Of this package, wherever in the file the import stands."""
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom) and node.level:
            base = path.parents[node.level - 1].joinpath(*(node.module or "").split("."))
            for alias in node.names:
                options = base / f"{alias.name}.py", base / alias.name / "__init__.py", base.with_suffix(".py")
                yield next((each for each in options if each.exists()), base / "__init__.py")


def test_no_import_goes_in_a_circle():
    TopologicalSorter({path: set(imported_modules(path)) for path in PACKAGE.rglob("*.py")}).prepare()


def test_import_and_a_small_job_load_nothing_heavy():
    code = """
import os, sys
os.environ.pop("SYMLEVY_KERNELS", None)
import symlevy_gpu as sl
sl.solve(sl.stable(1.5), 1, [0, 1])
print([name for name in ("cupy", "numba", "matplotlib", "scipy.stats") if name in sys.modules])"""
    assert python(code) == "[]"


@pytest.mark.skipif(not hasattr(os, "sched_setaffinity"), reason="no CPU affinity on this system")
def test_threads_respect_affinity():
    code = """
import os, symlevy_gpu as sl
os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])
sl.set_num_threads(8)
print(sl.get_num_threads())"""
    assert python(code) == "1"


def test_the_thread_count_does_not_change_results():
    try:
        sl.set_num_threads(1)
        assert sl.get_num_threads() == 1
        alone = sl.solve_tanaka(sl.variance_gamma(1, 1), 1, 2**15).p
    finally:
        sl.set_num_threads(None)
    assert abs(sl.solve_tanaka(sl.variance_gamma(1, 1), 1, 2**15).p - alone).max() < 1e-14
    with pytest.raises(ValueError, match="positive integer"):
        sl.set_num_threads(0)


def test_the_thread_count_governs_blas():
    code = """
import numpy, symlevy_gpu as sl, threadpoolctl
def counts():
    return {each["num_threads"] for each in threadpoolctl.threadpool_info() if "numpy" in each["filepath"]}
before = counts()
sl.set_num_threads(1)
limited = counts()
sl.set_num_threads(None)
print(limited <= {1}, counts() == before)"""
    assert python("import os; os.environ.pop('OPENBLAS_NUM_THREADS', None)" + code) == "True True"


def test_ctrl_c_during_start_up_is_quiet():
    code = """
import sys
class Interrupt:
    def find_spec(self, name, *_):
        if name == "numpy":
            raise KeyboardInterrupt
sys.meta_path.insert(0, Interrupt())
from symlevy_gpu.cli import main
print(main(["--version"]))"""
    assert python(code) == "130"


@pytest.mark.skipif(sys.platform != "linux", reason="it reads /proc")
def test_the_memory_check_respects_ulimit():
    code = """
import resource, numpy as np, symlevy_gpu as sl
process = sl.stable(1)
used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (used + 2**28, resource.RLIM_INFINITY))
try:
    sl.solve(process, np.arange(1, 101), np.zeros(10**6))
except sl.SizeError as error:
    print(error)"""
    assert "GiB is free" in python(code)
