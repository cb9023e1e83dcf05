"""Price European options, with delta and gamma."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from pathlib import Path

import numpy as np

from ..backend.arrays import to_host
from ..pricing import european_quote
from . import options, output
from .console import show_json, show_table


def add_arguments(parser: ArgumentParser) -> None:
    options.add_process(parser)
    parser.add_argument("--spot", type=options.number, required=True)
    parser.add_argument("--strike", type=options.number, nargs="+", required=True)
    parser.add_argument("--maturity", type=options.number, nargs="+", required=True, help="such as 0.5 or 1/252")
    parser.add_argument("--rate", type=options.number, default=0.0, help="continuously compounded, such as 0.05")
    parser.add_argument("--dividend", type=options.number, default=0.0, help="the yield, likewise")
    parser.add_argument("--kind", type=str.lower, choices=("call", "put"), default="call")
    options.add_backend(parser)
    parser.add_argument("--out", type=Path, help="a .csv or .npz file")
    parser.add_argument("--json", action="store_true", help="print the result as JSON")


def run(args: Namespace) -> None:
    process = options.process(args)
    maturity, strike = (each.ravel() for each in np.meshgrid(args.maturity, args.strike, indexing="ij"))
    with output.staged([(args.out, output.TABLE_SUFFIXES)]) as write:
        quote = european_quote(
            process, args.spot, strike, maturity, args.rate, args.dividend, args.kind, options.backend(args)
        )
        result = {"maturity": maturity, "strike": strike} | {name: to_host(each) for name, each in vars(quote).items()}
        if args.out:
            output.write_table(write, args.out, list(result), list(result.values()), result)
    if args.json:
        show_json({"kind": args.kind, "spot": args.spot, "rate": args.rate, "dividend": args.dividend, **result})
    else:
        show_table(list(result), [[f"{value:.10g}" for value in row] for row in zip(*result.values(), strict=True)])
