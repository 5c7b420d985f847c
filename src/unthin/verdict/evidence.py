"""What the rules are shown, and what they say."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from unthin.arrays import Array
from unthin.corrections.bins import Bins
from unthin.corrections.detector.corrected_class import CorrectedClass
from unthin.doubts import Doubt
from unthin.methods.diagnosis import Diagnosis
from unthin.results.quantities import Table
from unthin.samples.counts import Counts
from unthin.uncertainty.rare_events import Support
from unthin.verdict.outliers import ClassEvents, ToyEvents


@dataclass(frozen=True)
class Objection:
    """The quantities that a rule marks, as [..., quantity], with its code and its reason."""

    code: str
    failed: Array
    why: str
    #: The order from which on it also holds for values that are not in this table.
    spoils: int | None = None


@dataclass(frozen=True)
class Cumulants:
    """One species in one class, for the rules that spoil every value from some order on.

    `data` and `matrices` are covariances of `x`, and `errors` what both give for K₁…K_K. `response`
    holds all but the data's. `doubts` are those of the corrections, by their codes.
    """

    name: str
    row: int
    bins: Bins
    corrected: CorrectedClass
    counts: Counts
    x: Array
    data: Array
    matrices: Array
    response: Array
    errors: Array
    doubts: Mapping[str, Doubt]
    diagnosis: Diagnosis
    #: Whether a detector's losses were undone.
    is_corrected: bool


@dataclass(frozen=True)
class Values:
    """The quantities of one result, or of many toys at once, for the rules on single values.

    Attributes
    ----------
    x, covariance
        What the quantities follow from, and its whole covariance.
    events, support
        The measured events and what carries their errors, where those are known.
    has_floor
        Whether errors were raised where they had collapsed.
    objections
        What comparing with other estimates has found.
    """

    table: Table
    x: Array
    covariance: Array
    events: ClassEvents | ToyEvents | None = None
    support: Support | None = None
    has_floor: bool = True
    is_corrected: bool = True
    objections: Sequence[Objection] = ()
