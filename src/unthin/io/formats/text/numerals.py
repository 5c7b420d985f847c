"""Numbers as people and spreadsheets write them."""

import re
from collections.abc import Sequence

#: What stands for an empty bin.
BLANK = frozenset({"", "-", "–", "—", "--", "---"})
_SPACED = re.compile(r"(?<=\d)[ '’\u00a0\u202f\u2009](?=\d{3}(?!\d))")
_NUMBER = re.compile(r"[+-]?(\d[\d.,]*|[.,]\d+)([eE][+-]?\d+)?\s?%?|[+-]?(nan|inf)", re.I | re.A)
_GROUPED = {mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+") for mark in ".,"}
_OTHER = {".": ",", ",": "."}


def _tidy(cell: str) -> str:
    return _SPACED.sub("", cell.replace("−", "-"))


def is_number(cell: str) -> bool:
    """Tell whether the cell is a number in some convention."""
    return len(cell) < 400 and _NUMBER.fullmatch(_tidy(cell)) is not None


def parse(cell: str, decimal: str) -> float:
    """Read the cell's value under this decimal mark. Raises ValueError."""
    if not is_number(cell):
        raise ValueError(cell)
    text = _tidy(cell)
    whole, mark, rest = text.rstrip("% \u00a0").partition(decimal)
    if _OTHER[decimal] in text:
        if not _GROUPED[_OTHER[decimal]].fullmatch(whole) or _OTHER[decimal] in rest:
            raise ValueError(cell)
        whole = whole.replace(_OTHER[decimal], "")
    return float(whole + ("." if mark else "") + rest) / (100 if text.endswith("%") else 1)


def evidence(cells: Sequence[str]) -> str | None:
    """Find the decimal mark that the first unambiguous cell shows.

    '1,234' and '1.234' show none.
    """
    for cell in cells:
        if ("," in cell or "." in cell) and is_number(cell):
            text = _tidy(cell)
            last = max(".,", key=text.rfind)
            if _OTHER[last] in text:
                return last
            grouped = _GROUPED[last].fullmatch(text)
            if text.count(last) == 1 and not grouped:
                return last
            if text.count(last) > 1 and grouped:
                return _OTHER[last]
    return None


def weigh(cells: Sequence[str], delimiter: str | None) -> tuple[str | None, str]:
    """Decide the decimal mark of a column of numbers like '1,234'. Also returns an example.

    Beside whole numbers in the hundreds, many such cells are thousands. With no whole number, a
    point is a decimal point, except between semicolons, which go with decimal commas.
    """
    marked = [cell for cell in cells if ("," in cell or "." in cell) and is_number(cell)]
    bare = [int(cell) for cell in cells if re.fullmatch(r"[1-9][0-9]{0,17}", cell)]
    mark = "," if "," in marked[0] else "."
    if max(bare, default=0) >= 1000:
        return mark, marked[0]
    if len(marked) >= 3 and len(bare) >= 3 and max(bare) >= 100:
        return _OTHER[mark], marked[0]
    if mark == "." and not bare and delimiter != ";":
        return ".", marked[0]
    return None, marked[0]
