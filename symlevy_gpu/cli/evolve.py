"""Solve the forward or backward Kolmogorov equation from an initial condition."""

from __future__ import annotations

import warnings
from argparse import ArgumentParser, Namespace
from pathlib import Path

import numpy as np

from ..backend import AccuracyError, AccuracyWarning
from ..backend.arrays import to_host
from ..evolution import Evolution, evolve
from ..process import LevyProcess
from . import options, output, plots, processes
from .console import say, show, show_json
from .formula import Formula

_WORST = 0.1  # the error up to which a result is given without --tol


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("file", type=Path, nargs="?", help="a table with evenly spaced x and the initial values")
    parser.add_argument("--column", help="the name or number of the column of values; default: the only other one")
    parser.add_argument("--x-column", help="that of x; default: the one named x, or the first")
    options.add_reading(parser)
    parser.add_argument("--u0", metavar="FORMULA", help="in place of a file: arithmetic in x, with --x-max")
    options.add_grid(parser, "needed with --u0")
    processes.add_arguments(parser)
    parser.add_argument("--t", type=options.number, nargs="+", required=True, help="times")
    parser.add_argument("--direction", choices=("forward", "backward"), default="forward")
    parser.add_argument("--boundary", choices=("line", "periodic", "constant"), default="line")
    parser.add_argument(
        "--tol",
        type=options.number,
        help="relative to the largest value; default: as near to 1e-10 as the samples allow",
    )
    options.add_backend(parser)
    output.add_arguments(parser)


def _from_file(args: Namespace) -> tuple[np.ndarray, np.ndarray]:
    if any(value is not None for value in (args.x_max, args.x_min, args.n)):
        raise ValueError("the file sets the grid; --x-max, --x-min and --n go with --u0")
    with options.table(args, args.file, args.column) as table:
        first = table.find(args.x_column) if args.x_column else table.named("x")
        first = table.numeric_columns()[0] if first is None else first
        second = table.find(args.column) if args.column else table.only_numbers(besides=first)
        if first == second:
            raise ValueError("x and the values are in the same column; name them with --x-column and --column")
        table.load([first, second])
        x, u0 = table.numbers(first), table.numbers(second)
    if (missing := np.flatnonzero(np.isnan(x + u0))).size:
        raise table.fault(missing[0], f"a value is missing ({missing.size} in all); the grid must be complete")
    if x.size < 2:
        raise ValueError(f"{args.file} has one row; the grid needs more")
    order = np.argsort(x, kind="stable")
    x, steps = x[order], np.diff(x[order])
    off_grid = np.abs(x - np.linspace(x[0], x[-1], x.size)) > 2e-3 * np.median(steps)
    if off_grid.any() or not steps.all():
        worst = int(np.argmax(np.abs(steps - np.median(steps))))
        reason = f"x moves by {steps[worst]:g}, and elsewhere by {np.median(steps):g}; it must be evenly spaced"
        raise table.fault(order[worst + 1], reason)
    return x, u0[order]


def _from_formula(args: Namespace) -> tuple[np.ndarray, np.ndarray]:
    if args.x_max is None:
        raise ValueError("--u0 needs --x-max")
    x = options.grid(args, -args.x_max if args.x_min is None else args.x_min, args.x_max)
    return x, np.broadcast_to(Formula(args.u0, ("x",))(x=x), x.shape)


def _evolved(args: Namespace, process: LevyProcess, u0: np.ndarray, dx: float) -> Evolution:
    backend = options.backend(args)

    def attempt(tol: float) -> Evolution:
        return evolve(process, u0, dx, args.t, args.direction, tol, args.boundary, backend, full_output=True)

    if args.tol is not None:
        return attempt(args.tol)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", AccuracyWarning)  # the error that is reported says the same
            return attempt(1e-10)
    except AccuracyError as error:
        if not error.reached < _WORST:
            raise
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", AccuracyWarning)
            return attempt(2 * error.reached)


def run(args: Namespace) -> None:
    if (args.file is None) == (args.u0 is None):
        raise ValueError("give the initial condition either as a file or with --u0")
    process, labels = processes.made(args), [output.time_label(t) for t in args.t]
    with output.results(args, args.file) as write:
        x, u0 = _from_formula(args) if args.file is None else _from_file(args)
        dx = (x[-1] - x[0]) / (x.size - 1)
        found = _evolved(args, process, u0, dx)
        u = to_host(found.u)
        result = {"x": x, "t": np.array(args.t), "u": u, "error": np.array(found.error)}
        if args.out or output.to_stdout(args):
            output.write_table(write, args.out, ["x", *labels], [x, *u], result)
        if args.plot:
            figure = plots.curves(
                x, np.vstack([u0, u]), ["start", *labels], "u", processes.title(args), log=args.log, floor=1e-14
            )
            plots.save(write, args.plot, figure)
    if args.json:
        show_json(result)
    elif not output.to_stdout(args):
        for label, row in zip(["start", *labels], [u0, *u], strict=True):
            show(f"{label}: the integral over the grid is {row.sum() * dx:.10g}")
    (say if args.json or output.to_stdout(args) else show)(
        f"error estimate {found.error:.1e} of the largest initial value"
    )
