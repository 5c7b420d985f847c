"""The functions that read only a simulation: `calibrate`, and the closure test on its events."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Unpack

from unthin.api.arguments import given_to, record, takes_options
from unthin.api.correct import corrected
from unthin.api.keywords import CalibrateKeywords
from unthin.api.preparation import Preparation
from unthin.api.results import Results, public_results
from unthin.api.run_record import shareable, what_shaped
from unthin.api.setups import Setup
from unthin.calibration.calibration import Calibrations
from unthin.errors import OptionError, OutputError
from unthin.farm.all_inputs import sources_of
from unthin.files.atomic import check_output
from unthin.formats.opener import is_path
from unthin.options import Options
from unthin.options.types import DataLike, PathLike
from unthin.report.map_histograms import write_maps
from unthin.simulation.calibration_file import write_calibrations
from unthin.simulation.plan import as_data
from unthin.studies.simulated_closure import beside_truth, generated_results, named_columns


@takes_options("calibrate")
def calibrate(
    simulation: DataLike | None = None,
    output: PathLike | Sequence[PathLike] | None = None,
    **options: Unpack[CalibrateKeywords],
) -> Calibrations:
    """Read a simulation once, and keep what every variant of an analysis needs of it.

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
    if chosen.simulation is None:
        raise OptionError("give --simulation. See --help for an example.")
    asked = chosen.calibration_outputs or []
    paths = [os.fspath(p) for p in ([asked] if isinstance(asked, str | os.PathLike) else asked)]
    inputs = [os.fspath(each) for each in sources_of(chosen.simulation) if is_path(each)]
    preparation = Preparation(chosen, "calibrate")
    for path in paths:
        check_output(path, [*inputs, *preparation.every_file])
        if not path.endswith((".calibration", ".root")):
            raise OutputError(f"{path}: a calibration ends in .calibration, and its maps in .root.")
    calibrations = preparation.calibrate()
    assert calibrations is not None
    for path in paths:
        if path.endswith(".root"):
            write_maps(calibrations, [setup.classes for setup in _ways(preparation)], path)
        else:
            write_calibrations(calibrations, path)
    return calibrations


def _ways(preparation: Preparation) -> list[Setup]:
    return list({setup.plan.key: setup for setup in preparation.setups}.values())


def closure_of_simulation(options: Options, given: dict[str, Any]) -> Results:
    """Correct one half of the simulated events with the other, and compare with their truth."""
    sources = sources_of(options.simulation)
    options = replace(as_data(options), data=options.simulation)
    first = Preparation(options, "closure").setups[0].simulated
    assert first is not None
    preparation = Preparation(named_columns(options, sources[0], first), "closure")
    for setup in preparation.setups:
        assert setup.simulated is not None
        setup.plan = replace(setup.plan, half=1)
        setup.simulated = replace(
            setup.simulated, measured=replace(setup.simulated.measured, half=0)
        )
    whole = preparation.read()
    results = corrected(preparation, whole, {})
    variants = [(s.simulated, s.variant.options) for s in preparation.setups if s.simulated]
    truths = generated_results(sources, variants)
    inputs = record("closure", [], given, preparation.every_file)
    inputs |= what_shaped(preparation.setups[0], whole, whole)
    typed = [os.fspath(each) for each in sources if is_path(each)]
    compared = [beside_truth(*pair) for pair in zip(results, truths, strict=True)]
    return public_results(compared, shareable(inputs, typed), None)
