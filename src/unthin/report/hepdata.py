"""A HEPData submission with every digit: an archive, or one YAML file."""

import io
import tarfile
import tempfile
import warnings
import zipfile
from collections.abc import Collection, Sequence
from pathlib import Path

from unthin.arrays import Json
from unthin.errors import OutputError
from unthin.expressions.formulas import DERIVED
from unthin.options.classes.centrality import Centrality
from unthin.options.classes.percentiles import percent_range
from unthin.report.descriptions import description
from unthin.report.layout import by_series, difference_of
from unthin.report.naming import species_name, spelt, varying
from unthin.results.choosing import coordinates
from unthin.results.collection import PlainResults, view_of
from unthin.results.plain import number
from unthin.results.result import Distribution, PlainResult
from unthin.results.shown_errors import with_shown_errors
from unthin.results.value import Value
from unthin.samples.species import USUAL

#: HEPData refuses a longer name of a table.
_LONGEST_NAME = 64


_ENERGY = {"name": "SQRT(S)/NUCLEON", "units": "GeV"}


def _entry(value: Value, label: str = "stat") -> Json:
    errors = [{"symerror": value.error, "label": label}] if value.error else []
    if value.systematic_error is not None and errors:
        errors.append({"symerror": value.systematic_error, "label": "sys"})
    if value.value is None:
        return {"value": "-"}
    return {"value": value.value} | ({"errors": errors} if errors else {})


def _variable(name: str, values: list[Json], qualifiers: list[Json] | None = None) -> Json:
    described = {"qualifiers": [dict(qualifier) for qualifier in qualifiers]} if qualifiers else {}
    return {"header": {"name": name}, **described, "values": values}


def _qualifiers(result: PlainResult, along: Collection[str]) -> list[Json]:
    """List what holds for a whole table: its species, its labels and its point of a scan."""
    said = {"species": species_name(result), **coordinates(result)}
    return [
        _ENERGY | {"value": value}
        if name == "energy"
        else {
            "name": "RE" if name == "system" else name,
            "value": value if isinstance(value, int | float) else str(value),
        }
        for name, value in said.items()
        if name not in ("particle", *along)
    ]


def _classes(series: list[PlainResult]) -> list[Json]:
    classes = [result.centrality for result in series]
    ranges = [c and percent_range(c.label or "") for c in classes]
    if all(ranges):
        bins = [{"low": ends[0], "high": ends[1]} for ends in ranges if ends]
        variables = [{"header": {"name": "centrality", "units": "%"}, "values": bins}]
    else:
        variables = [_variable("class", [{"value": f"({c or 'all events'})"} for c in classes])]
    if not all(ranges) and all(classes):
        variables.append(_variable("reference multiplicity", [_edges(c) for c in classes if c]))
    if all(c is not None and c.npart is not None for c in classes):
        variables.append(_variable("Npart", [{"value": c and c.npart} for c in classes]))
    return variables


def _edges(centrality: Centrality) -> Json:
    if centrality.below is None:
        return {"value": f">= {centrality.low:.12g}"}
    return {"low": centrality.low, "high": centrality.below}


def _along(results: PlainResults) -> list[str]:
    """List the labels and scanned names that are variables of the tables, and not qualifiers."""
    axis = view_of(results).against
    names = varying(results)
    if axis is None and "energy" in names:
        axis = "energy"
    if axis is None or not all(axis in coordinates(result) for result in results):
        return []

    def follows_axis(name: str) -> bool:
        """Tell a label such as muB, which has one number at each energy."""
        pairs = {(coordinates(r)[axis], r.labels.get(name)) for r in results}
        is_numeric = all(isinstance(value, int | float) for _, value in pairs)
        return is_numeric and len(pairs) == len(dict(pairs))

    return [axis, *(name for name in names if name != axis and follows_axis(name))]


def _independent(series: list[PlainResult], along: Sequence[str]) -> list[Json]:
    variables: list[Json] = [
        {
            "header": dict(_ENERGY) if name == "energy" else {"name": name},
            "values": [{"value": coordinates(result)[name]} for result in series],
        }
        for name in along
    ]
    has_classes = any(result.centrality for result in series)
    return variables + (_classes(series) if has_classes or not along else [])


def _columns(
    series: list[PlainResult], name: str, heading: str, qualifiers: list[Json]
) -> list[Json]:
    """Make the columns of one quantity: its values, its differences, and which are reliable."""
    values = [result.values.get(name, Value(None)) for result in series]
    columns = [_variable(heading, list(map(_entry, values)), qualifiers)]
    columns += _flags(heading, values)
    if any(value.significance is not None for value in values):
        heading = f"{heading} minus {series[0].relative_to}"
        differences = list(map(difference_of, values))
        sizes = [_entry(Value(value.significance)) for value in values]
        columns.append(_variable(heading, [_entry(d, "total") for d in differences], qualifiers))
        columns.append(_variable(f"significance of {heading}", sizes, qualifiers))
        columns += _flags(heading, differences)
    return columns


def _flags(heading: str, values: list[Value]) -> list[Json]:
    flags = [{"value": "yes" if value.reliable else "no"} for value in values]
    return [] if all(v.reliable for v in values) else [_variable(f"{heading} is reliable", flags)]


def _distribution(unfolded: Distribution, method: str, how: str) -> Json:
    points = [
        Value(number(p), number(e)) for p, e in zip(unfolded.value, unfolded.error, strict=True)
    ]
    entries = [_entry(point, "total") for point in points]
    axis = _variable("N", [{"value": n} for n in unfolded.N.tolist()])
    column = _variable("P(N)", entries)
    return _table(f"P(N) {method}", f"The distribution, {how}.", [axis], [column])


def _tables(results: PlainResults) -> list[Json]:
    """Build one HEPData table for each species, method and scan point."""
    tables: list[Json] = []
    along = _along(results)
    every = by_series(results, along)
    notation = view_of(results).notation
    several_methods = len({(species, place) for species, _, place in every}) < len(every)
    for (_, method, place), series in every.items():
        if along and not any(isinstance(coordinates(r)[along[0]], str) for r in series):
            series = sorted(series, key=lambda result: coordinates(result)[along[0]])
        species = species_name(series[0])
        qualifiers = _qualifiers(series[0], along)
        columns = [
            column
            for name in dict.fromkeys(name for result in series for name in result.values)
            for column in _columns(series, name, spelt(name, notation), qualifiers)
        ]
        doubtful = any(column["header"]["name"].endswith(" is reliable") for column in columns)
        how = "as measured" if method == "measured" else f"corrected by method {method}"
        text = description(series, results)
        if doubtful:
            text += " Values marked as not reliable should not be used."
        is_usual = series[0].species in (*(usual.name for usual in USUAL), DERIVED)
        subject = "quantities" if species == DERIVED else "cumulants"
        parts = [f"{species[0].upper() + species[1:] if is_usual else species} {subject}", place]
        if several_methods:
            parts.append(method)
        heading = ", ".join(filter(None, parts))
        if len(heading) > _LONGEST_NAME:
            heading = f"{heading[: _LONGEST_NAME - 8]}… ({len(tables) + 1})"
        tables.append(_table(heading, text, _independent(series, along), columns))
        if energies := sorted({r.labels["energy"] for r in series if "energy" in r.labels}):
            tables[-1]["keywords"].append({"name": "cmenergies", "values": energies})
        if (unfolded := series[0].distribution) is not None:
            tables.append(_distribution(unfolded, method, how))
    return tables


def _table(name: str, text: str, independent: list[Json], dependent: list[Json]) -> Json:
    head = {
        "name": name,
        "description": text,
        "keywords": [{"name": "phrases", "values": ["Cumulants"]}],
    }
    return head | {"independent_variables": independent, "dependent_variables": dependent}


def submission(results: PlainResults, ending: str) -> bytes:
    """Write the file's contents. With the extra `hepdata`, HEPData's own validator checks them."""
    import yaml

    comment = {"comment": f"Particle-number cumulants from unthin {results.version}."}
    tables = _tables(with_shown_errors(results))
    files = {}
    heads = [dict(table) for table in tables]
    for i, table in enumerate(heads, 1):
        data = {key: table.pop(key) for key in ("independent_variables", "dependent_variables")}
        table["data_file"] = f"table{i}.yaml"
        files[table["data_file"]] = yaml.safe_dump(data, sort_keys=False).encode()
    files["submission.yaml"] = yaml.safe_dump_all([comment, *heads], sort_keys=False).encode()
    _validate(files)
    if ending == ".yaml":
        return yaml.safe_dump_all([comment, *tables], sort_keys=False).encode()
    buffer = io.BytesIO()
    if ending == ".zip":
        with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
            for name, content in files.items():
                archive.writestr(name, content)
    else:
        with tarfile.open(fileobj=buffer, mode="w:gz") as tar:
            for name, content in files.items():
                member = tarfile.TarInfo(name)
                member.size = len(content)
                tar.addfile(member, io.BytesIO(content))
    return buffer.getvalue()


def _validate(files: dict[str, bytes]) -> None:
    try:
        from hepdata_validator.full_submission_validator import FullSubmissionValidator
    except ImportError:
        return
    unclosed = warnings.catch_warnings(action="ignore", category=ResourceWarning)  # its files
    with tempfile.TemporaryDirectory() as folder, unclosed:
        for name, content in files.items():
            Path(folder, name).write_bytes(content)
        validator = FullSubmissionValidator()
        if not validator.validate(directory=folder):
            faults = [
                message.message
                for messages in validator.get_messages().values()
                for message in messages
            ]
            raise OutputError(f"HEPData's validator refuses the submission: {faults[0]}")
