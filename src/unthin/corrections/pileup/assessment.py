"""The share of pile-up that is used, with what the data say against it."""

from dataclasses import dataclass, field

import numpy as np

from unthin import limits
from unthin.arrays import Array
from unthin.corrections.pileup.ends import Tail, below_trigger
from unthin.corrections.pileup.share import (
    PLAUSIBLE,
    Share,
    distribution_of,
    from_plateau,
    with_range,
)
from unthin.errors import DataError, LimitError
from unthin.notes import Note
from unthin.options.collision import LARGEST_SHARE, share_with_error
from unthin.samples.counts import Counts

#: The tail contradicts a given share that is this many errors off, and by this share of itself.
_CONTRADICTED = 4
_TOLERANCE = 0.02
#: A fit shows pile-up in a tail if it is this many errors from zero.
_SHOWN = 2


@dataclass(frozen=True)
class RivalShare:
    """Another share that may be the true one, with the events that a trigger may have hidden."""

    code: str
    why: str
    share: float
    unseen: Array = field(default_factory=lambda: np.zeros(0))


@dataclass(eq=False)
class Assessment:
    """What the distribution of the reference multiplicity has shown."""

    notes: list[Note] = field(default_factory=list)
    rivals: list[RivalShare] = field(default_factory=list)


def assess(counts: Counts, given: str | float) -> tuple[Share, Assessment]:
    """Take or estimate the share, and test it against both ends of the distribution."""
    refs, _ = counts.bins()
    if refs[0] < 0:
        raise DataError("--pileup needs a reference multiplicity that is never negative.")
    if refs[-1] > limits.PILEUP_REFERENCE:
        raise LimitError(
            f"--pileup takes a reference multiplicity up to {limits.PILEUP_REFERENCE:,}."
        )
    p, variance = distribution_of(counts)
    found = Assessment()
    if given == "auto":
        share, error, is_cut = _estimate(p, variance, found)
    else:
        share, error = share_with_error(given)
        is_cut = _test(share, error, p, variance, found)
    if is_cut:
        message = (
            f"The data end at --ref = {refs[-1]:g}, as after a cut. Pile-up is removed below that"
        )
        if given == "auto":
            message += ", and its share was fitted to what is left of the tail"
        found.notes.append(Note("pileup-cut-tail", f"{message}."))
    if (unseen := below_trigger(p)) is not None:
        among_all = share * (1 + unseen.sum()) if given == "auto" else share
        _doubt_trigger(among_all, unseen, found)
    return with_range(p, share, error, int(refs[-1]) + 1 if is_cut else len(p)), found


def _estimate(p: Array, variance: Array, found: Assessment) -> tuple[float, float, bool]:
    """Give the share, its error, and whether the tail is cut."""
    whole = from_plateau(p, variance)
    tail = Tail.of(p, variance, whole[0] if whole else 0)
    largest, _ = tail.largest_share()
    if largest < PLAUSIBLE and tail.lacks_events(largest):
        share, error = Tail.of(p, variance, largest).fitted_share()
        if tail.ends_abruptly or (share > _SHOWN * error and tail.lacks_events(share)):
            return share, error, True
        why = (
            "the tail of --ref may end by a cut, which would hide pile-up from --pileup auto. "
            "Give the share as a number, or use the events before that cut."
        )
        found.rivals.append(
            RivalShare("pileup-cut-tail", why, max(largest, whole[0] if whole else 0))
        )
    if whole is None or (tail.ends_abruptly and largest >= PLAUSIBLE):
        raise DataError(
            "--pileup auto finds no tail of --ref that only pile-up fills. It needs minimum-bias "
            "events, and a cut on that tail has to leave its start. Give the share as a number."
        )
    return *whole, False


def _test(share: float, error: float, p: Array, variance: Array, found: Assessment) -> bool:
    """Test a given share against the tail, and tell whether that is cut."""
    tail = Tail.of(p, variance, share)
    margin = _CONTRADICTED * error + _TOLERANCE * share
    largest, limit = tail.largest_share()
    if share - margin > limit:
        other = largest
        message = f"The tail of --ref has too few events for a share of {share:g}."
        note = Note("pileup-too-large", f"{message} It allows {other:.2g}.")
    elif (seen := from_plateau(p, variance)) and seen[0] - _CONTRADICTED * seen[1] > share + margin:
        other = seen[0]
        message = f"The tail of --ref has too many events for a share of {share:g}."
        note = Note("pileup-too-small", f"{message} It shows {other:.2g}.")
    else:
        return tail.lacks_events(share)
    found.notes.append(note)
    why = "the share that the tail of --ref shows would give other values. Use --pileup auto."
    found.rivals.append(RivalShare(note.code, why, other))
    return False


def _doubt_trigger(share: float, unseen: Array, found: Assessment) -> None:
    """`share` is that among all events, with the unseen ones."""
    message = (
        f"The data lack events below about --ref = {len(unseen)}, as after a trigger. Pile-up with "
        "such a collision is not removed, and the share is that of two collisions that would each "
        "have fired it."
    )
    why = (
        "the collisions that the trigger hides would move this value. Use minimum-bias events, or "
        "--pileup auto, which measures the share that counts."
    )
    found.notes.append(Note("pileup-threshold", message))
    found.rivals.append(RivalShare("pileup-threshold", why, min(share, LARGEST_SHARE / 2), unseen))
