"""The probability that a path has met no wall."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace

import numpy as np

from ..backend.arrays import to_host
from ..walls import survival
from . import options, output, plots, processes
from .console import show_json


def add_arguments(parser: ArgumentParser) -> None:
    processes.add_arguments(parser)
    parser.add_argument("--t", type=options.number, nargs="+", required=True, help="times")
    parser.add_argument("--lower", type=options.number, default=-np.inf, help="a wall below the start, which is at 0")
    parser.add_argument("--upper", type=options.number, default=np.inf, help="a wall above it")
    parser.add_argument("--dates", type=options.count, help="watch on this many evenly spaced dates; default: always")
    parser.add_argument("--tol", type=options.number, default=1e-8, help="the absolute error allowed; default: 1e-8")
    options.add_backend(parser)
    output.add_arguments(parser)


def run(args: Namespace) -> None:
    if (args.lower, args.upper) == (-np.inf, np.inf):
        raise ValueError("give a wall, with --lower or --upper")
    process, t = processes.made(args), np.array(args.t)
    with output.results(args, args.table) as write:
        found = to_host(survival(process, t, args.lower, args.upper, args.dates, args.tol, options.backend(args)))
        result = {"t": t, "survival": found}
        if args.out or output.to_stdout(args):
            output.write_table(write, args.out, list(result), [t, found], result)
        if args.plot:
            figure = plots.curves(t, found[None], ["survival"], "probability", processes.title(args), log=args.log)
            figure.axes[0].set(xlabel="t", xscale="log" if args.log and t.min() > 0 else "linear")
            plots.save(write, args.plot, figure)
    if args.json:
        show_json({"lower": args.lower, "upper": args.upper, "dates": args.dates, **result})
