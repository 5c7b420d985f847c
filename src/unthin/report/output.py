"""Choose a format by its name or by a file's ending, and write it."""

import os
from collections.abc import Collection, Iterable, Sequence

from unthin.errors import OutputError, unknown
from unthin.io.files.atomic import atomically, check_output
from unthin.options import Options
from unthin.report import html, layout, run_facts, text
from unthin.report.csv_rows import csv_text
from unthin.report.hepdata import submission
from unthin.report.latex import latex_text
from unthin.report.matrix_tables import examination_blocks
from unthin.report.root import write_root
from unthin.results.collection import PlainResults, ResultList, view_of
from unthin.results.examination import PlainExamination
from unthin.results.joint_quantities import JOINT
from unthin.results.quantities import own_spelling, quantities
from unthin.results.shown_errors import with_shown_errors

_TEXTS = {".txt": "table", ".json": "json", ".csv": "csv", ".tex": "latex", ".html": "html"}
_IMAGES = (".pdf", ".png", ".svg")
ENDINGS = (*_TEXTS, *_IMAGES, ".runs", ".root", ".zip", ".tar.gz", ".yaml")


def warning_lines(outcome: PlainResults | PlainExamination, *, verbose: bool = True) -> list[str]:
    """List the warnings, one a line. Files hold all of them, in full."""
    if isinstance(outcome, ResultList):
        return text.warnings(outcome, verbose=verbose)
    return [text.warning_line(note) for note in outcome.matrix.notes]


def formatted(outcome: PlainResults | PlainExamination, name: str) -> str:
    """Write the text of a "table", a "full" one, "json", "csv", "latex" or "html"."""
    if name == "json":
        return outcome.to_json() + "\n"
    if name == "latex":
        shown = (
            layout.blocks(with_shown_errors(outcome), for_paper=True)
            if isinstance(outcome, ResultList)
            else examination_blocks(outcome)
        )
        return latex_text(
            shown, [*run_facts.lines(outcome), *warning_lines(outcome)], view_of(outcome).notation
        )
    if name in ("table", "full") and isinstance(outcome, ResultList):
        return text.table(outcome, full=name == "full")
    if name in ("table", "full") and isinstance(outcome, PlainExamination):
        return text.examination(outcome)
    return csv_text(outcome) if name == "csv" else html.report(outcome)


def is_image(path: str) -> bool:
    """Tell whether this file is to hold a plot."""
    return path.lower().endswith(_IMAGES)


def check_plot(name: str, command: str, options: Options) -> None:
    """Refuse a plot that this command cannot give with these options, whatever the data are."""
    if command == "response":
        names = list(layout.MATRIX_PLOTS)
    else:
        absent = {"response": options.response is None, "distribution": command != "unfold"}
        absent |= dict.fromkeys(
            ("reference", "efficiencies", "systematics", "stages", "monitor"), command != "correct"
        )
        absent |= dict.fromkeys(("maps", "comparison", "signal"), command == "unfold") | {
            "closure": command != "closure"
        }
        if name.startswith("significance") and options.relative_to is None:
            raise OutputError("a plot of the significance needs --relative-to.")
        names = [kind for kind in layout.PLOTS if not absent.get(kind)]
        names += options.quantity or ()
        names += quantities(options.order, skellam=command != "unfold").names
        names += [
            quantity.name
            for quantity in JOINT
            if command == "correct" and quantity.order <= options.order
        ]
    kind, _, detail = name.partition(":")
    parts = [kind, detail] if detail and kind in layout.OF_ONE_QUANTITY else [name]
    for part in [kind] if kind in ("maps", "comparison", "signal", "monitor") else parts:
        if part not in names and own_spelling(part, options.notation) not in names:
            raise OutputError(unknown("plot", part, names))


def check_target(
    path: str | os.PathLike[str],
    inputs: Iterable[str],
    marks: Collection[str] = (),
    *,
    of_matrix: bool,
) -> str:
    """Find the file's ending, and refuse it if that or its place is unusable."""
    check_output(path, inputs, marks)
    name = os.fspath(path)
    if (
        ending := next((ending for ending in ENDINGS if name.lower().endswith(ending)), None)
    ) is None:
        raise OutputError(
            f"cannot tell the format of {name}. The endings are {', '.join(ENDINGS)}."
        )
    if of_matrix and ending not in (*_TEXTS, *_IMAGES):
        raise OutputError(f"the examination of a matrix cannot be written as {ending}.")
    return ending


def save(
    outcome: PlainResults | PlainExamination,
    path: str | os.PathLike[str],
    plot: str | Sequence[str] | None = None,
) -> None:
    """Write the file whole or not at all, and never over an input."""
    files, marks = (outcome.inputs.get(key, []) for key in ("files", "file_marks"))
    # A relative name was typed in a folder that may not be this one. Its mark stands for it.
    files = [file for file in files if os.path.isabs(file) or not marks]
    ending = check_target(path, files, marks, of_matrix=isinstance(outcome, PlainExamination))
    with atomically(path) as temporary:
        if ending in _TEXTS:
            content = formatted(outcome, _TEXTS[ending])
            if ending == ".txt":
                content += "".join(f"{line}\n" for line in warning_lines(outcome))
            temporary.write_text(content, encoding="utf-8", errors="replace")
        elif ending in _IMAGES:
            from unthin.report.plots.image_files import image

            temporary.write_bytes(image(outcome, plot, ending[1:]))
        elif ending == ".runs":
            temporary.write_text(run_facts.run_list(outcome), encoding="utf-8")
        elif isinstance(outcome, ResultList) and ending == ".root":
            write_root(outcome, temporary)
        elif isinstance(outcome, ResultList):
            temporary.write_bytes(submission(outcome, ending))
