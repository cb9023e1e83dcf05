"""Arithmetic that a user types. It is parsed into a tree and walked here; it is never run as Python."""

from __future__ import annotations

import ast
import keyword
import re
import warnings
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from scipy import special

_MOST_CHARACTERS = 1000
CONSTANTS = {"pi": np.pi, "e": np.e, "inf": np.inf}
FUNCTIONS: dict[str, np.ufunc] = {
    **{name: getattr(np, name) for name in ("exp", "expm1", "log", "log1p", "log2", "log10", "sqrt", "abs")},
    **{name: getattr(np, name) for name in ("sin", "cos", "tan", "arctan", "sinh", "cosh", "tanh", "arcsinh")},
    **{name: getattr(special, name) for name in ("erf", "erfc", "erfcx", "gamma", "gammaln", "exp1")},
    **{name: getattr(special, name) for name in ("k0", "k1", "k0e", "k1e", "kv", "kve", "i0", "i1", "i0e", "i1e")},
    "ln": np.log,
    "atan": np.arctan,
    "min": np.minimum,
    "max": np.maximum,
    "sign": np.sign,
}
_OPERATORS: dict[type, np.ufunc] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Pow: np.power,
    ast.USub: np.negative,
    ast.UAdd: np.positive,
}

_Term = Callable[[Mapping[str, Any]], Any]


def spelled(name: str) -> str:
    """A word that Python reserves, such as lambda, gets an underscore after it."""
    return name + "_" * keyword.iskeyword(name)


class Formula:
    """Call it with a value for each of its ``names``: the variables that it uses."""

    def __init__(self, text: str, variables: tuple[str, ...] = ()) -> None:
        self._text, self._variables = text, variables
        self.names: set[str] = set()
        if len(text) > _MOST_CHARACTERS:
            raise ValueError(f"a formula may have {_MOST_CHARACTERS} characters, and this has {len(text)}")
        source = " ".join(text.replace("^", "**").replace("\N{MINUS SIGN}", "-").split())
        source = re.sub(r"[^\W\d]\w*", lambda word: spelled(word[0]), source)
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                tree = None if "#" in source else ast.parse(source, mode="eval").body
        except (SyntaxError, ValueError, MemoryError, RecursionError):
            tree = None
        if tree is None:
            raise self._fault("it is not arithmetic; check the brackets, and write products with *")
        self._term = self._build(tree, 0)

    def _fault(self, reason: str) -> ValueError:
        return ValueError(f"cannot read {self._text!r}: {reason}")

    def _build(self, node: ast.expr, depth: int) -> _Term:
        if depth > 100:
            raise self._fault("it is nested too deeply")
        match node:
            case ast.Constant(value=int() | float() as value) if not isinstance(value, bool):
                number = float(str(value))  # a huge integer becomes inf
                return lambda values: number
            case ast.Name(id=name) if name in self._variables:
                self.names.add(name)
                return lambda values: values[name]
            case ast.Name(id=name) if name in CONSTANTS:
                return lambda values: CONSTANTS[name]
            case ast.Name(id=name):
                raise self._fault(f"{name!r} is not known; the names are {', '.join([*self._variables, *CONSTANTS])}")
            case ast.BinOp(op=op) if type(op) in _OPERATORS:
                function, arguments = _OPERATORS[type(op)], [node.left, node.right]
            case ast.UnaryOp(op=op) if type(op) in _OPERATORS:
                function, arguments = _OPERATORS[type(op)], [node.operand]
            case ast.Call(func=ast.Name(id=name), args=arguments, keywords=[]):
                if name not in FUNCTIONS:
                    raise self._fault(f"{name!r} is not among the functions, which are {', '.join(FUNCTIONS)}")
                if len(arguments) != (function := FUNCTIONS[name]).nin:
                    raise self._fault(f"{name} takes {function.nin} argument(s)")
            case ast.Compare():
                raise self._fault(
                    "comparisons are not allowed; to end a measure use --cutoff, and for a step use sign() and --breaks"
                )
            case ast.Tuple():
                raise self._fault("write decimals with a point, and separate values with spaces")
            case _:
                raise self._fault("only numbers, + - * / ^, brackets and plain function names are allowed")
        terms = [self._build(each, depth + 1) for each in arguments]
        return lambda values: function(*(term(values) for term in terms))

    def __call__(self, /, **values: Any) -> Any:
        with np.errstate(all="ignore"):
            return self._term(values)


def number(text: str) -> float:
    """A number, or arithmetic such as 1/252. NaN and inf pass, for the library to judge."""
    try:
        return float(text)
    except ValueError:
        return float(Formula(text)())
