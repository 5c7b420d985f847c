"""The layout of a text table, found from its first lines: delimiter, header and first row."""

import csv
import re
from collections import Counter
from dataclasses import dataclass

from unthin.errors import DataError
from unthin.io.formats.names import COUNT, KNOWN, plain
from unthin.io.formats.text.numerals import BLANK, is_number

COMMENTS = ("#", "%", "//", '"#')
_MISSPLIT = re.compile(r"[\d.eE+-]*[\s,;|][\d\s.,;|eE+\"-]*")
_SPREADSHEET_ERROR = re.compile(r'[\s"]*#([A-Z/0]+[!?]|N/A|NV\b|##+\s*[,;\t]\s*\d)')
_SAMPLE_CELLS = 4000
#: As a delimiter: two or more spaces, or a tab.
WIDE_SPACE = "  "


@dataclass(frozen=True)
class Layout:
    """`columns` maps each name to its place among `width` cells; the data start at line `start`."""

    delimiter: str | None
    width: int
    columns: dict[str, int]
    header: str
    start: int
    #: The places of the columns that hold words.
    words: frozenset[int]


def is_skipped(line: str) -> bool:
    """Tell whether this is a comment or an empty row. A spreadsheet's #DIV/0! is neither."""
    if "#" in line and _SPREADSHEET_ERROR.match(line):
        return False
    return not line.strip(' \t,;"\x1a\ufeff\u00a0') or line.lstrip().startswith(COMMENTS)


def cells_of(line: str, delimiter: str | None) -> list[str]:
    """Split a line, with white space as the delimiter if there is no other."""
    if " #" in line or "\t#" in line:
        data = re.split(r"\s#", line)[0]
        line = data if re.search(r"\d\s*$", data) else line
    if delimiter == WIDE_SPACE:
        return [cell.strip('" ') for cell in re.split(r"\s{2,}|\t", line.strip())]
    if '"' not in line:
        if delimiter is None:
            return re.split(r"[ \t]+", line.strip())
        return [cell.strip() for cell in line.split(delimiter)]
    line = line if delimiter else line.strip().replace("\t", " ")
    try:
        (cells,) = csv.reader([line], delimiter=delimiter or " ", skipinitialspace=True)
    except csv.Error as error:
        raise DataError(f"a line cannot be split into cells: {error}.") from None
    return [cell.strip() for cell in cells]


def _score(lines: list[str], delimiter: str | None) -> tuple[float, int]:
    """Find how many lines split cleanly into the commonest number of cells, and that number."""
    widths: Counter[int] = Counter()
    for line in lines:
        cells = cells_of(line, delimiter)
        words = [cell for cell in cells if not is_number(cell)]
        if len(words) < len(cells) and not any(_MISSPLIT.fullmatch(word) for word in words):
            widths[len(cells)] += 1
    if not widths:
        return 0, 0
    width, clean = max(widths.items(), key=lambda item: (item[1], item[0]))
    return (clean if width > 1 else 0 if delimiter else clean / 2), width


def _has_spaced_labels(lines: list[str]) -> bool:
    """Tell a table whose columns stand two spaces apart, and have labels such as 0 - 5 %."""
    rows = [cells_of(line, WIDE_SPACE) for line in lines]
    if len({len(row) for row in rows}) != 1 or len(rows[0]) < 2 or len(rows) < 2:
        return False
    spaced = [cell for row in rows[1:] for cell in row if " " in cell]
    return bool(spaced) and not any(all(map(is_number, cell.split())) for cell in spaced)


def sniff(lines: list[str]) -> Layout:
    """Find the layout. What precedes the header, or the first row of numbers, is a title."""
    if any("\0" in line for line in lines):
        raise DataError("this is a binary file in no format that unthin reads.")
    content = [(number, line) for number, line in enumerate(lines) if not is_skipped(line)]
    most = max(3, _SAMPLE_CELLS * 5 // max(len(content[-1][1]), 20)) if content else 0
    sample = [line for _, line in content[-min(most, 200) :]]
    scores = {delimiter: _score(sample, delimiter) for delimiter in ("\t", ";", ",", "|", None)}
    delimiter = max(scores, key=lambda candidate: scores[candidate][0])
    score, width = scores[delimiter]
    if delimiter is None and _has_spaced_labels(sample):
        delimiter = WIDE_SPACE
        width = len(cells_of(sample[0], WIDE_SPACE))
    if not score:
        raise DataError("the table is empty: it has no row of numbers.")
    rows = [cells for line in sample if len(cells := cells_of(line, delimiter)) == width]
    rows = [cells for cells in rows if any(map(is_number, cells))]
    columns = list(zip(*rows, strict=True))
    numeric = [
        i
        for i, cells in enumerate(columns)
        if sum(map(is_number, cells)) > sum(not is_number(c) and c not in BLANK for c in cells)
    ]
    names, header, start = _header(lines, content, delimiter, width, numeric)
    places: dict[str, int] = {}
    for i, name in enumerate(names):
        if (header != "no" and name) or any(columns[i]):
            name = name if header != "no" else f"column{len(places) + 1}"
            places[name if name not in places else f"{name}({i + 1})"] = i
    words = (i for i, c in enumerate(columns) if not any(map(is_number, c)) and set(c) - BLANK)
    return Layout(delimiter, width, places, header, start, frozenset(words))


def _is_labels(cells: list[str]) -> bool:
    """Tell whether the cells are 0, 1, 2, …, as in the header of a grid or a pandas frame."""
    if not cells or not all(re.fullmatch(r"[0-9]{1,9}(\.0*)?", cell) for cell in cells):
        return False
    first = int(float(cells[0]))
    return [float(cell) for cell in cells] == list(range(first, first + len(cells)))


def _header(
    lines: list[str],
    content: list[tuple[int, str]],
    delimiter: str | None,
    width: int,
    numeric: list[int],
) -> tuple[list[str], str, int]:
    """Give the names of the columns, what kind of header has them, and the first line of data."""
    candidates: list[list[str]] = []
    unsplit: list[str] = []
    start = content[0][0]
    for number, line in content:
        cells = cells_of(line, delimiter)
        filled = [cells[i] for i in numeric if i < len(cells) and cells[i] not in BLANK]
        corner = not cells[0] or (width > 2 and not re.search(r"\d", cells[0]) and 0 in numeric)
        if len(cells) == width and corner and _is_labels(cells[1:]) and not candidates:
            return ["", *cells[1:]], "labels", number + 1
        if len(cells) == width and filled and all(map(is_number, filled)):
            start = start if candidates or is_number(cells[0]) or not unsplit else number
            break
        if any(map(is_number, cells)) and (is_number(cells[0]) or len(cells) == width):
            continue  # a broken row, which is reported later, unless a header follows
        unsplit.append(line)
        start = number + 1 if start >= number - 1 or not candidates else start
        if names := _fitted(line, delimiter, width):
            candidates.append(names)
            start = number + 1
    if candidates:
        return max(reversed(candidates), key=_familiarity), "yes", start
    if unsplit and plain(cells_of(unsplit[-1], delimiter)[0]) in COUNT and width > 1:
        raise DataError(f"the header {unsplit[-1]!r} does not have {width} names, as the rows do.")
    return *_header_in_comments(lines[:number], delimiter, width), start


def _header_in_comments(
    lines: list[str], delimiter: str | None, width: int
) -> tuple[list[str], str]:
    """Take the last comment that has familiar names, or else the very last if its width fits."""
    comments = [line.lstrip("#%/ \t") for line in lines if line.startswith(COMMENTS)]
    for line in reversed(comments):
        names = _fitted(line, delimiter, width) or _fitted(line, None, width)
        if not names or not all(names) or any(map(is_number, names)):
            continue
        known = _familiarity(names)[0]
        if known or line == comments[-1]:
            is_certain = known == width or (known and width > 2)
            return names, "yes" if is_certain else "comment"
    return [""] * width, "no"


def _fitted(line: str, delimiter: str | None, width: int) -> list[str] | None:
    """Split the line into `width` names, if it can be."""
    cells = cells_of(line, delimiter)
    if delimiter is None and len(cells) != width:
        wide = re.split(r"\s{2,}|\t", line.strip())
        cells = wide if len(wide) == width else cells
    while len(cells) > width and not cells[-1]:
        cells.pop()
    if len(cells) == width - 1 and len(cells) > 1:  # R leaves out the name of its row numbers
        return (
            [*cells, ""]
            if delimiter and line.count(delimiter) and '"' not in line
            else ["", *cells]
        )
    return cells if len(cells) == width and (width == 1 or any(cells[1:])) else None


def _familiarity(names: list[str]) -> tuple[int, int]:
    return sum(plain(name) in KNOWN for name in names), sum(map(bool, names))
