"""Fit a model to a column of returns or prices, by maximum likelihood."""

from __future__ import annotations

import inspect
import warnings
from argparse import ArgumentParser, Namespace
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from ..fitting import Fit, FitWarning, fit
from ..process import LevyProcess
from ..reading import observations
from . import options, output, plots
from .console import show, show_json, show_table
from .formula import Formula


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("file", type=Path, help="a CSV or other text table")
    parser.add_argument("--column", help="its name or number; default: the only column of numbers")
    parser.add_argument("--prices", action="store_true", help="the column holds prices: fit their log returns")
    parser.add_argument(
        "--order", choices=("oldest-first", "newest-first"), help="of the prices; default: from the dates"
    )
    options.add_reading(parser)
    either = parser.add_mutually_exclusive_group(required=True)
    either.add_argument("--model", help=f"one of {options.MODEL_NAMES}")
    either.add_argument("--mu", metavar="FORMULA", help="arithmetic in y and in the names given in --start and --fix")
    parser.add_argument("--gamma", metavar="FORMULA", help="with --mu: a number, or arithmetic in those names")
    parser.add_argument("--dt", type=options.number, default=1.0, help="the time between observations, such as 1/252")
    for name, purpose in (("--start", "starting values"), ("--fix", "values to hold; loc may be one")):
        parser.add_argument(name, nargs="+", action="extend", default=[], metavar="KEY=VALUE", help=purpose)
    parser.add_argument(
        "--plot", type=Path, help="a .png, .svg or .pdf file: the density on a log scale, and a Q-Q plot"
    )
    parser.add_argument("--json", action="store_true", help="print the result as JSON")


def _family(args: Namespace, names: list[str]) -> Callable[..., LevyProcess]:
    if args.model:
        if args.gamma:
            raise ValueError("--gamma goes with --mu")
        return options.family(args.model)
    if not args.gamma:
        raise ValueError("--mu needs --gamma; use 0 if the formula is the whole density")
    mu, gamma = Formula(args.mu, ("y", *names)), Formula(args.gamma, tuple(names))
    if unused := [name for name in names if name not in mu.names | gamma.names or name == "y"]:
        raise ValueError(f"{unused[0]} is not a parameter of the formula")

    def family(**values: float) -> LevyProcess:
        return LevyProcess(lambda y: mu(y=y, **values), gamma(**values))

    parameters = [inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY) for name in names]
    family.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    return family


def _observations(args: Namespace) -> tuple[np.ndarray, dict[str, Any]]:
    """The increments, and what was found in reading them."""
    if args.order and not args.prices:
        raise ValueError("--order goes with --prices; the order of returns does not matter")
    with options.table(args, args.file, args.column) as table:
        column = table.find(args.column) if args.column else table.only_numbers()
        data, missing = observations(table, column, prices=args.prices, order=args.order)
    return data, {"column": table.header[column], "missing": missing}


def _show(result: Fit, name: str) -> None:
    show(f"{name}, fitted to {result.count} observations")
    values = result.params | {"loc": result.loc}
    rows = [
        [key, f"{value:.6g}", f"{result.stderr[key]:.3g}" if key in result.stderr else "fixed"]
        for key, value in values.items()
    ]
    show_table(["parameter", "estimate", "std error"], rows)
    show(f"log likelihood {result.log_likelihood:.4f}, AIC {result.aic:.4f}")
    for note in result.notes:
        show(note)


def run(args: Namespace) -> int:
    start, fixed = options.assignments(args.start), options.assignments(args.fix)
    family = _family(args, [name for name in start | fixed if name != "loc"])
    name = family.__name__ if args.model else f"mu = {args.mu}"
    with output.staged([(args.plot, output.PLOT_SUFFIXES)], args.file) as write:
        data, found = _observations(args)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", FitWarning)  # the notes say the same
            result = fit(family, data, args.dt, start, fixed)
        if args.plot:
            plots.save(write, args.plot, plots.fit_check(data, result.law(), f"{found['column']}: {name}"))
    if args.json:
        show_json({"model": name, **found} | {key: value for key, value in vars(result).items() if key != "process"})
    else:
        _show(result, name)
    return 0 if result.converged else 1
