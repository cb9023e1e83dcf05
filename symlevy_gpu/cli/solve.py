"""Tabulate the density, the distribution function or the quantiles of a process, or draw samples from it."""

from __future__ import annotations

import math
from argparse import ArgumentParser, Namespace
from typing import Any

import numpy as np

from .. import checks
from ..backend import HOST, Backend, progress
from ..backend.arrays import to_host
from ..density import solve
from ..law import Law
from ..paper import solve_tanaka
from ..process import LevyProcess
from . import options, output, plots, processes
from .console import say, show, show_json

_COMMON = 0.001, 0.01, 0.05, 0.25, 0.5, 0.75, 0.95, 0.99, 0.999


def add_arguments(parser: ArgumentParser) -> None:
    processes.add_arguments(parser)
    parser.add_argument("--t", type=options.number, nargs="+", required=True, help="times")
    options.add_grid(parser, "default: chosen from the law, or 5 for --method tanaka")
    parser.add_argument("--x", type=options.number, nargs="+", help="points, in place of a grid")
    parser.add_argument("--what", choices=("pdf", "cdf", "sf", "logpdf", "ppf", "isf", "sample"), default="pdf")
    parser.add_argument(
        "--q", type=options.number, nargs="+", help="probabilities, for ppf and isf; default: common ones"
    )
    parser.add_argument("--size", type=options.count, help="of a sample; default: 1000")
    parser.add_argument("--seed", type=int, help="of a sample")
    parser.add_argument("--tol", type=options.number, help="default: 1e-10")
    parser.add_argument(
        "--method",
        choices=("auto", "tanaka", "ladder"),
        default="auto",
        help="tanaka: the paper's one grid; ladder: the same as auto",
    )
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
            chances = np.array([1e-4, 0.25]) * moved
            (low, near_low), (high, near_high) = law.ppf(chances), law.isf(chances)
            if near_high - near_low > 1e-9 * min(law.std(), abs(near_high) + 1e-290):
                break
        room = 6 * (near_high - near_low)
        ends += [max(low, near_low - room), min(high, near_high + room)]
    low, high = min(ends), max(ends)
    if abs(low + high) < 1e-6 * high:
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


def _inverse(args: Namespace, law: Law, times: np.ndarray) -> dict[str, np.ndarray]:
    """Quantiles or samples. The first entry labels the rows, and "x" has a row for each time."""
    _refuse(args, ("x", "x_min", "x_max", "n"), f"does not go with --what {args.what}")
    if args.what == "sample":
        x = to_host(law.rvs((times.size, args.size or 1000), args.seed))
        labels = {"draw": np.arange(1, x.shape[1] + 1)}
    else:
        labels = {"q": checks.bounded(HOST, args.q or _COMMON, "--q", "from 0 to 1", lambda q: (q >= 0) & (q <= 1))}
        x = to_host(getattr(law, args.what)(labels["q"]))
    return labels | {"t": times, "x": x, "error": law.error.ravel(), "atom": law.atom.ravel()}


def _figure(args: Namespace, process: LevyProcess, result: dict[str, np.ndarray], labels: list[str]) -> Any:
    first, title = next(iter(result)), processes.title(args)
    if args.what == "sample":
        return plots.histograms(result["x"], labels, title, log=args.log)
    log, floor = args.log and args.what != "logpdf", 1e-15 if args.what == "pdf" else 0.0
    figure = plots.curves(result[first], result.get("p", result["x"]), labels, args.what, title, log=log, floor=floor)
    figure.axes[0].set(xlabel=first)
    if args.what in ("pdf", "logpdf") and np.any(result.get("atom", 0)):
        plots.mark_atoms(figure.axes[0], process._model().origin * result["t"], result["atom"])
    return figure


def _to_tolerance(args: Namespace, process: LevyProcess, times: np.ndarray, backend: Backend) -> dict[str, np.ndarray]:
    _refuse(args, ("x_lower", "strip"), "goes with --method tanaka; the default method has nothing to tune")
    tol = checks.tolerance(1e-10 if args.tol is None else args.tol)
    if args.what != "sample":
        _refuse(args, ("size", "seed"), "goes with --what sample")
    if args.what not in ("ppf", "isf"):
        _refuse(args, ("q",), "goes with --what ppf or isf")
    if args.what in ("ppf", "isf", "sample"):
        return _inverse(args, process.at(times[:, None], tol, backend), times)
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
    process, times = processes.made(args), checks.positive(args.t, "t")
    labels, to_stdout = [output.time_label(t) for t in args.t], output.to_stdout(args)
    with output.results(args, args.table) as write:
        result = (_by_tanaka if args.method == "tanaka" else _to_tolerance)(args, process, times, options.backend(args))
        first = next(iter(result))
        if args.out or to_stdout:
            output.write_table(
                write, args.out, [first, *labels], [result[first], *result.get("p", result["x"])], result
            )
        if args.plot:
            plots.save(write, args.plot, _figure(args, process, result, labels))
    if args.json:
        show_json({"what": args.what, **result})
    for line in _summary(result, labels):
        (say if to_stdout or args.json else show)(line)
