"""Parse the words of a command, run it, and turn its faults into one line each."""

from __future__ import annotations

import os
import re
import sys
import warnings
from argparse import ArgumentParser
from collections.abc import Sequence
from typing import Any, NoReturn

from .. import __version__
from ..backend import BackendError
from . import calibrate, doctor, evolve, fit, price, reproduce, solve, survival
from .console import progress_bar, say

_COMMANDS = (solve, evolve, survival, price, calibrate, fit, reproduce, doctor)


class _Parser(ArgumentParser):
    def __init__(self, **options: Any) -> None:
        super().__init__(allow_abbrev=False, **options)
        self._negative_number_matcher = re.compile(r"^-(?![-h])")  # -1e-3 and -1/2 are values, not options

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: error: {message} (see {self.prog} --help)\n")


def build_parser() -> ArgumentParser:
    parser = _Parser(
        prog="symlevy", description="Densities, prices and fits of Levy processes, from the measure alone."
    )
    parser.add_argument("--version", action="version", version=f"symlevy {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for module in _COMMANDS:
        command = commands.add_parser(
            module.__name__.rpartition(".")[2], help=module.__doc__, description=module.__doc__
        )
        module.add_arguments(command)
        command.set_defaults(run=module.run)
    return parser


def run(argv: Sequence[str] | None = None) -> int:
    args = build_parser().parse_args(argv)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # a file's own words may not fit the terminal's encoding
            stream.reconfigure(errors="backslashreplace")
    try:
        with warnings.catch_warnings(), progress_bar(args.command):
            warnings.simplefilter("default", RuntimeWarning)
            warnings.showwarning = lambda message, *_, **__: say(f"warning: {message}")
            status = args.run(args)
            sys.stdout.flush()
            return status or 0
    except BrokenPipeError:  # the reader, such as head, has had enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except (ValueError, TypeError, OSError, ArithmeticError, MemoryError, BackendError) as error:
        say(f"error: {str(error) or 'out of memory'}")
        return 2 if isinstance(error, ValueError | TypeError | OSError) else 1
