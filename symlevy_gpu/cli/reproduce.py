"""Redraw the figures of Tanaka (2014), and print the errors that they show."""

from __future__ import annotations

import math
import time
from argparse import ArgumentParser, Namespace
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from scipy import special

from ..backend import HOST, Backend
from ..backend.arrays import to_host
from ..families import normal_inverse_gaussian, variance_gamma
from ..paper import solve_tanaka
from ..paper.scheme import bands, frequency_step
from ..process import LevyProcess
from ..transforms import de_fourier
from . import options, output, plots
from .console import show, show_table

_TIMES = (1.0, 2.0, 3.0)
_SIZES = [2**power for power in range(7, 13)]  # the paper's M


def _variance_gamma_pdf(x: np.ndarray, t: float) -> np.ndarray:
    x = np.maximum(np.abs(x), 1e-30)
    return (x / 2) ** (t - 0.5) * special.kv(t - 0.5, x) / (math.sqrt(math.pi) * math.gamma(t))


def _nig_pdf(x: np.ndarray, t: float) -> np.ndarray:
    return t * math.exp(t) * special.k1(np.hypot(x, t)) / (math.pi * np.hypot(x, t))


@dataclass(frozen=True)
class _Run:
    size: int
    x: np.ndarray
    p: np.ndarray
    errors: np.ndarray
    seconds: float

    def worst(self, beyond: float) -> np.ndarray:
        return self.errors[:, np.abs(self.x) >= beyond].max(axis=1)


def _runs(process: LevyProcess, exact: Callable[[np.ndarray, float], np.ndarray], backend: Backend) -> list[_Run]:
    runs = []
    for size in _SIZES:
        seconds = math.inf
        for _ in range(3):
            start = time.perf_counter()
            solution = solve_tanaka(process, _TIMES, size // 2 ** (1 + int(process.gamma)), backend=backend)
            x, p = to_host(solution.x), to_host(solution.p)  # which waits for the device
            seconds = min(seconds, time.perf_counter() - start)
        runs.append(_Run(size, x, p, np.abs(p - [exact(x, t) for t in _TIMES]), seconds))
    return runs


def _band_errors() -> Any:
    figure, (axes,) = plots.figure(title="Figure 1 of the paper. Step 1: the DE rule for mu = exp(-y), M = 2048")
    n, step = 512, frequency_step(512, 2.0, 5.0, 1.0)
    frequency = step * np.arange(2 * n + 1)
    for (rule, served), name in zip(bands(n, 1, step), ("low", "high"), strict=True):
        values = de_fourier(lambda y: np.exp(-y), rule, step, range(2 * n + 1), range(-2 * n, 2 * n), HOST)
        (line,) = axes.semilogy(
            frequency, np.abs(values - 1 / (1 + 1j * frequency)), linewidth=0.7, label=f"{name} band"
        )
        axes.axvspan(step * served.start, step * served.stop, color=line.get_color(), alpha=0.1)
    axes.set(xlabel="frequency (each rule is used in its shaded range)", ylabel="error")
    axes.legend()
    return figure


def _draw_solution(axes: Any, runs: list[_Run]) -> None:
    axes.plot(runs[-1].x, runs[-1].p.T, label=[f"t = {t:g}" for t in _TIMES])
    axes.set(xlabel="x", ylabel="p(x, t)")


def _draw_pointwise(axes: Any, runs: list[_Run]) -> None:
    axes.semilogy(runs[-2].x, runs[-2].errors.T, linewidth=0.7, label=[f"t = {t:g}" for t in _TIMES])
    axes.set(xlabel="x", ylabel=f"error at M = {runs[-2].size}")


def _draw_convergence(axes: Any, runs: list[_Run]) -> None:
    for beyond, style, where in ((0, "o--", "|x| <= 5"), (2, "s-", "2 <= |x| <= 5")):
        for index, errors in enumerate(np.transpose([run.worst(beyond) for run in runs])):
            axes.semilogy(
                _SIZES, errors, style, color=f"C{index}", markersize=4, label=f"t = {_TIMES[index]:g}, {where}"
            )
    axes.set_xscale("log", base=2)
    axes.set(xlabel="M", ylabel="largest error")


def _draw_time(axes: Any, runs: list[_Run]) -> None:
    axes.plot(_SIZES, [1e3 * run.seconds for run in runs], "o-", label="three times at once, best of three runs")
    axes.set_xscale("log", base=2)
    axes.set(xlabel="M", ylabel="milliseconds", ylim=(0, None))


_DRAWINGS = {
    "solutions": (_draw_solution, "Figure 4", "Figure 10"),  # the paper's numbers, for its two examples
    "pointwise-errors": (_draw_pointwise, "Figure 5", "Figure 11"),
    "convergence": (_draw_convergence, "Figures 6 to 8", "Figures 12 to 14"),
    "time": (_draw_time, "Figure 9", "Figure 15"),
}


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("--out", type=Path, default=Path("out"), help="the folder for the figures; default: out")
    parser.add_argument("--no-plots", action="store_true", help="print the table only")
    options.add_backend(parser)


def run(args: Namespace) -> None:
    paths = {} if args.no_plots else {name: args.out / f"{name}.png" for name in ("de-bands", *_DRAWINGS)}
    if paths:
        try:
            args.out.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise OSError(f"cannot make the folder {str(args.out)!r}: {error.strerror}") from None
    with output.staged([(path, output.PLOT_SUFFIXES) for path in paths.values()]) as write:
        backend = options.backend(args)
        examples = {
            "variance gamma": _runs(variance_gamma(math.sqrt(2), 1), _variance_gamma_pdf, backend),
            "NIG": _runs(normal_inverse_gaussian(1, 1), _nig_pdf, backend),
        }
        rows = [
            [name, str(each.size), str(each.x.size // 2), f"{t:g}", f"{everywhere:.3e}", f"{outer:.3e}"]
            for name, runs in examples.items()
            for each in runs
            for t, everywhere, outer in zip(_TIMES, each.worst(0), each.worst(2), strict=True)
        ]
        show_table(["example", "M", "N", "t", "error, |x| <= 5", "2 <= |x| <= 5"], rows)
        if not paths:
            return
        plots.save(write, paths["de-bands"], _band_errors())
        for name, (draw, *numbers) in _DRAWINGS.items():
            figure, panels = plots.figure(1, 2)
            for axes, (example, runs), number in zip(panels, examples.items(), numbers, strict=True):
                draw(axes, runs)
                axes.set_title(f"{number} of the paper: {example}")
                axes.legend(fontsize="small")
            plots.save(write, paths[name], figure)
    show(f"{len(paths)} figures are in {args.out}")
