"""Find the parameters whose European prices are nearest to a table of quotes."""

from __future__ import annotations

import warnings
from argparse import ArgumentParser, Namespace
from pathlib import Path

import numpy as np

from ..backend import HOST
from ..fitting import FitWarning
from ..pricing import calibrate
from ..pricing.market import Market
from ..pricing.volatility import black_scholes, volatility_of
from ..reading import Table
from . import options, output, plots, processes
from .console import show, show_json

_NAMES = {
    "strike": ("strike", "k", "strike price", "strikes"),
    "maturity": ("maturity", "t", "ttm", "years", "tau", "expiry"),
    "days": ("days", "dte", "days to expiry"),
    "price": ("price", "mid", "premium", "call", "put"),
    "volatility": ("volatility", "vol", "iv", "implied volatility", "impliedvolatility", "implied vol"),
    "kind": ("kind", "type", "option type", "cp", "cp flag", "right"),
}
_MOST_VOLATILITY = 5.0  # a median above it is surely in percent


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument(
        "file",
        type=Path,
        help="a table of strike, maturity (in years) or days, and price or volatility; perhaps kind and weight",
    )
    parser.add_argument("--column", help="that of the prices, if it has another name")
    parser.add_argument("--volatilities", action="store_true", help="the column holds implied volatilities")
    options.add_reading(parser)
    processes.add_family_arguments(parser)
    options.add_market(parser)
    options.add_backend(parser)
    parser.add_argument("--plot", type=Path, help="a .png, .svg or .pdf file: the quoted and the fitted smiles")
    parser.add_argument("--json", action="store_true", help="print the result as JSON")


def _complete(table: Table, column: int) -> np.ndarray:
    values = table.numbers(column)
    if (bad := np.flatnonzero(~(values > 0))).size:
        raise table.fault(bad[0], f"the {table.header[column]} is missing or not positive; correct or remove the row")
    return values


def _calls(table: Table, column: int | None, default: bool) -> np.ndarray:
    if column is None:
        return np.array(default)
    kinds = np.char.lower(np.char.strip(table.cells(column).astype(str)))
    if (bad := np.flatnonzero(~np.isin(kinds, ["c", "call", "p", "put"]))).size:
        raise table.fault(bad[0], f"{str(kinds[bad[0]])[:40]!r} is neither call nor put")
    return np.char.startswith(kinds, "c")


def _quotes(args: Namespace) -> tuple[np.ndarray, Market, np.ndarray, np.ndarray | None, np.ndarray]:
    """The prices, their market, which are calls, any weights, and the line of each."""
    with options.table(args, args.file, args.column) as table:
        found = {name: table.named(*names) for name, names in _NAMES.items()}
        by_volatility = args.volatilities or (found["price"] is None and not args.column)
        column = table.find(args.column) if args.column else found["volatility" if by_volatility else "price"]
        time = found["days"] if found["maturity"] is None else found["maturity"]
        if found["strike"] is None or time is None or column is None:
            raise ValueError(
                f"{table.name} needs columns named strike; maturity or days; and price or volatility. "
                f"Its columns are {', '.join(map(repr, table.header))}"
            )
        years = _complete(table, time) / (365 if found["maturity"] is None else 1)
        market = Market.of(HOST, args.spot, _complete(table, found["strike"]), years, args.rate, args.dividend)
        calls = _calls(table, found["kind"], args.kind == "call" and table.named("put") != column)
        values, weights = table.numbers(column), table.named("weight", "weights")
        if missing := np.count_nonzero(np.isnan(values)):
            table.notes.append(f"{missing} missing quote(s) skipped")
        if by_volatility and missing < values.size and np.nanmedian(values) > _MOST_VOLATILITY:
            table.notes.append("the volatilities are taken to be in percent")
            values /= 100
        if by_volatility and (bad := np.flatnonzero(values <= 0)).size:
            raise table.fault(bad[0], "the volatility is not positive; correct or clear it")
        prices = black_scholes(values, market, calls)[0] if by_volatility else values
        return prices, market, calls, None if weights is None else table.numbers(weights), table.lines


def run(args: Namespace) -> int:
    family, name, start, fixed = processes.family(args)
    with output.staged([(args.plot, output.PLOT_SUFFIXES)], args.file) as write, HOST.active():
        prices, market, calls, weights, lines = _quotes(args)
        arguments = args.spot, market.strike, market.years, args.rate, args.dividend, np.where(calls, "call", "put")
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", FitWarning)  # the notes say the same
            result = calibrate(
                family, prices, *arguments, weights=weights, start=start, fixed=fixed, backend=options.backend(args)
            )
        if args.plot:
            quoted, fitted = (volatility_of(each, market, calls) for each in (prices, prices + result.residuals))
            plots.save(write, args.plot, plots.smiles(market.strike, market.years, quoted, fitted, name))
    if args.json:
        show_json({"model": name} | {key: value for key, value in vars(result).items() if key != "process"})
    else:
        show(
            f"{name}, calibrated to {np.count_nonzero(~np.isnan(prices))} quotes; the parameters are per year\n{result}"
        )
        if result.arbitrage.any():
            show(f"the quotes that allow arbitrage are in row(s) {', '.join(map(str, lines[result.arbitrage][:20]))}")
    return 0 if result.converged else 1
