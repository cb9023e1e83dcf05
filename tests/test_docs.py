"""Every example in the manual and in the docstrings runs, and gives what it shows."""

import doctest
import importlib
import pkgutil
import re
import runpy
import shlex
from pathlib import Path

import pytest

import symlevy_gpu
from symlevy_gpu.cli import main

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
MODULES = [
    each.name
    for each in pkgutil.walk_packages(symlevy_gpu.__path__, "symlevy_gpu.")
    if not each.name.endswith("__main__") and ".jit" not in each.name
]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)


def test_docstrings():
    results = [doctest.testmod(importlib.import_module(name)) for name in MODULES]
    assert sum(each.failed for each in results) == 0 < sum(each.attempted for each in results)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_page(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert not blocks(page, "python"), "write examples as pycon sessions, so that they are checked"
    session = doctest.DocTestParser().get_doctest("\n".join(blocks(page, "pycon")), {}, page.name, str(page), 0)
    assert doctest.DocTestRunner(optionflags=doctest.ELLIPSIS).run(session).failed == 0

    for line in "".join(blocks(page, "sh")).splitlines():
        if line.startswith("symlevy "):
            assert main(shlex.split(line, comments=True)[1:]) == 0, line
    for target in re.findall(r"\]\((?!http)([^)#]+)", page.read_text(encoding="utf-8")):
        assert (page.parent / target).exists(), target


@pytest.mark.parametrize("script", sorted((ROOT / "docs" / "examples").glob("*.py")), ids=lambda path: path.stem)
def test_a_script(script, tmp_path, monkeypatch):
    import matplotlib

    matplotlib.use("agg")
    monkeypatch.chdir(tmp_path)
    runpy.run_path(str(script))
    assert (tmp_path / f"{script.stem}.png").stat().st_size > 10_000


@pytest.mark.skipif(not (ROOT / "docker").exists(), reason="the images do not hold their own recipe")
def test_the_image_keeps_compiled_kernels_in_the_volume_that_the_manual_names():
    recipe = (ROOT / "docker" / "Dockerfile").read_text()
    (folder,) = re.findall(r"CUPY_CACHE_DIR=(\S+)", recipe)
    assert f"VOLUME {folder}" in recipe
    assert all(f"kernels:{folder}" in (ROOT / name).read_text() for name in ("docker/compose.yaml", "docs/gpu.md"))
