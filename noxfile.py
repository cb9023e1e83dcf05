"""The same tests, on every supported Python and set of dependencies. `make matrix` runs them."""

import os
import shutil
from pathlib import Path

import nox

nox.options.default_venv_backend = "uv|virtualenv"
nox.options.error_on_missing_interpreters = True

# pyenv's shims answer only for the selected version, so look among its installs first.
if shutil.which("pyenv"):
    root = Path(os.environ.get("PYENV_ROOT", Path.home() / ".pyenv"))
    os.environ["PATH"] = os.pathsep.join([*map(str, root.glob("versions/3.1[1-3].*/bin")), os.environ["PATH"]])

OLDEST = ["numpy==2.0.*", "scipy==1.13.*", "array-api-compat==1.12.*"]


def run_tests(session, extras, backends, *pins):
    session.install(f".[{extras}]", *pins)
    options = [f"--backend={name}" for name in backends]
    session.run(
        "pytest", "-n", "auto", "--maxprocesses", "4", *options, *session.posargs, env={"OPENBLAS_NUM_THREADS": "1"}
    )


@nox.session(python=["3.11", "3.12", "3.13"])
def newest(session):
    """The newest NumPy and SciPy for each Python, with Numba."""
    run_tests(session, "test,fast", ["numba"])


@nox.session(python="3.11")
def oldest(session):
    """The oldest supported NumPy and SciPy, without Numba."""
    run_tests(session, "test", ["numpy"], *OLDEST)


@nox.session(python="3.13")
def strict(session):
    """array-api-strict, on a device that is not the default, without Numba."""
    run_tests(session, "test", ["strict"])


@nox.session(python="3.12")
def fallback(session):
    """CuPy installed, and no GPU: the CPU serves, and asking for the GPU fails."""
    session.env["CUDA_VISIBLE_DEVICES"] = ""
    run_tests(session, "test,check-cuda", ["numpy"])
    session.run("pytest", "--backend=cupy", success_codes=[4])


@nox.session(python="3.11")
def simulated(session):
    """Real CuPy, on two GPUs simulated on the CPU."""
    session.install(".[test,check-cuda]")
    session.run("bash", "tests/simulator/check", *session.posargs, external=True)


@nox.session(default=False)
def gpu(session):
    """On a real GPU; set CUDA_EXTRA=cuda12 for an older driver."""
    run_tests(session, "test," + os.environ.get("CUDA_EXTRA", "cuda13"), ["cupy"])
    session.run("symlevy", "doctor")
