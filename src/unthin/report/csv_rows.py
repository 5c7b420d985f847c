"""One row for each value, with all its digits: CSV and data frames."""

import csv
import io

from unthin.arrays import Foreign, Json
from unthin.errors import OutputError
from unthin.report.layout import source_shares
from unthin.report.run_facts import facts, runs_of
from unthin.results.collection import PlainResults, ResultList
from unthin.results.examination import PlainExamination
from unthin.results.plain import number
from unthin.results.result import PlainResult
from unthin.results.shown_errors import with_shown_errors
from unthin.results.value import Value, value_to_dict

_ON_REQUEST = (
    "baseline",
    "formula",
    "difference",
    "difference_error",
    "significance",
    "difference_reliable",
)
_EDGES = ("from", "below", "label", "npart")
#: What every row repeats of what shaped it, if that applies.
_FACTS = ("selection", "event weight", "track efficiency")


def _distribution(result: PlainResult) -> dict[str, Value]:
    physical = all(note.code != "unphysical" for note in result.warnings)
    return {
        f"P({row['N']})": Value(
            row["value"], row["error"], reliable=physical and result["K1"].reliable
        )
        for row in result.to_dict().get("distribution", [])
    }


def _cells(result: PlainResult, name: str, value: Value) -> Json:
    codes = " ".join(dict.fromkeys(note.code for note in result.warnings))
    before = result.measured.get(name, Value(None))
    every = value_to_dict(value)
    asked_for = {key: every.pop(key) for key in _ON_REQUEST if key in every}
    asked_for |= {"relative_to": result.relative_to} if result.relative_to else {}
    always = {k: item for k, item in every.items() if not k.startswith(("systematic", "shared"))}
    tail = {"measured": before.value, "measured_error": before.error, "warnings": codes}
    tail |= {f"after_{step}": earlier[name].value for step, earlier in result.stages.items()}
    return {"quantity": name} | always | tail | _systematics(value) | asked_for


def records(results: PlainResults) -> list[Json]:
    """List the rows. An unfolded distribution comes as the quantities P(0), P(1), …"""
    rows = []
    runs = runs_of(results)
    shaped = {
        k.replace(" ", "_"): v for k, v in facts(runs[0]).items() if k in _FACTS and len(runs) == 1
    }
    for result in with_shown_errors(results):
        entry = result.to_dict()
        edges = entry["class"] or {}
        head = {"species": result.species} | {f"class_{key}": edges.get(key) for key in _EDGES}
        head |= {key: entry[key] for key in ("method", "events", "events_left_out")}
        values = _distribution(result)
        place = _place(result, edges)
        for name, value in (values | result.values).items():
            cells = _cells(result, name, value)
            row = head | cells | place
            labels = {f"label_{k}" if k in row else k: v for k, v in result.labels.items()}
            rows.append(row | labels | shaped)
    columns = dict.fromkeys(key for row in rows for key in row)
    return [columns | row for row in rows]


def _place(result: PlainResult, edges: Json) -> Json:
    """Give the scan point, and what the class has besides its edges."""
    further = edges.get("columns", {}) | edges
    place = {f"scan_{name}": value for name, value in (result.scan or {}).items()}
    place |= {
        f"class_{key}": value for key, value in further.items() if key not in (*_EDGES, "columns")
    }
    return place


def _systematics(value: Value) -> dict[str, float | None]:
    if not value.systematics:
        return {}
    sizes = {f"systematic_{source}": size for source, size in value.systematics.items()}
    shares = {f"share_{source}": share for source, share in source_shares(value).items()}
    totals = {"systematic_error": value.systematic_error}
    return sizes | totals | shares | {"systematic_noise": value.systematic_noise}


def _cell(value: object) -> object:
    """Prepare a cell. Text that starts like a formula is quoted, lest a spreadsheet run it."""
    if isinstance(value, bool):
        return str(value).lower()
    return f"'{value}" if isinstance(value, str) and value.startswith(tuple("=+-@\t\r")) else value


def csv_text(outcome: PlainResults | PlainExamination) -> str:
    """Write the CSV file."""
    if isinstance(outcome, ResultList):
        rows = records(outcome)
    else:
        lines = zip(*(column.tolist() for column in outcome.columns.values()), strict=True)
        rows = [
            dict(zip(outcome.columns, (n, *map(number, rest)), strict=True)) for n, *rest in lines
        ]
    text = io.StringIO()
    writer = csv.DictWriter(text, rows[0], lineterminator="\n")
    writer.writeheader()
    writer.writerows({key: _cell(value) for key, value in row.items()} for row in rows)
    return text.getvalue()


def frame(results: PlainResults) -> Foreign:
    """Make the same as a pandas data frame."""
    try:
        import pandas
    except ImportError:
        raise OutputError("a data frame needs pandas: install unthin's extra `pandas`.") from None
    return pandas.DataFrame(records(results))
