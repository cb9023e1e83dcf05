"""The flags that describe a process, or a family of them. Every command takes the same ones."""

from __future__ import annotations

import inspect
from argparse import ArgumentParser, Namespace
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..constructors import from_measure, from_table
from ..families import FAMILIES
from ..fitting.starts import HINTS
from ..process import LevyProcess
from . import formula, options
from .formula import Formula

_ALIASES = {"vg": "variance_gamma", "nig": "normal_inverse_gaussian", "gh": "generalized_hyperbolic"}
_MODEL_NAMES = ", ".join([*FAMILIES, *_ALIASES])
_NUMBERS = "gamma", "sigma", "drift", "cutoff", "tilt", "truncation"  # each may be arithmetic in the parameters
_GOES_WITH = {
    "gamma": ("mu",),
    "sigma": ("mu", "nu", "table"),
    "nu_left": ("nu",),
    "breaks": ("nu",),
    "truncation": ("nu",),
}


def assignments(words: Sequence[str]) -> dict[str, Any]:
    """Values from words such as ``alpha=1``."""
    values: dict[str, Any] = {}
    for word in words:
        name, equals, value = (part.strip() for part in word.partition("="))
        if not (equals and name.isidentifier()):
            raise ValueError(f"expected name=value, not {word!r}")
        if (name := formula.spelled(name)) in values:
            raise ValueError(f"{name} is given twice")
        values[name] = value.upper() if name == "parameterization" else formula.number(value)
    return values


def _add_list(parser: Any, flag: str, purpose: str) -> None:
    parser.add_argument(flag, nargs="+", action="extend", default=[], metavar="KEY=VALUE", help=purpose)


def add_arguments(parser: ArgumentParser) -> None:
    group = parser.add_argument_group("the process")
    either = group.add_mutually_exclusive_group(required=True)
    either.add_argument(
        "--mu", metavar="FORMULA", help='the symmetric measure mu(|y|) / |y|^gamma; arithmetic in y, such as "exp(-y)"'
    )
    either.add_argument("--nu", metavar="FORMULA", help="the Levy density at y of either sign")
    either.add_argument("--table", type=Path, metavar="FILE", help="the Levy density as two columns, y and its value")
    either.add_argument(
        "--model", nargs="+", metavar=("NAME", "KEY=VALUE"), help=f"one of {_MODEL_NAMES}, and its parameters"
    )
    _add_list(group, "--param", "parameters of the model or the formula")
    group.add_argument("--gamma", help="with --mu: the power, below 3")
    group.add_argument("--nu-left", metavar="FORMULA", help="with --nu: another formula for y < 0; 0 leaves one side")
    group.add_argument(
        "--breaks", type=options.number, nargs="+", help="with --nu: the y at which it jumps or has a kink"
    )
    group.add_argument("--truncation", help="with --nu: jumps below this size are compensated; default: 1")
    group.add_argument("--sigma", help="Brownian volatility, with --mu, --nu or --table")
    group.add_argument("--drift", help="a velocity to add")
    group.add_argument("--cutoff", help="the largest jump")
    group.add_argument("--tilt", help="Esscher parameter, for skew")


def add_family_arguments(parser: ArgumentParser) -> None:
    add_arguments(parser)
    _add_list(parser, "--start", "starting values; the formulas and the other flags may use their names")
    _add_list(parser, "--fix", "values to hold, as with --param")


def _model(name: str) -> Callable[..., LevyProcess]:
    key = name.lower().replace("-", "_")
    if (key := _ALIASES.get(key, key)) not in FAMILIES:
        raise ValueError(f"there is no model {name!r}; the models are {_MODEL_NAMES}")
    return FAMILIES[key]


def _table(args: Namespace) -> tuple[np.ndarray, np.ndarray]:
    with options.table(args, args.table) as table:
        if len(columns := table.numeric_columns()) != 2:
            raise ValueError(
                f"{table.name} must have two columns of numbers, y and the density, and has {len(columns)}"
            )
        y, density = (table.numbers(each) for each in columns)
    for faulty, reason in (
        (np.isnan(y + density), "a value is missing; fill it in, or remove the row"),
        (density < 0, "the density is negative; set it to 0"),
        (np.diff(y, prepend=-np.inf) == 0, "y is repeated; for a jump, use --nu with --breaks"),
        (np.diff(y, prepend=-np.inf) < 0, "y is not sorted; sort the rows by y"),
    ):
        if faulty.any():
            raise table.fault(int(faulty.argmax()), reason)
    return y, density


class _Recipe:
    """Call it with values for ``names``, to get the process that the flags describe."""

    def __init__(self, args: Namespace, names: Sequence[str]) -> None:
        for flag, sources in _GOES_WITH.items():
            if getattr(args, flag) is not None and all(getattr(args, each) is None for each in sources):
                advice = "; give a model's parameters as in --model vg sigma=1 nu=1" * bool(args.model)
                raise ValueError(f"--{flag.replace('_', '-')} goes with --{' or --'.join(sources)}{advice}")
        if args.mu is not None and args.gamma is None:
            raise ValueError("--mu needs --gamma; use 0 if the formula is the whole density")
        self._args, self._table = args, args.table and _table(args)
        self._numbers = {
            flag: Formula(text, tuple(names)) for flag in _NUMBERS if (text := getattr(args, flag)) is not None
        }
        self._densities = [
            Formula(text, ("y", *names)) for text in (args.mu, args.nu, args.nu_left) if text is not None
        ]
        self.model = _model(args.model[0]) if args.model else None
        self._own = set(inspect.signature(self.model).parameters) if self.model else set()
        used = self._own.union(*(each.names for each in (*self._numbers.values(), *self._densities)))
        if unused := [name for name in names if name not in used or name == "y"]:
            raise (
                self._usage(f"there is no parameter {unused[0]}")
                if self.model
                else ValueError(f"{unused[0]} is not a parameter of the formula")
            )

    def _usage(self, fault: object) -> ValueError:
        assert self.model
        parameters = inspect.signature(self.model).parameters
        usage = " ".join(
            f"{key}=..." if each.default is each.empty else f"[{key}=...]" for key, each in parameters.items()
        )
        return ValueError(f"{fault}; write --model {self._args.model[0]} {usage}")

    @property
    def plain(self) -> bool:
        """Whether it is just a built-in family."""
        return bool(self.model) and not self._numbers

    def __call__(self, /, **values: Any) -> LevyProcess:
        args, given = self._args, {flag: float(each(**values)) for flag, each in self._numbers.items()}
        sigma, sides = given.get("sigma", 0.0), self._densities
        if self.model:
            own = {name: value for name, value in values.items() if name in self._own}
            try:
                inspect.signature(self.model).bind(**own)
            except TypeError as error:
                raise self._usage(error) from None
            process = self.model(**own)
        elif self._table:
            process = from_table(*self._table, sigma=sigma)
        elif args.mu is not None:
            process = LevyProcess(lambda y: sides[0](y=y, **values), given["gamma"], sigma=sigma)
        else:

            def nu(y: np.ndarray) -> np.ndarray:
                return np.where(y > 0, sides[0](y=y, **values), sides[-1](y=y, **values))

            process = from_measure(nu, sigma=sigma, truncation=given.get("truncation", 1.0), breaks=args.breaks or ())
        process = replace(process, drift=process.drift + given.get("drift", 0.0), cutoff=given.get("cutoff"))
        return process.tilt(given["tilt"]) if given.get("tilt") else process


def _given(args: Namespace) -> list[str]:
    return (args.model or [])[1:] + args.param


def made(args: Namespace) -> LevyProcess:
    values = assignments(_given(args))
    return _Recipe(args, list(values))(**values)


def family(args: Namespace) -> tuple[Callable[..., LevyProcess], str, dict[str, Any], dict[str, Any]]:
    """The family, its name, the starting values, and the values to hold."""
    start, fixed = assignments(args.start), assignments(_given(args) + args.fix)
    names = [name for name in start | fixed if name != "loc"]
    recipe = _Recipe(args, names)
    if recipe.model and recipe.plain:
        return recipe.model, recipe.model.__name__, start, fixed

    def make(**values: Any) -> LevyProcess:
        return recipe(**values)

    parameters = dict(inspect.signature(recipe.model).parameters) if recipe.model else {}
    parameters |= {
        name: inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY) for name in names if name not in parameters
    }
    make.__signature__ = inspect.Signature(list(parameters.values()))  # type: ignore[attr-defined]
    if recipe.model in HINTS:
        make.starts_like = recipe.model  # type: ignore[attr-defined]
    return make, f"mu = {args.mu}" if args.mu else title(args), start, fixed


def title(args: Namespace) -> str:
    words = args.model or [
        f"{flag} = {value}" for flag in ("mu", "nu", "nu_left", "table") if (value := getattr(args, flag))
    ]
    return " ".join([*words, *args.param, *(f"{flag}={value}" for flag in _NUMBERS if (value := getattr(args, flag)))])
