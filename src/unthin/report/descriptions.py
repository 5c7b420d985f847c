"""What a table of results is, in the words of a paper and without the names of any branch."""

from collections.abc import Sequence

from unthin.arrays import Json
from unthin.report.naming import species_name
from unthin.report.run_facts import runs_of
from unthin.results.collection import PlainResults
from unthin.results.result import PlainResult


def description(series: Sequence[PlainResult], results: PlainResults) -> str:
    """Describe the classes of one species, at one energy and one point of a scan."""
    first = series[0]
    runs = runs_of(results)
    inputs = next((r for r in runs if (r.get("labels") or {}).items() <= first.labels.items()), {})
    return " ".join(filter(None, [_subject(first), _corrections(first, inputs), _errors(series)]))


def _subject(result: PlainResult) -> str:
    labels = result.labels
    name, _, other = species_name(result).partition(",")
    words = [
        f"Joint cumulants of the {name} and {other} numbers"
        if other
        else f"Cumulants of the {name} number"
    ]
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


def _errors(series: Sequence[PlainResult]) -> str:
    values = [value for result in series for value in result.values.values()]
    meanings = {
        "'stat' is the statistical error of the data": any(v.data_error for v in values),
        "'response' comes from the limited knowledge of the detector": any(
            v.response_error for v in values
        ),
        "'sys' is the systematic error": any(v.systematic_error is not None for v in values),
    }
    listed = "; ".join(text for text, is_there in meanings.items() if is_there)
    return listed and f"Of the errors, {listed}."
