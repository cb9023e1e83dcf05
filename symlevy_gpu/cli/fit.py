"""Fit a model to a column of returns or prices, by maximum likelihood."""

from __future__ import annotations

import warnings
from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import Any

import numpy as np

from ..fitting import Fit, FitWarning, fit
from ..reading import observations
from . import options, output, plots, processes
from .console import show, show_json


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument(
        "file", type=Path, help="a table: text, which may be packed, .npy, .xlsx or Parquet; - for standard input"
    )
    parser.add_argument("--column", help="its name or number; default: the only column of numbers")
    parser.add_argument("--prices", action="store_true", help="the column holds prices: fit their log returns")
    parser.add_argument(
        "--order", choices=("oldest-first", "newest-first"), help="of the prices; default: from the dates"
    )
    options.add_reading(parser)
    processes.add_family_arguments(parser)
    parser.add_argument("--dt", type=options.number, default=1.0, help="the time between observations, such as 1/252")
    parser.add_argument(
        "--plot", type=Path, help="a .png, .svg or .pdf file: the density on a log scale, and a Q-Q plot"
    )
    parser.add_argument("--json", action="store_true", help="print the result as JSON")


def _observations(args: Namespace) -> tuple[np.ndarray, dict[str, Any]]:
    """The increments, and what was found in reading them."""
    if args.order and not args.prices:
        raise ValueError("--order goes with --prices; the order of returns does not matter")
    with options.table(args, args.file, args.column) as table:
        column = table.find(args.column) if args.column else table.only_numbers()
        data, missing = observations(table, column, prices=args.prices, order=args.order)
    return data, {"column": table.header[column], "missing": missing}


def _moments(result: Fit) -> tuple[float, float]:
    """The mean and the standard deviation of one observation."""
    model = result.located._model()
    with np.errstate(all="ignore"):
        return result.dt * model.cumulant(1), (result.dt * model.cumulant(2)) ** 0.5


def run(args: Namespace) -> int:
    family, name, start, fixed = processes.family(args)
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
        mean, std = _moments(result)
        show(f"{name}, fitted to {result.count} observations\n{result}")
        show(f"per observation: mean {mean:.6g}, standard deviation {std:.6g}")
        if result.dt != 1:
            show(f"per unit of time: mean {mean / result.dt:.6g}, standard deviation {std / result.dt**0.5:.6g}")
    return 0 if result.converged else 1
