"""Price European options, with delta and gamma; or barrier, Bermudan and American ones."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import Any

import numpy as np

from ..backend.arrays import to_host
from ..pricing import american_price, barrier_price, european_quote
from . import options, output, processes
from .console import show_json, show_table


def add_arguments(parser: ArgumentParser) -> None:
    processes.add_arguments(parser)
    options.add_market(parser)
    parser.add_argument("--strike", type=options.number, nargs="+", required=True)
    parser.add_argument(
        "--maturity",
        type=options.number,
        nargs="+",
        required=True,
        help="in the process's unit of time, such as 0.5 or 1/252",
    )
    parser.add_argument("--lower", type=options.number, help="a barrier below the spot")
    parser.add_argument("--upper", type=options.number, help="a barrier above it")
    parser.add_argument("--knock", choices=("out", "in"), help="what meeting a barrier does; default: out")
    parser.add_argument("--exercise", type=str.lower, choices=("european", "bermudan", "american"), default="european")
    parser.add_argument(
        "--dates", type=options.count, help="evenly spaced dates, to watch a barrier or for Bermudan exercise"
    )
    parser.add_argument("--tol", type=options.number, help="for a barrier option; default: 1e-8")
    options.add_backend(parser)
    parser.add_argument("--out", type=Path, help="a .csv or .npz file")
    parser.add_argument("--json", action="store_true", help="print the result as JSON")


def _figures(args: Namespace, strike: np.ndarray, maturity: np.ndarray) -> dict[str, Any]:
    arguments = processes.made(args), args.spot, strike, maturity, args.rate, args.dividend, args.kind
    barrier, early, backend = (
        args.lower is not None or args.upper is not None,
        args.exercise != "european",
        options.backend(args),
    )
    if barrier and early:
        raise ValueError("a barrier goes only with European exercise")
    if barrier:
        walls = {"lower": args.lower, "upper": args.upper, "knock": args.knock or "out"}
        return {
            "price": barrier_price(
                *arguments, **walls, dates=args.dates, tol=1e-8 if args.tol is None else args.tol, backend=backend
            )
        }
    if args.knock or args.tol is not None:
        raise ValueError("--knock and --tol go with a barrier; give --lower or --upper")
    if (args.dates is not None) != (args.exercise == "bermudan"):
        raise ValueError("--exercise bermudan needs --dates; otherwise --dates goes only with a barrier")
    return (
        {"price": american_price(*arguments, dates=args.dates, backend=backend)}
        if early
        else vars(european_quote(*arguments, backend))
    )


def run(args: Namespace) -> None:
    maturity, strike = (each.ravel() for each in np.meshgrid(args.maturity, args.strike, indexing="ij"))
    with output.staged([(args.out, output.TABLE_SUFFIXES)], args.table) as write:
        result = {"maturity": maturity, "strike": strike}
        result |= {name: to_host(each) for name, each in _figures(args, strike, maturity).items()}
        if args.out:
            output.write_table(write, args.out, list(result), list(result.values()), result)
    if args.json:
        show_json({"kind": args.kind, "spot": args.spot, "rate": args.rate, "dividend": args.dividend, **result})
    else:
        show_table(list(result), [[f"{value:.10g}" for value in row] for row in zip(*result.values(), strict=True)])
