"""A table whose columns are read when they are asked for."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from . import dates, numbers

_SENTINELS = (-99.99, -999.0, -999.99, -9999.0, -99999.0)  # that data libraries write for a gap
_SAMPLE = 2000  # cells that decide the decimal mark

# For some columns, and whether each is wanted as numbers: the line of each row, and the columns. One that is not all
# plain numbers comes as text.
Loader = Callable[[dict[int, bool]], tuple[np.ndarray, dict[int, np.ndarray]]]


def key(name: str) -> str:
    return re.sub(r"[\s_]+", " ", numbers.tidy(name).casefold()).strip("#*<> ")


@dataclass
class Table:
    """``sample`` holds the first rows as text. ``notes`` are sentences on what was assumed in reading."""

    name: str
    header: list[str]
    sample: list[list[str]]
    loader: Loader
    decimal: str | None = None
    delimiter: str = ","
    notes: list[str] = field(default_factory=list)
    lines: np.ndarray = field(default_factory=lambda: np.zeros(0, int))
    _loaded: dict[int, np.ndarray] = field(default_factory=dict)

    def fault(self, row: int, reason: str) -> ValueError:
        return ValueError(f"{self.name}, row {self.lines[row]}: {reason}")

    def load(self, values: Sequence[int], labels: Sequence[int] = ()) -> None:
        """Read these columns in one pass: the first as numbers, and the others as text."""
        plain = {column: self.decimal != "," and self._plainly_decimal(column) for column in values}
        if wanted := {
            column: kind
            for column, kind in (dict.fromkeys(labels, False) | plain).items()
            if column not in self._loaded
        }:
            self.lines, found = self.loader(wanted)
            self._loaded |= found

    def cells(self, column: int) -> np.ndarray:
        self.load((), [column])
        return self._loaded[column]

    def _sampled(self, column: int) -> list[str]:
        return [row[column] for row in self.sample if not numbers.is_missing(row[column])]

    def _listing(self, columns: Sequence[int]) -> str:
        return ", ".join(repr(self.header[column]) for column in columns)

    def named(self, *names: str) -> int | None:
        """The first column that has one of these names, in any letter case."""
        return next(
            (column for name in names for column, each in enumerate(self.header) if key(each) == key(name)), None
        )

    def find(self, name: str) -> int:
        """A column by its name, in any letter case, or by its number from 1."""
        found = [column for column, each in enumerate(self.header) if key(each) == key(name)]
        if len(found) > 1:
            places = " and ".join(str(column + 1) for column in found)
            raise ValueError(f"{self.name}: columns {places} are both named {name!r}; give the column's number")
        if found:
            return found[0]
        if name.isdecimal() and 1 <= int(name) <= len(self.header):
            return int(name) - 1
        raise ValueError(
            f"{self.name} has no column {name!r}; its columns are {self._listing(range(len(self.header)))}"
        )

    def numeric_columns(self) -> list[int]:
        """Those that hold numbers, other than dates and an unnamed index."""
        found = []
        for column, name in enumerate(self.header):
            sample = self._sampled(column)[:20]
            index = not name and (len(self.header) > 1) and all(map(str.isdecimal, sample))
            if not (index or dates.is_calendar(name, sample)) and 2 * sum(map(numbers.is_number, sample)) > len(sample):
                found.append(column)
        if not found:
            raise ValueError(f"{self.name} has no column of numbers")
        return found

    def only_numbers(self, besides: int | None = None) -> int:
        found = [column for column in self.numeric_columns() if column != besides]
        if len(found) != 1:
            listing = self._listing(self.numeric_columns())
            raise ValueError(f"{self.name}: choose the values with --column; the columns of numbers are {listing}")
        return found[0]

    def _plainly_decimal(self, column: int) -> bool:
        """Whether the first rows show that a point is a decimal point."""
        cells = self._sampled(column)
        marked = [cell for cell in cells if "." in cell or "," in cell]
        return (
            not marked
            or numbers.decisive_mark(next((cell for cell in marked if numbers.decisive_mark(cell)), "")) == "."
        )

    def _decimal_mark(self, column: int, cells: list[str]) -> str:
        marked = [(row, cell) for row, cell in enumerate(cells) if "." in cell or "," in cell]
        marks = Counter(filter(None, (numbers.decisive_mark(cell) for _, cell in marked[:_SAMPLE])))
        doubtful = next((row for row, cell in marked if numbers.is_number(cell)), None)
        if marks or doubtful is None:
            return marks.most_common(1)[0][0] if marks else "."
        # Every value is like 1.234. The rest of the file may tell, unless some values are like 998.
        others = (cell for row in self.sample for cell in row if not dates.looks_like_date(cell))
        marks = Counter(filter(None, map(numbers.decisive_mark, [*(cell for _, cell in marked), *others])))
        hundreds = any(re.fullmatch(r"-?[1-9]\d\d", cell) for cell in cells)
        dotted = any(re.match(r"\d\d?\.\d\d?\.\d{2,4}", cell) for row in self.sample[:5] for cell in row)
        if len(marks) != 1 and (self.delimiter == ";" or hundreds or dotted or any("," in cell for cell in cells)):
            reason = f"{cells[doubtful]!r} may hold decimals or thousands; pass --decimal . or --decimal ,"
            raise self.fault(doubtful, reason)
        return next(iter(marks)) if len(marks) == 1 else "."

    def _parsed(self, column: int, text: np.ndarray) -> np.ndarray:
        """Each distinct cell is parsed once, and plain ones by NumPy."""
        cells = text.tolist()
        decimal, units = self.decimal or self._decimal_mark(column, cells[: 50 * _SAMPLE]), set()
        values, plain = numbers.plain_values(text, decimal)
        if np.any(values[plain]):
            units.add("")
        known: dict[str, tuple[float, str] | None] = {}
        for row in np.flatnonzero(~plain).tolist():
            if (cell := cells[row]) not in known:
                tidy = numbers.tidy(cell)
                known[cell] = (np.nan, "") if numbers.is_missing(tidy) else numbers.parse(tidy, decimal)
            if not (found := known[cell]):
                hint = f" with {decimal!r} as the decimal mark, as elsewhere" if numbers.is_number(cell) else ""
                reason = f"{cell[:40]!r} in column {self.header[column]!r} is not a number{hint}; correct or clear it"
                raise self.fault(row, reason)
            values[row], unit = found
            units |= {unit} if abs(found[0]) > 0 else set()
            if len(units - {""}) > 1 or units >= {"", "%"}:
                raise self.fault(row, f"{cell!r} is not in the unit of the other rows; use one unit")
        return values

    def numbers(self, column: int) -> np.ndarray:
        """A column's values, with NaN where one is missing."""
        self.load([column])
        values = self._loaded[column]
        values = values.copy() if values.dtype.kind == "f" else self._parsed(column, values)
        if (infinite := np.isinf(values)).any():
            raise self.fault(
                int(infinite.argmax()),
                f"the value in column {self.header[column]!r} is not a number but infinite; correct or clear it",
            )
        marked = np.isin(values, _SENTINELS)
        # A real value of that size would have others near it.
        if marked.any() and np.min(values, where=~marked & ~np.isnan(values), initial=0) > 0.9 * values[marked].max():
            first = int(marked.argmax())
            self.notes.append(
                f"{values[first]:g} is taken to mark a gap, in {marked.sum()} row(s) from row {self.lines[first]}"
            )
            values[marked] = np.nan
        return values
