"""The functions that read only a simulation: `calibrate`, and the closure test on its events."""

from __future__ import annotations

import os
from collections.abc import Sequence
from typing import Any, Unpack

from unthin.api.arguments import given_to, record, takes_options
from unthin.api.keywords import CalibrateKeywords
from unthin.api.results import Results, public_results
from unthin.calibration.calibration import Calibrations
from unthin.errors import DataError, OptionError, OutputError
from unthin.farm.all_inputs import sources_of
from unthin.io.files.atomic import check_output
from unthin.io.formats.opener import is_path
from unthin.options import Options
from unthin.options.types import DataLike, PathLike
from unthin.report.map_histograms import write_maps, write_probed
from unthin.run import calibrating
from unthin.run.checking import check
from unthin.run.classes import fix_classes
from unthin.run.fitting import fit_signals
from unthin.run.line import analyse_data
from unthin.run.records.variant import shareable, what_shaped
from unthin.simulation.probing import with_data_as_simulation
from unthin.simulation.stored.calibration_file import write_calibrations
from unthin.studies.simulated_closure import (
    beside_truth,
    generated_results,
    with_simulation_as_data,
)


@takes_options("calibrate")
def calibrate(
    simulation: DataLike | None = None,
    output: PathLike | Sequence[PathLike] | None = None,
    **options: Unpack[CalibrateKeywords],
) -> Calibrations:
    """Read a simulation once, and keep what every variant of an analysis needs of it.

    With `data` and signals that identify tracks, it also fits those. nσ columns and templates then
    need no simulation.

    Parameters
    ----------
    {options}

    Returns
    -------
    object
        The calibration, which `correct` and `accumulate` take as `calibration`.

    Raises
    ------
    {raises}
    OutputError
        If an `output` cannot be written, or ends in neither .calibration nor .root.

    Examples
    --------
    >>> import unthin
    >>> events = {"n": [1, 2, 1, 3, 2, 3], "generated": [2, 4, 3, 5, 4, 5]}
    >>> calibration = calibrate(events, true_n="generated")
    >>> results = unthin.correct({"n": [13, 13]}, calibration=calibration, residual=False)
    >>> round(results.inputs["simulation"]["classes"][0]["efficiency"], 2)
    0.52
    """
    given = given_to("calibrate", {"simulation": simulation, "output": output, **options})
    chosen = Options.of("calibrate", given)
    if chosen.probe:
        chosen = with_data_as_simulation(chosen)
    if chosen.simulation is None and (chosen.data is None or not chosen.kinds):
        raise OptionError(
            "give --simulation, or the data with --nsigma, --template or --probe. See --help for "
            "an example."
        )
    asked = chosen.calibration_outputs or []
    paths = [os.fspath(p) for p in ([asked] if isinstance(asked, str | os.PathLike) else asked)]
    simulated = [] if chosen.simulation is None else sources_of(chosen.simulation)
    inputs = [os.fspath(source) for source in simulated if is_path(source)]
    run = check(chosen, "calibrate")
    for path in paths:
        check_output(path, [*inputs, *run.every_file])
        if not path.endswith((".calibration", ".root")):
            raise OutputError(f"{path}: a calibration ends in .calibration, and its maps in .root.")
        if chosen.probe and not path.endswith(".root"):
            raise OutputError(f"{path}: --probe gives a map, whose file ends in .root.")
        if path.endswith(".root") and not simulated:
            raise OutputError(f"{path}: only a simulation or --probe gives maps.")
    run = fit_signals(calibrating.calibrate(fix_classes(run)))
    if (calibrations := run.made) is None:
        raise DataError("there is no selected track whose signals could be fitted.")
    for path in paths:
        if chosen.probe:
            write_probed(calibrations, [setup.classes for setup in run.ways], path)
        elif path.endswith(".root"):
            write_maps(calibrations, [setup.classes for setup in run.ways], path)
        else:
            write_calibrations(calibrations, path)
    return calibrations


def closure_of_simulation(options: Options, given: dict[str, Any]) -> Results:
    """Correct one half of the simulated events with the other, and compare with their truth."""
    run, whole, corrected = analyse_data(with_simulation_as_data(options), "closure")
    inputs = record("closure", [], given, run.every_file)
    inputs |= what_shaped(run.setups[0], whole, whole)
    typed = [os.fspath(source) for source in run.sources if is_path(source)]
    pairs = zip(corrected.results, generated_results(run), strict=True)
    return public_results([beside_truth(*pair) for pair in pairs], shareable(inputs, typed), None)
