"""The parts of a run's record that hold bins of --percentile, in percent."""

from collections.abc import Sequence

from unthin.arrays import Json
from unthin.options.classes.centrality import Centrality
from unthin.options.classes.given_percentile import in_percent


def with_percent(record: Json, classes: Sequence[Centrality], step: float) -> Json:
    """Give those parts anew. The bin i reaches from i − ½ to i + ½ in the old ones."""

    def percent(place: float | None) -> float | None:
        return None if place is None else round((place + 0.5) * step, 6)

    def along_percentile(entry: Json, key: str) -> Json:
        if entry[key] != "ref":
            return entry
        return entry | {key: "percentile", "edges": list(map(percent, entry["edges"]))}

    changed: Json = {
        "classes": [in_percent(centrality, step).to_dict() for centrality in classes],
        "comparison": [along_percentile(entry, "variable") for entry in record["comparison"]],
        "map_curves": [along_percentile(entry, "axis") for entry in record["map_curves"]],
    }
    if reference := record["reference"]:
        ends = {"from": reference["from"] * step, "width": reference["width"] * step}
        changed["reference"] = reference | ends | {"is_percentile": True}
    if monitor := record["monitor"]:
        means = dict(monitor["means"])
        of_bins = means.pop("ref")
        of_percentile = of_bins | {
            "mean": list(map(percent, of_bins["mean"])),
            "error": [error and error * step for error in of_bins["error"]],
            "typical": percent(of_bins["typical"]),
            "spread": of_bins["spread"] * step,
        }
        changed["monitor"] = monitor | {"means": {"percentile": of_percentile} | means}
    return changed
