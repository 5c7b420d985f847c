"""Calibrations of format 1, which held counts and no weights.

Stored sums were weighted by these rules, so the numbers here must never change.
"""

from collections.abc import Iterable

import numpy as np

from unthin.arrays import Json
from unthin.calibration.maps import MapRules, bins_for, weights_for
from unthin.identification.shape_weights import shapes_from
from unthin.identification.unmixing import WeightRules
from unthin.responses.map_axis import MapAxis

MAP_RULES_OF_FORMAT_1 = MapRules(
    tracks_in_a_bin=100, least_staying=0.01, lowest_factor=0.2, holds_for_tilts=False
)
WEIGHT_RULES_OF_FORMAT_1 = WeightRules(
    fewest_tracks=10, spare=0.3, strictness=2, inflated=20, missed=0.1
)


def migrated(variant: Json) -> Json:
    """Add to a variant of the file what format 2 stores, and format 1 left to be worked out."""
    rules = MAP_RULES_OF_FORMAT_1
    maps = variant["maps"]
    bins = bins_for(_axes(maps["axes"]), maps["found"], rules)
    weights = weights_for(maps["generated"], maps["found"], maps["staying"], bins, rules)
    never_counted = {
        "reshaping": np.ones(weights.shape),
        "overshoot": np.zeros(2 * len(maps["axes"])),
    }
    return variant | {
        "maps": maps | {"bins": bins, "weights": weights} | never_counted,
        "slices": variant["slices"] | {"lowest_factor": rules.lowest_factor},
        "shapes": _with_weights(variant["shapes"]) if variant.get("shapes") else None,
        "kinds_of_track": variant.get("kinds_of_track", ()),
        "references": np.empty((0, 2)),
        "conditions": np.empty((0, 5)),
    }


def _with_weights(stored: Json) -> Json:
    shapes = shapes_from(
        _axes(stored["signals"]),
        stored["starts"],
        _axes(stored["axes"]),
        stored["groups"],
        stored["counts"],
        stored["priors"],
        WEIGHT_RULES_OF_FORMAT_1,
    )
    derived = {
        "tracks": shapes.tracks,
        "weights": shapes.weights,
        "is_crossing": shapes.is_crossing,
    }
    return stored | derived


def _axes(entries: Iterable[Json]) -> tuple[MapAxis, ...]:
    return tuple(MapAxis(axis["variable"], axis["edges"], axis["is_given"]) for axis in entries)
