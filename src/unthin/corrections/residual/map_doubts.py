"""The doubts about a simulation's maps, as shifts of the cumulants."""

import numpy as np

from unthin.corrections.estimate import Estimate
from unthin.corrections.residual.map_checks import MapChecks, beyond_simulated
from unthin.corrections.weight_changes import WeightSlopes, as_independent
from unthin.doubts import HARMLESS_SHIFT, Doubt
from unthin.options.classes.given_percentile import covered


def doubts_about_maps(
    checks: MapChecks, estimate: Estimate, slopes: WeightSlopes
) -> list[dict[str, Doubt]]:
    """Each check gives a relative change of the weights, which `slopes` turn into a shift."""
    slices = checks.calibration.slices
    step = estimate.bins.analysis.options.step
    refs = estimate.bins.refs
    regions = slices.region_of(refs)

    holes = checks.holes()[regions]
    why = (
        f"up to {100 * holes.max():.2g}% of the generated particles lie where the detector finds "
        "none, so only the simulation says how many there are. Take that region out of "
        "--true-select."
    )
    doubts = [estimate.doubted("acceptance-hole", why, slopes.times(holes))]

    why = (
        "some tracks of the data lie in bins of the maps where nothing was generated. Simulate "
        "there too, or see that --select and --true-select have the same acceptance."
    )
    shifts = slopes.times(checks.unsimulated()[regions])
    doubts.append(estimate.doubted("unsimulated-tracks", why, shifts))

    change, error = checks.of_wide_bins()
    why = (
        "the data's spectrum differs from the simulation's within the bins of the maps, enough to "
        "move this value. Give --axis finer edges or none, or simulate the data's spectrum."
    )
    shifts = slopes.times(change[regions])
    errors = slopes.times(as_independent(error, regions))
    doubts.append(
        estimate.doubted("spectra-differ", why, shifts, allowed=HARMLESS_SHIFT, errors=errors)
    )

    if len(beyond := checks.beyond_the_axes()):
        axis = checks.calibration.maps.axes[int(beyond.max(axis=(1, 2)).argmax())]
        why = (
            f"the data reach values of {axis.variable} beyond those of the maps, {axis.edges[0]:g} "
            f"to {axis.edges[-1]:g}, where the efficiency is not known. Simulate there too, or cut "
            "the data to that range."
        )
        shifts = slopes.times(beyond.sum(axis=0)[regions])
        doubts.append(estimate.doubted("unsimulated-range", why, shifts, allowed=HARMLESS_SHIFT))

    why = (
        "the data reach centralities that were not simulated, and where the efficiency is not "
        f"known. The simulation has {covered(slices.spans, step)}. Simulate there too, or end the "
        "classes earlier."
    )
    shifts = slopes.times(np.broadcast_to(beyond_simulated(slices, refs)[:, None], holes.shape))
    doubts.append(estimate.doubted("unsimulated-ref", why, shifts, allowed=HARMLESS_SHIFT))
    return doubts
