"""Everything that a worker needs to read one input, in one way."""

from dataclasses import dataclass

from unthin.calibration.calibration import Calibration
from unthin.identification.shapes import Shapes
from unthin.identification.signal_fit import SignalFit
from unthin.reduce.written_out import WrittenOut


@dataclass(frozen=True, kw_only=True)
class Plan(WrittenOut):
    """One way to read the events, with the sums that are kept of them.

    Attributes
    ----------
    order, blocks
        The shape of track sums.
    wants_ref
        The analysis needs a reference multiplicity.
    keeps_all
        Events outside `classes` are kept, with the efficiencies of the nearest class.
    for_response
        A response will follow, so track sums are kept jointly for both signs.
    across_species
        The products of any two species are summed too, which gives their covariance.
    key, compared_with
        The name of this way, and those of the ways of which it is a variation.
    has_varied_cut
        A scan or a variation has added a cut to the selection.
    events_only
        Only the reference multiplicity of the selected events is wanted.
    calibration
        The simulation's maps, which weight the tracks.
    signal_fit
        The fit of the signals to the data, which gives the weights that identify the tracks.
    output_folder
        Where the sums will be written, if they are.
    half
        Only one half of the events is read, 0 or 1, as a closure test needs.
    """

    order: int
    blocks: int = 1
    wants_ref: bool = False
    keeps_all: bool = False
    for_response: bool = False
    across_species: bool = False
    key: str = ""
    compared_with: tuple[str, ...] = ()
    has_varied_cut: bool = False
    events_only: bool = False
    calibration: Calibration | None = None
    signal_fit: SignalFit | None = None
    output_folder: str | None = None
    half: int | None = None

    @property
    def shapes(self) -> Shapes | None:
        """The counted shapes of the signals."""
        templates = self.identification.templates if self.identification else None
        return self.calibration.shapes if self.calibration else templates
