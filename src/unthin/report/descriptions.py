"""What a table of results is, in the words of a paper and without the names of any branch."""

from collections.abc import Sequence

from unthin.arrays import Json
from unthin.expressions.formulas import DERIVED
from unthin.report.naming import species_name
from unthin.report.run_facts import run_of
from unthin.results.collection import PlainResults, view_of
from unthin.results.result import PlainResult


def description(series: Sequence[PlainResult], results: PlainResults) -> str:
    """Describe the classes of one species, at one energy and one point of a scan."""
    first = series[0]
    parts = [_subject(series), _corrections(first, run_of(first, results))]
    parts += [_own_quantities(first), _errors(series, view_of(results).response_error)]
    return " ".join(filter(None, parts))


def _own_quantities(result: PlainResult) -> str:
    formulas = [f"{name} = {v.formula}" for name, v in result.values.items() if v.formula]
    if not formulas:
        return ""
    return f"With the cumulants K and the factorial ones FC, {'; '.join(formulas)}."


def _subject(series: Sequence[PlainResult]) -> str:
    result = series[0]
    labels = {k: v for k, v in result.labels.items() if all(r.labels.get(k) == v for r in series)}
    name, _, other = species_name(result).partition(",")
    words = [
        f"Joint cumulants of the {name} and {other} numbers"
        if other
        else f"Cumulants of the {name} number"
    ]
    if result.species == DERIVED:
        words = ["Quantities derived from cumulants"]
    words += [f"in {labels['system']} collisions"] if "system" in labels else []
    words += [f"at $\\sqrt{{s_{{NN}}}}$ = {labels['energy']:g} GeV"] if "energy" in labels else []
    words += [f"within {labels['acceptance']}"] if "acceptance" in labels else []
    words += [f"from the model {labels['model']}"] if "model" in labels else []
    return " ".join(words) + (", by centrality." if result.centrality else ".")


def _corrections(result: PlainResult, inputs: Json) -> str:
    reading = inputs.get("reading") or {}
    options = inputs.get("options") or {}
    residual = (inputs.get("simulation") or {}).get("residual")
    has_losses = all(note.code != "uncorrected" for note in result.warnings)
    made = {
        "the detector's efficiency": has_losses and result.method != "measured",
        "losses that are not independent": residual in ("removed", "fitted"),
        "misidentified and secondary particles": inputs.get("identification")
        or reading.get("purity"),
        "pile-up": inputs.get("pileup"),
        "the width of the centrality classes": result.centrality
        and options.get("bin_width_correction", True),
        "volume fluctuations": inputs.get("volume"),
    }
    *others, last = [name for name, is_made in made.items() if is_made] or [""]
    listed = " and ".join(filter(None, [", ".join(others), last]))
    return f"They are corrected for {listed}." if listed else "They are as measured."


def _errors(series: Sequence[PlainResult], response_error: str) -> str:
    values = [value for result in series for value in result.values.values()]
    meanings = {}
    if any(value.error for value in values):
        meanings["stat"] = "'stat' is the statistical error"
    if any(value.systematic_error is not None for value in values):
        meanings["sys"] = "'sys' is the systematic error"
    if any(value.response_error for value in values) and response_error in meanings:
        meanings[response_error] += ", with that from the limited knowledge of the detector"
    return f"Of the errors, {'; '.join(meanings.values())}." if meanings else ""
