"""Send the real launchers' calls to the shipped CUDA text, compiled for the CPU."""

import os
import platform
import subprocess
from functools import cache
from pathlib import Path

import numpy as np

from symlevy_gpu.kernels import dispatch, gpu


class KernelFault(AssertionError):
    """The sanitizer, or the launch itself, failed."""


@cache
def build(folder, name, source):
    program = folder / f"{name}-{abs(hash(source))}"
    text = f'#include "host_cuda.h"\n{source}\nint main() {{ return run({name}); }}\n'
    options = ["-std=c++20", "-O1", "-g1", "-pthread", "-fsanitize=thread", "-fno-sanitize-recover=all"]
    command = ["g++", *options, f"-I{Path(__file__).parent}", "-x", "c++", "-", "-o", program]
    subprocess.run(command, input=text, text=True, check=True)
    return program


def launcher(program):
    """Stands in for a RawKernel."""

    def launch(grid, block, arguments):
        for each in arguments:  # a RawKernel would take these without a word
            assert isinstance(each, np.generic) or each.flags.c_contiguous
        sizes = np.array([*grid, *block, len(arguments)], np.int64).tobytes()
        sent = sizes + b"".join(np.int64(each.nbytes).tobytes() + each.tobytes() for each in arguments)
        # Sanitizers of this age cannot cope with the widest address randomisation.
        command = ["setarch", platform.machine(), "-R", program] if _can_fix_addresses() else [program]
        quiet = {"TSAN_OPTIONS": "halt_on_error=1 atexit_sleep_ms=0"}
        done = subprocess.run(command, input=sent, capture_output=True, env=os.environ | quiet, timeout=300)
        if done.returncode:
            raise KernelFault(done.stderr.decode()[:3000])
        start = 0
        for each in arguments:
            after = done.stdout[start : (start := start + each.nbytes)]
            if after != each.tobytes():
                each[...] = np.frombuffer(after, each.dtype).reshape(each.shape)

    return launch


@cache
def _can_fix_addresses():
    return subprocess.run(f"setarch {platform.machine()} -R true", shell=True, capture_output=True).returncode == 0


def use(monkeypatch, kernel_for):
    """Route NumPy's kernel calls through the CUDA launchers, to ``kernel_for(name)``."""
    monkeypatch.setattr(dispatch, "_kernels", lambda *_: gpu)
    monkeypatch.setattr(gpu, "_kernel", kernel_for)


def planted(name, fault):
    right, wrong = fault
    assert right in gpu.source(name)
    return gpu.source(name).replace(right, wrong)
