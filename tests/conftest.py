"""One suite for every backend: a test that takes the ``backend`` fixture runs on each of them."""

import sys
from importlib.util import find_spec

import pytest

from symlevy_gpu.backend import HOST, Backend, cuda, resolve
from symlevy_gpu.kernels import use_kernels

BACKENDS = ("numpy", "numba", "strict", "cupy")


def why_unavailable(name):
    if name == "cupy":
        return cuda.why_unavailable()
    module = {"strict": "array_api_strict"}.get(name, name)
    return None if find_spec(module) else f"{module} is not installed"


def pytest_addoption(parser):
    parser.addoption("--backend", action="append", choices=BACKENDS, help="default: every one that is available")


def chosen(config):
    return config.getoption("backend") or [name for name in BACKENDS if not why_unavailable(name)]


def pytest_configure(config):
    for name in chosen(config):
        if reason := why_unavailable(name):  # a backend that was asked for fails; it is never skipped
            raise pytest.UsageError(f"--backend {name}: {reason}")


def pytest_report_header(config):
    absent = [f"{name} is not tested: {reason}" for name in BACKENDS if (reason := why_unavailable(name))]
    return [f"backends: {', '.join(chosen(config))}", *absent]


def pytest_generate_tests(metafunc):
    if "backend" in metafunc.fixturenames:
        metafunc.parametrize("backend", chosen(metafunc.config), indirect=True)


@pytest.fixture
def backend(request):
    with use_kernels({"numba": "numba", "cupy": "auto"}.get(request.param, "portable")):
        if request.param == "strict":  # not the default device, so that a stray host array is an error
            import array_api_strict

            yield Backend(array_api_strict, array_api_strict.Device("device1"))
        else:
            yield resolve("cupy") if request.param == "cupy" else HOST


@pytest.fixture(autouse=True)
def no_stream_race(request):
    """On the simulated GPU, a test fails if it used memory that another stream was still writing."""
    if "softgpu" not in sys.modules or request.node.get_closest_marker("plants_a_race"):
        yield
        return
    with sys.modules["softgpu"].counting() as counts:
        yield
    assert not counts["races"], "a stream race was reported"
