"""A HEPData submission with every digit: an archive, or one YAML file."""

import io
import tarfile
import tempfile
import warnings
import zipfile
from pathlib import Path

from unthin.arrays import Json
from unthin.errors import OutputError
from unthin.report.descriptions import description
from unthin.report.layout import by_series
from unthin.report.naming import species_name, spelt
from unthin.report.run_facts import lines
from unthin.results.choosing import coordinates
from unthin.results.collection import PlainResults, view_of
from unthin.results.plain import number
from unthin.results.result import Distribution, PlainResult
from unthin.results.value import Value

#: HEPData refuses a longer name of a table.
_LONGEST_NAME = 64


def _entry(value: Value) -> Json:
    parts = {"stat": value.data_error, "response": value.response_error}
    if value.data_error is None:
        parts = {"total": value.error}
    errors = [{"symerror": size, "label": label} for label, size in parts.items() if size]
    if value.systematic_error is not None and errors:
        errors.append({"symerror": value.systematic_error, "label": "sys"})
    if value.value is None:
        return {"value": "-"}
    return {"value": value.value} | ({"errors": errors} if errors else {})


def _variable(name: str, values: list[Json], qualifiers: list[Json] | None = None) -> Json:
    described = {"qualifiers": [dict(qualifier) for qualifier in qualifiers]} if qualifiers else {}
    return {"header": {"name": name}, **described, "values": values}


def _qualifiers(result: PlainResult) -> list[Json]:
    """List what holds for a whole table: its species, its labels and its point of a scan."""
    said = {"species": species_name(result), **coordinates(result)}
    return [
        {"name": "SQRT(S)/NUCLEON", "units": "GeV", "value": value}
        if name == "energy"
        else {
            "name": "RE" if name == "system" else name,
            "value": value if isinstance(value, int | float) else str(value),
        }
        for name, value in said.items()
        if name != "particle"
    ]


def _classes(series: list[PlainResult]) -> list[Json]:
    classes = [result.centrality for result in series]
    variables = [_variable("class", [{"value": f"({c or 'all events'})"} for c in classes])]
    if all(c is not None and c.npart is not None for c in classes):
        variables.append(_variable("Npart", [{"value": c and c.npart} for c in classes]))
    return variables


def _distribution(unfolded: Distribution, method: str, how: str) -> Json:
    points = [
        Value(number(p), number(e)) for p, e in zip(unfolded.value, unfolded.error, strict=True)
    ]
    axis = _variable("N", [{"value": n} for n in unfolded.N.tolist()])
    column = _variable("P(N)", list(map(_entry, points)))
    return _table(f"P(N) {method}", f"The distribution, {how}.", [axis], [column])


def _tables(results: PlainResults) -> list[Json]:
    """Build one HEPData table for each species, method and scan point."""
    tables: list[Json] = []
    every = by_series(results)
    notation = view_of(results).notation
    several_methods = len({(species, place) for species, _, place in every}) < len(every)
    for (_, method, place), series in every.items():
        columns = []
        doubtful = False
        species = species_name(series[0])
        qualifiers = _qualifiers(series[0])
        for name in series[0].values:
            columns.append(
                _variable(
                    spelt(name, notation), [_entry(result[name]) for result in series], qualifiers
                )
            )
            if not all(result[name].reliable for result in series):
                flags = [{"value": "yes" if result[name].reliable else "no"} for result in series]
                columns.append(_variable(f"{spelt(name, notation)} is reliable", flags))
                doubtful = True
        how = "as measured" if method == "measured" else f"corrected by method {method}"
        text = description(series, results)
        if doubtful:
            text += " Values marked as not reliable should not be used."
        parts = [f"{species[0].upper()}{species[1:]} cumulants", place]
        if several_methods:
            parts.append(method)
        heading = ", ".join(filter(None, parts))
        if len(heading) > _LONGEST_NAME:
            heading = f"{heading[: _LONGEST_NAME - 8]}… ({len(tables) + 1})"
        tables.append(_table(heading, text, _classes(series), columns))
        if "energy" in series[0].labels:
            tables[-1]["keywords"].append(
                {"name": "cmenergies", "values": [series[0].labels["energy"]]}
            )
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
    comment["comment"] += "".join(f" {line[0].upper()}{line[1:]}." for line in lines(results))
    tables = _tables(results)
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
