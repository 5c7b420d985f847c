"""Choose a format by its name or by a file's ending, and write it."""

from __future__ import annotations

import os
from collections.abc import Iterable

from unthin.errors import OutputError
from unthin.files.atomic import atomically, check_output
from unthin.report import html, layout, text
from unthin.report.hepdata import submission
from unthin.report.latex import latex_text
from unthin.report.root import write_root
from unthin.report.tables import csv_text
from unthin.results.result import Results
from unthin.studies.examine import Examination

_TEXTS = {".txt": "table", ".json": "json", ".csv": "csv", ".tex": "latex", ".html": "html"}
_IMAGES = (".pdf", ".png", ".svg")
ENDINGS = (*_TEXTS, *_IMAGES, ".root", ".zip", ".tar.gz", ".yaml")


def warning_lines(found: Results | Examination) -> list[str]:
    """The warnings, one a line."""
    if isinstance(found, Results):
        return text.warnings(found)
    return [text.warning_line(note) for note in found.matrix.notes]


def formatted(found: Results | Examination, name: str) -> str:
    """The text of a "table", "json", "csv", "latex" or "html"."""
    if name == "json":
        return found.to_json() + "\n"
    if name == "latex":
        shown = (
            layout.blocks(found) if isinstance(found, Results) else layout.examination_blocks(found)
        )
        return latex_text(shown, warning_lines(found))
    if name == "table":
        return text.table(found) if isinstance(found, Results) else text.examination(found)
    return csv_text(found) if name == "csv" else html.report(found)


def check_target(path: str | os.PathLike[str], inputs: Iterable[str]) -> str:
    """The file's ending, unless that or the place is unusable."""
    check_output(path, inputs)
    name = os.fspath(path)
    if (ending := next((each for each in ENDINGS if name.lower().endswith(each)), None)) is None:
        raise OutputError(
            f"cannot tell the format of {name}. The endings are {', '.join(ENDINGS)}."
        )
    return ending


def save(
    found: Results | Examination, path: str | os.PathLike[str], plot: str | None = None
) -> None:
    """Write the file whole or not at all, and never over an input."""
    ending = check_target(path, found.inputs.get("files", []))
    with atomically(path) as temporary:
        if ending in _TEXTS:
            content = formatted(found, _TEXTS[ending])
            if ending == ".txt":
                content += "".join(f"{line}\n" for line in warning_lines(found))
            temporary.write_text(content, encoding="utf-8", errors="replace")
        elif ending in _IMAGES:
            from unthin.report.figures import image

            temporary.write_bytes(image(found, plot, ending[1:]))
        elif isinstance(found, Examination):
            raise OutputError(f"the examination of a matrix cannot be written as {ending}.")
        elif ending == ".root":
            write_root(found, temporary)
        else:
            temporary.write_bytes(submission(found, ending))
