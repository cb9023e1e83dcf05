"""The options that several commands share."""

from __future__ import annotations

import inspect
import os
from argparse import ArgumentParser, ArgumentTypeError, Namespace
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np

from ..backend import HOST, Backend, SizeError, cuda, memory, resolve
from ..families import FAMILIES
from ..process import LevyProcess
from ..reading import Table, read
from . import formula
from .console import say

MAX_N = 2**26
_ALIASES = {"vg": "variance_gamma", "nig": "normal_inverse_gaussian"}
MODEL_NAMES = ", ".join([*FAMILIES, *_ALIASES])


def number(text: str) -> float:
    try:
        return formula.number(text)
    except ValueError as error:
        raise ArgumentTypeError(str(error)) from None


def count(text: str) -> int:
    if not (value := number(text)).is_integer() or value < 1:
        raise ArgumentTypeError(f"{text!r} is not a positive whole number")
    return int(value)


def assignments(words: Sequence[str]) -> dict[str, float]:
    """Values from words such as ``alpha=1``."""
    values: dict[str, float] = {}
    for word in words:
        name, equals, value = (part.strip() for part in word.partition("="))
        if not (equals and name.isidentifier()):
            raise ValueError(f"expected name=value, not {word!r}")
        if name in values:
            raise ValueError(f"{name} is given twice")
        values[name] = formula.number(value)
    return values


def family(name: str) -> Callable[..., LevyProcess]:
    key = name.lower().replace("-", "_")
    if (key := _ALIASES.get(key, key)) not in FAMILIES:
        raise ValueError(f"there is no model {name!r}; the models are {MODEL_NAMES}")
    return FAMILIES[key]


def add_process(parser: ArgumentParser) -> None:
    group = parser.add_argument_group("the process, with the measure mu(|y|) / |y|^gamma")
    either = group.add_mutually_exclusive_group(required=True)
    either.add_argument("--mu", metavar="FORMULA", help='arithmetic in y, such as "exp(-y)"; ^ is a power')
    either.add_argument(
        "--model", nargs="+", metavar=("NAME", "KEY=VALUE"), help=f"one of {MODEL_NAMES}, and its parameters"
    )
    group.add_argument(
        "--param",
        nargs="+",
        action="extend",
        default=[],
        metavar="KEY=VALUE",
        help="parameters of the model or the formula",
    )
    group.add_argument("--gamma", type=number, help="the power, below 3; needed with --mu")
    group.add_argument("--sigma", type=number, help="Brownian volatility, with --mu")
    group.add_argument("--drift", type=number, default=0.0, help="velocity of the centre")
    group.add_argument("--cutoff", type=number, help="the largest jump")
    group.add_argument("--tilt", type=number, default=0.0, help="Esscher parameter, for skew")


def _from_formula(args: Namespace) -> LevyProcess:
    if args.gamma is None:
        raise ValueError("--mu needs --gamma; use 0 if the formula is the whole density")
    values = assignments(args.param)
    mu = formula.Formula(args.mu, ("y", *values))
    if unused := [name for name in values if name not in mu.names or name == "y"]:
        raise ValueError(f"{unused[0]} is not a parameter of the formula")
    return LevyProcess(lambda y: mu(y=y, **values), args.gamma, sigma=args.sigma or 0.0)


def _from_model(args: Namespace) -> LevyProcess:
    name, *words = args.model
    make, values = family(name), assignments(words + args.param)
    if args.gamma is not None or args.sigma is not None:
        raise ValueError("--gamma and --sigma go with --mu; give a model's parameters as in --model vg sigma=1 nu=1")
    signature = inspect.signature(make)
    try:
        signature.bind(**values)
    except TypeError as error:
        usage = " ".join(
            f"{key}=..." if each.default is each.empty else f"[{key}=...]" for key, each in signature.parameters.items()
        )
        raise ValueError(f"{error}; write --model {name} {usage}") from None
    return make(**values)


def process(args: Namespace) -> LevyProcess:
    made = replace(_from_model(args) if args.model else _from_formula(args), drift=args.drift, cutoff=args.cutoff)
    return made.tilt(args.tilt) if args.tilt else made


def title(args: Namespace) -> str:
    words = args.model or [f"mu = {args.mu}, gamma = {args.gamma:g}"]
    extras = [f"{name}={value:g}" for name in ("sigma", "drift", "cutoff", "tilt") if (value := getattr(args, name))]
    return " ".join([*words, *args.param, *extras])


def add_backend(parser: ArgumentParser) -> None:
    default = os.environ.get("SYMLEVY_BACKEND") or "numpy"
    parser.add_argument("--backend", choices=("numpy", "cupy", "auto"), default=default, help=f"default: {default}")


def backend(args: Namespace) -> Backend:
    if args.backend == "auto" and (reason := cuda.why_unavailable()):
        say(f"running on the CPU: {reason}")
    return resolve(args.backend)


def add_grid(parser: ArgumentParser, default_range: str) -> None:
    parser.add_argument("--x-max", type=number, help=f"the grid's right end; {default_range}")
    parser.add_argument("--x-min", type=number, help="one step before its left end; default: -x_max")
    parser.add_argument("--n", type=count, help="half the number of points; default: 512")


def grid(args: Namespace, low: float, high: float) -> np.ndarray:
    """2 n points that end at ``high``, as in the paper; the middle of the range is one of them."""
    n = args.n or 512
    if not -np.inf < low < high < np.inf:
        raise ValueError(f"the range of x must be finite and increasing, not from {low:g} to {high:g}")
    if n > MAX_N:
        raise SizeError(f"--n must be at most the limit 2**26, not {n}")
    memory.require(HOST, 16 * n * (2 + len(args.t)), f"n = {n} at {len(args.t)} time(s)")
    return (low + high) / 2 + np.arange(1 - n, n + 1) * ((high - low) / 2) / n


def add_reading(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--decimal", choices=(".", ","), metavar="MARK", help="the file's decimal mark, if it leaves doubt"
    )
    parser.add_argument("--encoding", help="the file's encoding, if it is not Unicode or Windows-1252")


@contextmanager
def table(args: Namespace, path: Path, column: str | None = None) -> Iterator[Table]:
    """The table in a file. What was assumed in reading it is said afterwards."""
    with read(path, column, getattr(args, "decimal", None), getattr(args, "encoding", None)) as found:
        yield found
    for note in found.notes:
        say(note)
