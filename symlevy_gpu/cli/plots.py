"""Figures. matplotlib is imported only when one is asked for."""

from __future__ import annotations

import textwrap
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ..law import Law
from .output import Writer

_MOST_POINTS = 20_000  # in a curve


def figure(rows: int = 1, columns: int = 1, title: str = "") -> tuple[Any, list[Any]]:
    from matplotlib.figure import Figure

    made = Figure(figsize=(1.6 + 4.6 * columns, 0.6 + 3.4 * rows), layout="constrained")
    if title:  # a user's text must not be read as TeX
        made.suptitle(textwrap.fill(title[:300], 70 * columns), parse_math=False, fontsize="medium")
    axes = list(made.subplots(rows, columns, squeeze=False).ravel())
    for each in axes:
        each.grid(alpha=0.25)
    return made, axes


def save(write: Writer, path: Path, made: Any) -> None:
    write(path, lambda file: made.savefig(file, format=path.suffix[1:].lower(), dpi=130))


def curves(
    x: np.ndarray, rows: np.ndarray, labels: Sequence[str], name: str, title: str, *, log: bool, floor: float = 0.0
) -> Any:
    """A curve for each row. On a log scale, nothing is shown below ``floor`` times the highest value."""
    made, (axes,) = figure(title=title)
    order = np.argsort(x)[:: max(1, x.size // _MOST_POINTS)]
    shown = np.where(np.isfinite(rows[:, order]) & ((rows[:, order] > 0) | (not log)), rows[:, order], np.nan)
    if log:
        shown[shown < floor * np.max(shown, where=shown > 0, initial=0)] = np.nan
    for row, label in zip(shown, labels, strict=True):
        axes.plot(x[order], row, "o-" if x.size < 30 else "-", label=label)
    axes.set(xlabel="x", ylabel=name, yscale="log" if log and (shown > 0).any() else "linear")
    if len(labels) <= 12:
        axes.legend()
    return made


def mark_atoms(axes: Any, places: np.ndarray, masses: np.ndarray) -> None:
    """A stem for each curve's atom, on a scale of probability of its own."""
    right = axes.twinx()
    for line, place, mass in zip(list(axes.lines), places, masses, strict=False):
        right.plot([place, place], [0, mass], ":o", markevery=[1], color=line.get_color())
    right.set(ylim=(0, 1.05), ylabel="mass of the atom (dot)")


def histograms(rows: np.ndarray, labels: Sequence[str], title: str, *, log: bool) -> Any:
    """Far values are left out, so that the bulk of a heavy-tailed sample can be seen."""
    made, (axes,) = figure(title=title)
    first, third = np.quantile(rows, [0.25, 0.75])
    room = 6 * (third - first) or np.ptp(rows) or 1.0
    edges = np.linspace(max(rows.min(), first - room), min(rows.max(), third + room) + 1e-9 * room, 81)
    for row, label in zip(rows, labels, strict=True):
        axes.stairs(np.histogram(row, edges)[0] / (row.size * np.diff(edges)), edges, label=label)
    axes.set(xlabel="x", ylabel="density", yscale="log" if log else "linear")
    axes.legend()
    return made


def smiles(strikes: np.ndarray, years: np.ndarray, quoted: np.ndarray, fitted: np.ndarray, title: str) -> Any:
    made, (axes,) = figure(title=f"{title}: quotes as dots, and the model as lines")
    for index, t in enumerate(distinct := np.unique(years)):
        rows = np.flatnonzero(years == t)[np.argsort(strikes[years == t])]
        axes.plot(strikes[rows], quoted[rows], "o", markersize=3, color=f"C{index}")
        axes.plot(strikes[rows], fitted[rows], color=f"C{index}", label=f"{t:.3g} years")
    axes.set(xlabel="strike", ylabel="implied volatility per year")
    if distinct.size <= 12:
        axes.legend()
    return made


def fit_check(data: np.ndarray, law: Law, title: str) -> Any:
    """The density on a log scale over a histogram, and a Q-Q plot."""
    made, (left, right) = figure(1, 2, title)
    data = np.sort(data)
    middle, spread = np.median(data), np.quantile(np.abs(data - np.median(data)), 0.7) or data.std()
    # Bins widen outwards, so that the tails have counts in them.
    low, high = 1.001 * np.arcsinh((data[[0, -1]] - middle) / spread)
    edges = middle + spread * np.sinh(np.linspace(low, high, 46))
    heights, centres = np.histogram(data, edges, density=True)[0], (edges[1:] + edges[:-1]) / 2
    x = np.interp(np.linspace(0, 45, 900), np.arange(46), edges)
    normal = np.exp(-0.5 * ((x - data.mean()) / data.std()) ** 2) / (data.std() * np.sqrt(2 * np.pi))
    left.plot(centres[heights > 0], heights[heights > 0], "o", markersize=4, label="data")
    left.plot(x, law.pdf(x), label="fitted")
    left.plot(x, normal, ":", color="grey", label="normal")
    left.set(
        xlabel="increment per observation",
        ylabel="density",
        yscale="log",
        ylim=(heights[heights > 0].min() / 10, heights.max() * 3),
    )
    left.legend()
    ends = np.geomspace(1, data.size, _MOST_POINTS // 8).astype(int)
    ranks = np.unique(np.concatenate([ends - 1, data.size - ends, np.arange(0, data.size, 1 + data.size // 2000)]))
    right.axline((middle, middle), slope=1, color="C1")
    right.plot(law.ppf((ranks + 0.5) / data.size), data[ranks], ".", markersize=4)
    right.set(xlabel="fitted quantile", ylabel="sample quantile")
    return made
