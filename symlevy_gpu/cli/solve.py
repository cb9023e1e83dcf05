"""Tabulate the density or the distribution function of a process."""

from __future__ import annotations

import math
from argparse import ArgumentParser, Namespace

import numpy as np

from .. import checks
from ..backend import Backend, progress
from ..backend.arrays import to_host
from ..density import solve
from ..paper import solve_tanaka
from ..process import LevyProcess
from . import options, output, plots
from .console import say, show, show_json


def add_arguments(parser: ArgumentParser) -> None:
    options.add_process(parser)
    parser.add_argument("--t", type=options.number, nargs="+", required=True, help="times")
    options.add_grid(parser, "default: chosen from the law, or 5 for --method tanaka")
    parser.add_argument("--x", type=options.number, nargs="+", help="points, in place of a grid")
    parser.add_argument("--what", choices=("pdf", "cdf", "sf", "logpdf"), default="pdf")
    parser.add_argument("--tol", type=options.number, help="default: 1e-10")
    parser.add_argument("--method", choices=("ladder", "tanaka"), default="ladder", help="tanaka: the paper's one grid")
    parser.add_argument(
        "--x-lower", type=options.number, help="for --method tanaka: where accuracy starts; default: 0.4 x_max"
    )
    parser.add_argument("--strip", type=options.number, help="for --method tanaka: the decay rate of mu; default: 1")
    options.add_backend(parser)
    output.add_arguments(parser)


def _refuse(args: Namespace, names: tuple[str, ...], reason: str) -> None:
    for name in names:
        if getattr(args, name) is not None:
            raise ValueError(f"--{name.replace('_', '-')} {reason}")


def _round_up(value: float) -> float:
    unit = 10.0 ** (math.floor(math.log10(value)) - 1)
    return float(f"{math.ceil(value / unit) * unit:.2g}")


def _natural_range(process: LevyProcess, times: np.ndarray, tol: float) -> tuple[float, float]:
    """All but 1e-4 of the mass on each side, but no more than suits the bulk of a heavy-tailed law."""
    ends = []
    for t in {times.min(), times.max()}:
        law = process.at(t, max(tol, 1e-6))
        for moved in (1 - law.atom, 1e-4, 1e-8, 1e-30):  # at short times, nearly all of the mass is at the centre
            chances = np.array([1e-4, 0.05]) * moved
            (low, near_low), (high, near_high) = law.ppf(chances), law.isf(chances)
            if near_high - near_low > 1e-9 * min(law.std(), abs(near_high) + 1e-290):
                break
        room = 2 * (near_high - near_low)
        ends += [max(low, near_low - room), min(high, near_high + room)]
    low, high = min(ends), max(ends)
    if not process.theta and not process.drift:
        return -_round_up(high), _round_up(high)
    unit = _round_up((high - low) / 2) / 10
    return math.floor(low / unit) * unit, math.ceil(high / unit) * unit


def _points(args: Namespace, process: LevyProcess, times: np.ndarray, tol: float) -> np.ndarray:
    if args.x is not None:
        _refuse(args, ("x_max", "x_min", "n"), "sets a grid, so it cannot go with --x")
        return np.array(args.x)
    if args.x_max is not None:
        return options.grid(args, -args.x_max if args.x_min is None else args.x_min, args.x_max)
    low, high = _natural_range(process, times, tol)
    return options.grid(args, low if args.x_min is None else args.x_min, high)


def _by_tanaka(args: Namespace, process: LevyProcess, times: np.ndarray, backend: Backend) -> dict[str, np.ndarray]:
    _refuse(args, ("x", "x_min", "tol"), "does not go with --method tanaka, which has one fixed grid and no tolerance")
    if args.what != "pdf":
        raise ValueError("--method tanaka gives only the pdf")
    x_max = 5.0 if args.x_max is None else args.x_max
    x_lower = 0.4 * x_max if args.x_lower is None else args.x_lower
    solution = solve_tanaka(
        process, times, args.n or 512, x_lower, x_max, 1.0 if args.strip is None else args.strip, backend
    )
    return {"x": to_host(solution.x), "t": times, "p": to_host(solution.p)}


def _by_ladder(args: Namespace, process: LevyProcess, times: np.ndarray, backend: Backend) -> dict[str, np.ndarray]:
    _refuse(args, ("x_lower", "strip"), "goes with --method tanaka; the default method has nothing to tune")
    tol = checks.tolerance(1e-10 if args.tol is None else args.tol)
    x = _points(args, process, times, tol)
    if args.what == "pdf":
        solution = solve(process, times, x, tol, backend)
        p, error, atom = map(to_host, (solution.p, solution.error, solution.atom))
    else:
        p, (error, atom) = np.empty((times.size, x.size)), np.empty((2, times.size))
        for row, t in enumerate(times):
            law = process.at(t, tol, backend)
            p[row], error[row], atom[row] = to_host(getattr(law, args.what)(x)), law.error, law.atom
            progress.report(row + 1, times.size)
    return {"x": x, "t": times, "p": p, "error": error, "atom": atom}


def _summary(result: dict[str, np.ndarray], labels: list[str]) -> list[str]:
    if "error" not in result:
        return ["the paper's scheme gives no error estimate; the default method does"]
    return [
        f"{label}: error estimate {error:.1e}" + (f", and an atom of mass {atom:.10g} at the centre" if atom else "")
        for label, error, atom in zip(labels, result["error"], result["atom"], strict=True)
    ]


def run(args: Namespace) -> None:
    process, times = options.process(args), checks.positive(args.t, "t")
    labels, to_stdout = [output.time_label(t) for t in args.t], output.to_stdout(args)
    with output.results(args) as write:
        result = (_by_tanaka if args.method == "tanaka" else _by_ladder)(args, process, times, options.backend(args))
        if args.out or to_stdout:
            output.write_table(write, args.out, ["x", *labels], [result["x"], *result["p"]], result)
        if args.plot:
            log, floor = args.log and args.what != "logpdf", 1e-15 if args.what == "pdf" else 0.0
            figure = plots.curves(
                result["x"], result["p"], labels, args.what, options.title(args), log=log, floor=floor
            )
            plots.save(write, args.plot, figure)
    if args.json:
        show_json({"what": args.what, **result})
    for line in _summary(result, labels):
        (say if to_stdout or args.json else show)(line)
