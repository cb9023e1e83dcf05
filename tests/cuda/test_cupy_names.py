"""Every CuPy name and keyword that the package uses exists in the installed CuPy; none of this needs a driver."""

import ast
import inspect
import re
import types
from contextlib import nullcontext
from functools import reduce
from pathlib import Path

import array_api_compat.cupy
import cupy
import cupyx.scipy.special
import pytest

import symlevy_gpu
from symlevy_gpu.backend import SizeError, cuda

ROOTS = {"xp": array_api_compat.cupy, "cupy": cupy, "cupyx": cupyx}
SYNCHRONISING = {"clip", "nonzero", "repeat", "unique_values", "unique_counts"}  # clip assigns through masks
SOURCES = sorted(Path(symlevy_gpu.__file__).parent.rglob("*.py"))


def faults(source):
    for node in ast.walk(ast.parse(source)):
        call = node if isinstance(node, ast.Call) else None
        if not isinstance(target := call.func if call else node, ast.Attribute):
            continue
        if not (
            found := re.fullmatch(r"(?:[\w.]+\.)?(xp|cupy|cupyx)\.([a-z]\w*(?:\.\w+)*|[A-Z]\w*)", ast.unparse(target))
        ):
            continue
        try:
            value = reduce(getattr, found[2].split("."), ROOTS[found[1]])
        except AttributeError:
            yield f"no {found[0]}"
            continue
        if found[1] == "xp" and found[2] in SYNCHRONISING:
            yield f"{found[0]} waits for the device"
        for keyword in [each.arg for each in call.keywords] if call else []:
            if not accepts(value, found[2], keyword):
                yield f"{found[0]} takes no {keyword}"


def accepts(function, name, keyword):
    try:
        parameters = inspect.signature(function).parameters
    except ValueError:  # compiled: its docstring starts with the signature
        return bool(re.search(rf"\b{keyword}\b", function.__doc__.partition("\n")[0]))
    if keyword in parameters:
        return True
    passes_on = any(each.kind == each.VAR_KEYWORD for each in parameters.values())
    return passes_on and function is not getattr(cupy, name, function) and accepts(getattr(cupy, name), name, keyword)


@pytest.mark.parametrize("path", SOURCES, ids=lambda path: f"{path.parent.name}/{path.name}")
def test_names_and_keywords(path):
    assert not list(faults(path.read_text(encoding="utf-8")))


def test_planted_faults_are_caught():
    assert len(set(faults("cupyx.scipy.special.kv(1, x); backend.xp.max(x, where=y); xp.clip(x)"))) == 3


def test_methods_of_cupys_objects():
    from cupy.fft._cache import PlanCache

    for kind, names in (
        (cupy.cuda.MemoryPool, "free_bytes used_bytes get_limit"),
        (PlanCache, "get_curr_memsize get_memsize set_memsize"),
        (cupy.random.Generator, "random standard_normal"),
        (cupy.cuda.Stream, "synchronize"),
        (array_api_compat.cupy.fft, "fft ifft rfft irfft"),
    ):
        assert all(hasattr(kind, name) for name in names.split())


def test_the_plan_cache_is_trimmed_and_the_users_limit_restored(monkeypatch):
    limits = []
    plans = types.SimpleNamespace(get_curr_memsize=lambda: 2**30, get_memsize=lambda: -1, set_memsize=limits.append)
    monkeypatch.setattr(cupy.fft.config, "get_plan_cache", lambda: plans)
    monkeypatch.setattr(cuda, "synchronize", lambda: None)
    cuda.trim_plan_cache()
    assert limits == [cuda.PLAN_CACHE_BYTES, -1]


def test_running_out_of_device_memory_names_the_size(monkeypatch):
    monkeypatch.setattr(cuda, "device", nullcontext)
    with pytest.raises(SizeError, match="1,234,567 bytes"), cuda.use_device(types.SimpleNamespace(id=0)):
        raise cupy.cuda.memory.OutOfMemoryError(1234567, 99)
