"""The options that several commands share."""

from __future__ import annotations

import os
from argparse import ArgumentParser, ArgumentTypeError, Namespace
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from ..backend import HOST, Backend, SizeError, cuda, memory, resolve
from ..reading import Table, read
from . import formula
from .console import say

MAX_N = 2**26


def number(text: str) -> float:
    try:
        return formula.number(text)
    except ValueError as error:
        raise ArgumentTypeError(str(error)) from None


def count(text: str) -> int:
    if not (value := number(text)).is_integer() or value < 1:
        raise ArgumentTypeError(f"{text!r} is not a positive whole number")
    return int(value)


def add_market(parser: ArgumentParser) -> None:
    parser.add_argument("--spot", type=number, required=True)
    parser.add_argument("--rate", type=number, default=0.0, help="continuously compounded, such as 0.05")
    parser.add_argument("--dividend", type=number, default=0.0, help="the yield, likewise")
    parser.add_argument("--kind", type=str.lower, choices=("call", "put"), default="call")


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
