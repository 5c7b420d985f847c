"""Results as ROOT histograms: SPECIES/METHOD/[SCAN/]QUANTITY, with one bin for each class."""

import re
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from unthin.arrays import Foreign
from unthin.io.formats.root.writing import histogram
from unthin.report.layout import by_series
from unthin.results.collection import PlainResults
from unthin.results.result import PlainResult
from unthin.results.shown_errors import with_shown_errors
from unthin.results.value import Value

_SIGNS = {"<": "lt", "<=": "le", ">": "gt", ">=": "ge", "==": "eq", "!=": "ne", "!": "not"}


def write_root(results: PlainResults, path: Path) -> None:
    """Write the file. Undefined values are NaN, and `reliable/` holds 1 or 0 for each value."""
    import uproot

    with uproot.recreate(path) as file:
        for folder, series in _folders(with_shown_errors(results)).items():
            labels = [_ascii(str(result.centrality or "all")) for result in series]
            for name in series[0].values:
                cells = [
                    (v.value, v.error, v.reliable) for v in (result[name] for result in series)
                ]
                values, errors, reliable = np.array(cells, dtype=float).T
                key = name.replace("/", "_over_")
                title = name if reliable.all() else f"{name} (UNRELIABLE)"
                file[f"{folder}/{key}"] = histogram(
                    values, ["class"], errors=errors, labels=labels, title=title
                )
                file[f"{folder}/reliable/{key}"] = histogram(reliable, ["class"], labels=labels)
                if series[0].relative_to:
                    _write_differences(file, f"{folder}/difference/{key}", series, name, labels)
                if any(result[name].systematics for result in series):
                    _write_systematics(
                        file, f"{folder}/systematic/{key}", [r[name] for r in series], labels
                    )
            for i, result in enumerate(series):
                if len(result.covariance):
                    file[f"{folder}/covariance_{i}"] = histogram(
                        result.covariance, ["order"] * 2, first=1
                    )
                if (unfolded := result.distribution) is not None:
                    first = int(unfolded.N[0])
                    file[f"{folder}/P"] = histogram(
                        unfolded.value, ["N"], errors=unfolded.error, first=first
                    )
                    file[f"{folder}/P_covariance"] = histogram(
                        unfolded.covariance, ["N"] * 2, first=first
                    )
        file["json"] = results.to_json()


def _write_systematics(file: Foreign, path: str, values: list[Value], labels: list[str]) -> None:
    """Write the values with their systematic errors: the total, and that of each source."""
    centres, errors = np.array([(v.value, v.systematic_error) for v in values], dtype=float).T
    file[path] = histogram(
        centres, ["class"], errors=errors, labels=labels, title="systematic errors"
    )
    sources = _distinct_keys(source for value in values for source in value.systematics)
    for source, key in sources.items():
        sizes = np.array([value.systematics.get(source, 0) for value in values], dtype=float)
        file[f"{path}_from_{key}"] = histogram(
            centres, ["class"], errors=sizes, labels=labels, title=source
        )


def _write_differences(
    file: Foreign, path: str, series: list[PlainResult], name: str, labels: list[str]
) -> None:
    cells = [(result[name].difference, result[name].difference_error) for result in series]
    differences, errors = np.array(cells, dtype=float).T
    title = _ascii(f"{name} less {series[0].relative_to}")
    file[path] = histogram(differences, ["class"], errors=errors, labels=labels, title=title)


def _as_key(text: str) -> str:
    return re.sub(r"[^\w.,+-]+", "_", text.replace(" = ", "_").replace(", ", ","))


def _distinct_keys(texts: Iterable[str]) -> dict[str, str]:
    """Give each text its key. Those that would share one, as pt<1 and pt>1 do, are spelt out."""
    plain = {text: _as_key(text) for text in texts}
    keys: dict[str, str] = {}
    for text, key in plain.items():
        if list(plain.values()).count(key) > 1:
            key = _as_key(re.sub("[<>!]=?|==", lambda sign: f"_{_SIGNS[sign[0]]}_", text))
        keys[text] = f"{key}_{len(keys) + 1}" if key in keys.values() else key
    return keys


def _folders(results: PlainResults) -> dict[str, list[PlainResult]]:
    """Name each series. One that `auto` smoothed also stands under stable, its earlier name."""
    every = by_series(results)
    places = _distinct_keys(place for _, _, place in every)
    folders = {}
    for (species, method, place), series in every.items():
        smoothed = method.startswith("smooth") and (species, "stable", place) not in every
        for name in ("smooth", "stable") if smoothed else (method,):
            parts = [_as_key(species), _as_key(name), places[place]]
            folders["/".join(filter(None, parts))] = series
    return folders


def _ascii(label: str) -> str:
    return label.replace("≤", "<=").replace("≥", ">=")
