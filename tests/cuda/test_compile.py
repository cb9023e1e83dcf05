"""Compile every kernel as CuPy will, and hold the launchers' arguments against the PTX."""

import re
from functools import cache
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pytest
from cuda.bindings import nvrtc
from cuda.pathfinder import find_nvidia_header_directory

from symlevy_gpu.backend import HOST
from symlevy_gpu.kernels import gpu
from symlevy_gpu.kernels.examples import EXAMPLES

from ..kernel_cases import CASES, KERNELS
from . import emulation

ARCHITECTURES = [75, 80, 90, 120]
_PTX_TYPES = {np.int64: "u64", np.int32: "u32", np.float64: "f64", np.ndarray: "u64"}


def _text(size_of, fetch, program):
    buffer = b" " * size_of(program)[1]
    fetch(program, buffer)
    return buffer.decode()


@cache
def compiled(source, architecture, *extra):
    """The PTX, and the assembler's log."""
    include = Path(find_spec("cupy").origin).parent / "_core" / "include"
    folders = [include, *(include / "cupy" / "_cccl" / each for each in ("cub", "thrust", "libcudacxx"))]
    options = [*gpu.OPTIONS, "-ftz=true", "--device-as-default-execution-space", f"-arch=sm_{architecture}", *extra]
    options += ["--ptxas-options=-v", *(f"-I{folder}" for folder in [*folders, find_nvidia_header_directory("cudart")])]
    _, program = nvrtc.nvrtcCreateProgram(source.encode(), b"kernel.cu", 0, [], [])
    (status,) = nvrtc.nvrtcCompileProgram(program, len(options), [option.encode() for option in options])
    log = _text(nvrtc.nvrtcGetProgramLogSize, nvrtc.nvrtcGetProgramLog, program)
    assert status == nvrtc.nvrtcResult.NVRTC_SUCCESS, log
    return _text(nvrtc.nvrtcGetPTXSize, nvrtc.nvrtcGetPTX, program), log


def check_no_spills(log):
    spills = re.findall(r"(\d+) bytes spill", log)
    assert spills and not any(map(int, spills)), f"registers spill: {log}"


def check_arguments(monkeypatch, name, source):
    entry = re.search(rf"\.entry {name}\((.*?)\)", compiled(source, 80)[0], re.DOTALL)[1]
    declared = re.search(rf"\b{name}\((.*?)\) {{", re.sub("//.*", "", source), re.DOTALL)[1].split(",")
    launches = []
    emulation.use(monkeypatch, lambda _: lambda grid, block, arguments: launches.append(arguments))
    for case in (case for label, case in CASES.items() if label.startswith(f"{name}:")):
        case(HOST)
    assert launches
    for arguments in launches:
        assert [_PTX_TYPES[type(each)] for each in arguments] == re.findall(r"\.param \.(\w+)", entry), "types differ"
        for each, text in zip(arguments, declared, strict=True):  # in PTX, a pointer looks like an integer
            assert isinstance(each, np.ndarray) == ("*" in text), "types differ"
            assert "double*" not in text or each.dtype in (np.float64, np.complex128)


def test_every_shipped_kernel_is_covered():
    assert {path.stem for path in Path(gpu.__file__).with_name("cuda").glob("*.cu")} == set(KERNELS) == set(EXAMPLES)


@pytest.mark.parametrize("architecture", ARCHITECTURES)
@pytest.mark.parametrize("name", KERNELS)
def test_compiles_without_warnings_or_spills(name, architecture):
    _, log = compiled(gpu.source(name), architecture)
    check_no_spills(log)
    assert "warning" not in log


@pytest.mark.parametrize("name", KERNELS)
def test_the_launcher_passes_what_the_kernel_takes(monkeypatch, name):
    check_arguments(monkeypatch, name, gpu.source(name))


def test_planted_faults_are_caught(monkeypatch):
    with pytest.raises(AssertionError, match="M_PI"):
        compiled(emulation.planted("spread", ("exp(2.0", "exp(M_PI")), 80)
    with pytest.raises(AssertionError, match="types differ"):
        check_arguments(monkeypatch, "spread", emulation.planted("spread", ("long long size, int", "int size, int")))
    with pytest.raises(AssertionError, match="registers spill"):
        check_no_spills(
            compiled(emulation.planted("spread", ("__launch_bounds__(THREADS, 4)", "")), 80, "--maxrregcount=24")[1]
        )
