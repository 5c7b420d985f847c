"""Excel workbooks. A sheet goes through the text reader, and so may have a title and a header."""

import re
import warnings
import zipfile

from unthin import limits
from unthin.errors import DataError, LimitError
from unthin.io.files.locate import choose
from unthin.io.formats.contents import check_size
from unthin.io.formats.text.table import TextTable

Row = tuple[object, ...]


def _check_calculated(path: str, rows: list[Row], formulas: list[Row]) -> None:
    # Programs that cannot calculate store nothing for a formula, or 0 and a request to recalculate.
    with zipfile.ZipFile(path) as archive:
        stale = (
            re.search(rb'fullCalcOnLoad="(1|true)"', archive.read("xl/workbook.xml")) is not None
        )
    for number, (row, written) in enumerate(zip(rows, formulas, strict=True), 1):
        for value, cell in zip(row, written, strict=True):
            uncalculated = cell != value and (value is None or (stale and value == 0))
            uncalculated &= stale or '""' not in str(cell)  # a calculated "" is stored as nothing
            if uncalculated and not _gives_text(cell):
                raise DataError(
                    f"row {number} has a formula with no stored value; recalculate and save."
                )


def read(path: str, name: str | None, decimal: str | None) -> TextTable:
    """Read the named sheet, or the only one with numbers. Formulas give their stored values."""
    sheets = _sheets(path, values=True)
    fitting = [title for title, rows in sheets.items() if any(map(_has_number, rows))]
    title = choose(name, list(sheets), fitting)
    rows = sheets[title]
    formulas = _sheets(path, values=False)[title]
    _check_calculated(path, rows, formulas)
    rows = [
        tuple(
            None if _gives_text(cell) and value == 0 else value
            for value, cell in zip(*pair, strict=True)
        )
        for pair in zip(rows, formulas, strict=True)
    ]
    width = max(map(len, rows), default=0)
    check_size([len(rows), width], "the sheet")
    lines = ("\t".join(map(_cell, row)) + "\t" * (width - len(row)) for row in rows)
    return TextTable.from_text("\n".join(lines), decimal)


def _gives_text(formula: object) -> bool:
    """Tell a formula that can only give a remark: an IF whose outcomes are all texts."""
    return re.fullmatch(r'=IF\([^"]*(,"[^"]*"){2}\)', str(formula), re.I) is not None


def _sheets(path: str, *, values: bool) -> dict[str, list[Row]]:
    import openpyxl

    with open(path, "rb") as file, warnings.catch_warnings(action="ignore"):  # about styles
        book = openpyxl.load_workbook(file, read_only=True, data_only=values)
        sheets: dict[str, list[Row]] = {}
        cells = 0
        for sheet in book.worksheets:
            sheet.reset_dimensions()  # the declared ones are often wrong
            sheets[sheet.title] = rows = []
            for row in sheet.iter_rows(values_only=True):
                cells += len(row) + 1
                if cells > limits.NODES:
                    raise LimitError(f"a workbook may have {limits.NODES:,} cells at most.")
                rows.append(tuple(row))
        return sheets


def _has_number(row: Row) -> bool:
    return any(isinstance(cell, int | float) or str(cell).strip().isdigit() for cell in row)


def _cell(value: object) -> str:
    if isinstance(value, float) and not value.is_integer():
        return f"{value:.17e}"  # in a form that cannot be taken for thousands
    text = "" if value is None else str(int(value) if isinstance(value, float) else value)
    return " ".join(text.replace('"', "'").split())
