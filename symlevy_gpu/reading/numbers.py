"""Numbers as people and spreadsheets write them."""

from __future__ import annotations

import math
import re
import unicodedata
from functools import cache

import numpy as np

MISSING = {"", "na", "n/a", "n.a.", "#n/a", "#na", "<na>", "nan", "null", "none", "nil", "missing", "-", "--", ".", "?"}
_DASHES = str.maketrans(
    dict.fromkeys("\u2212\u2013\u2014\u2010\u2011", "-") | dict.fromkeys("\u200b\u200e\u200f\ufeff")
)
_UNIT = r"[$\u00a2-\u00a5\u20a0-\u20bf]|USD|EUR|GBP|JPY|CHF|CNY|CAD|AUD|INR"


def tidy(cell: str) -> str:
    """Without padding, odd spaces and dashes, or the marks by which a spreadsheet keeps a number as text."""
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell.translate(_DASHES))
    cell = cell.strip()
    if cell[:2] == '="' and cell[-1] == '"':
        return cell[2:-1].strip()
    return cell.strip("'").strip() if cell[:1] == "'" else cell


def is_missing(cell: str) -> bool:
    return cell.casefold() in MISSING


@cache
def _grammar(decimal: str) -> re.Pattern[str]:
    point, group = re.escape(decimal), "[" + ",."[decimal == ","] + " '\u2019]"
    whole = rf"[1-9]\d{{0,2}}(?:{group}\d{{3}})+|[1-9]\d?(?:{group}\d\d)+{group}\d{{3}}|\d*"
    return re.compile(
        rf"(?P<open>\()?(?P<sign>[-+])? ?(?P<before>{_UNIT})? ?(?P<late>[-+(])?(?=[{point}]?\d)(?P<whole>{whole})"
        rf"(?:{point}(?P<fraction>\d*))?(?P<power>[eE][-+]?\d+)?(?P<trailing>-)? ?(?P<after>%|{_UNIT})?(?P<close>\))?",
        re.ASCII,
    )


def parse(cell: str, decimal: str) -> tuple[float, str] | None:
    """The value of a tidy cell with this decimal mark, and its unit; None if it is not such a number."""
    if not (found := _grammar(decimal).fullmatch(cell)):
        return None
    signs = [sign for sign in found.group("open", "sign", "late", "trailing") if sign]
    if len(signs) > 1 or ("(" in signs) != bool(found["close"]):
        return None
    digits, unit = re.sub(r"\D", "", found["whole"]), found["before"] or found["after"] or ""
    power = int((found["power"] or "e0")[1:8]) - 2 * (unit == "%")
    value = float(f"0{digits}.{found['fraction'] or 0}e{power}")
    return (-value if signs and signs != ["+"] else value, unit) if math.isfinite(value) else None


def is_number(cell: str) -> bool:
    return any(parse(cell, decimal) for decimal in ".,")


def decisive_mark(cell: str) -> str | None:
    """The decimal mark, if only one of the two can be meant."""
    if "." not in cell and "," not in cell:
        return None
    marks = [decimal for decimal in ".," if parse(cell, decimal)]
    return marks[0] if len(marks) == 1 else None


def plain_values(cells: np.ndarray, decimal: str) -> tuple[np.ndarray, np.ndarray]:
    """The values of the cells that are just digits, a sign and this decimal mark; and which those are."""
    codes = np.ascontiguousarray(cells).view(np.uint32).reshape(len(cells), -1)
    digits, marks = (codes - 48) < 10, codes == ord(decimal)
    allowed = digits | marks | (codes == 0)
    allowed[:, 0] |= codes[:, 0] == ord("-")
    plain, values = allowed.all(axis=1) & digits.any(axis=1) & (marks.sum(axis=1) < 2), np.full(len(cells), np.nan)
    values[plain] = (
        np.where(marks, ord("."), codes)[plain].astype(np.uint8).view(f"S{codes.shape[1]}").ravel().astype(float)
    )
    return values, plain


def as_floats(cells: np.ndarray) -> np.ndarray:
    """Tidy cells as floats, if each is missing or is a number with a decimal point and no unit; else as they are."""
    found = [(math.nan, "") if is_missing(cell) else parse(cell, ".") for cell in cells.tolist()]
    plain = all(each and not each[1] for each in found) and not any("," in cell for cell in cells.tolist())
    return np.array([each[0] for each in found if each], float) if plain else cells
