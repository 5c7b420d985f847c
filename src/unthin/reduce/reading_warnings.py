"""After all inputs are merged: events without tracks, and warnings about what reading met."""

import math
from collections.abc import Collection, Mapping
from dataclasses import replace

import numpy as np

from unthin.errors import DataError, listing
from unthin.notes import Note
from unthin.samples.counts import Counts
from unthin.samples.dataset import Dataset
from unthin.samples.sums import Sums
from unthin.samples.tracks import TrackSums

#: For each entry of the tally that deserves a warning: its code, its text, and what it spoils.
WARNINGS = {
    "flow": (
        "overflow",
        "{} events lie in overflow or underflow bins, where their values are unknown, and were "
        "left out. Fill the histogram again with a wider range.",
        1,
    ),
    "below-reference-axis": (
        "reference-underflow",
        "{} events lie below the axis of the reference multiplicity, and were left out.",
        None,
    ),
    "without-map": ("outside-classes", "{} events lie in no class, and so have no map.", None),
    "neutral-tracks": ("neutral-tracks", "{} tracks of charge 0 count for neither species.", None),
    "multiply-charged": (
        "charge-sign",
        "{} tracks have a charge beyond ±1. Each counts as one particle or antiparticle.",
        None,
    ),
    "nan-in-selection": (
        "nan-in-selection",
        "{} tracks or events have NaN in a variable of the selection, for which <, > and == fail.",
        None,
    ),
    "unassigned-tracks": (
        "unassigned-tracks",
        "{} tracks have a negative event id, so they belong to no event and were left out.",
        None,
    ),
    "collisions-never-found": (
        "unpaired",
        "{} generated collisions were never reconstructed, and were left out.",
        None,
    ),
    "collisions-found-twice": (
        "unpaired",
        "{} generated collisions were reconstructed more than once. As in the data, each counts as "
        "an event of its own, and has all the generated particles.",
        None,
    ),
    "collisions-without-label": (
        "unpaired",
        "{} reconstructed collisions belong to no generated one, and were left out.",
        None,
    ),
    "tracks-without-label": (
        "unpaired",
        "{} tracks have no label. Those that pass the cuts count as impurities.",
        None,
    ),
    "tracks-of-other-collisions": (
        "unpaired",
        "{} tracks come from a particle of another collision, and count as impurities.",
        None,
    ),
    "no-collision": (
        "no-collision",
        "In {} events nothing collided, and they count like any other. To leave them out, add "
        '--cut "collision != 0", or for a ROOT file of SMASH --cut "empty_event == 0".',
        None,
    ),
    "zero-weight-events": ("zero-weight", "{} events have weight 0, and do not count.", None),
}


def with_empty_events(dataset: Dataset, total: float | None) -> Dataset:
    """Add the events that flat tables of tracks cannot show, up to the user's total."""
    tally = dict(dataset.tally)
    counts = dataset.counts
    if total is None:
        return dataset
    if "listed-events" not in tally:
        if (
            abs(counts.events + tally.get("deselected-events", 0) + dataset.events_off_axis - total)
            > 1
        ):
            raise DataError(
                f"the data hold {counts.events:.12g} events, and --events says {total:.12g}. That "
                "option is for one normalised histogram, or for flat tables of tracks."
            )
        return dataset
    missing = total - tally["listed-events"]
    if missing < 0 or missing % 1:
        raise DataError(f"--events is {total:.12g}, and the tracks show {tally['listed-events']}.")
    tally |= {"listed-events": int(total), "one-row-events": 0}
    if not missing:
        return replace(dataset, tally=tally)
    if counts.has_ref or counts.weighted or tally.get("deselected-events"):
        raise DataError(
            f"{missing:.0f} events have no track, so their reference multiplicity, weight or "
            "selection is not known. Give each such event one row with charge 0."
        )
    if "volume proxy" in dataset.settings:
        raise DataError(f"{missing:.0f} events have no track, so their volume proxy is not known.")
    zero = np.zeros(1)
    tracks = dataset.tracks
    empty = Counts.of(zero, zero if counts.has_anti else None, entries=np.array([missing]))
    if tracks is not None:
        blocks = np.arange(dataset.settings["blocks"])
        evenly, left_over = divmod(missing, len(blocks))
        by_block = np.where(blocks < left_over, evenly + 1, evenly)
        sums = {
            name: Sums.of(
                np.zeros((1, of_species.terms.size - 1)),
                np.zeros(of_species.shift.shape[1:]),
                by_block[:, None, None],
            )
            for name, of_species in tracks.sums.items()
        }
        tracks = TrackSums.merge([tracks, TrackSums(np.column_stack([0 * blocks, blocks]), sums)])
    by_species = {
        name: Counts.merge([histogram, empty]) for name, histogram in dataset.by_species.items()
    }
    tally["added-events"] = int(missing)
    counts = Counts.merge([counts, empty])
    return replace(dataset, counts=counts, tracks=tracks, tally=tally, by_species=by_species)


def with_warnings(dataset: Dataset) -> Dataset:
    """Add the warnings about what reading has met."""
    warnings = warnings_about(dataset.tally, dataset.skipped)
    return replace(dataset, notes=(*dataset.notes, *warnings))


def warnings_about(tally: Mapping[str, int], skipped: Collection[str] = ()) -> list[Note]:
    """Turn a tally into warnings."""
    notes = []
    for key, (code, message, spoils) in WARNINGS.items():
        if tally.get(key):
            notes.append(Note(code, message.format(f"{tally[key]:,}"), spoils))
    if skipped:
        message = f"{len(skipped)} unreadable input(s) were skipped: "
        notes.append(Note("skipped-inputs", f"{message}{listing(skipped)}."))
    ones = tally.get("one-row-events", 0)
    twos = tally.get("two-row-events", 0)
    absent = ones * (ones - 1) / (2 * (twos + 1))  # Chao's estimator, exact for a Poisson
    if absent >= 0.5 and not tally.get("placeholder-events"):
        message = (
            f"A flat table cannot show events without tracks, and about {absent:.3g} seem to be "
            "missing. Give the total with --events, or give each such event a row with charge 0."
        )
        notes.append(Note("empty-events", message, 1 if absent > 0.3 * math.sqrt(ones) else None))
    return notes
