"""Giving each variant its calibration: from a file, or from the simulation itself."""

import os
from collections.abc import Sequence
from dataclasses import fields, replace
from typing import Any

import numpy as np

from unthin.api.setups import Setup
from unthin.calibration.calibration import Calibration, Calibrations
from unthin.calibration.deviations import RESIDUAL_ORDER, order_with_residual
from unthin.corrections.simulation import Simulation
from unthin.corrections.volume import check_sources, has_sources
from unthin.errors import DataError, OptionError, UnthinError
from unthin.farm.all_inputs import sources_of
from unthin.farm.sums_file import is_sums
from unthin.files import locate
from unthin.formats.opener import is_path, label
from unthin.options import Options
from unthin.options.reading import NONE
from unthin.options.simulation import SimulationOptions
from unthin.reduce.one_input import cuts_on_events
from unthin.samples.dataset import Dataset
from unthin.simulation.calibrating import calibrate_all
from unthin.simulation.calibration_file import read_calibrations
from unthin.simulation.first_look import first_look, is_embedding
from unthin.simulation.plan import SimulationPlan
from unthin.simulation.signature import data_options, simulation_options, suited
from unthin.urls import without_secrets


def is_stored(source: object) -> bool:
    """Tell whether an input is sums, and not events."""
    return isinstance(source, Dataset) or (
        is_path(source) and is_sums(locate.split(str(source))[0])
    )


class Calibrator:
    """Reads each calibration file once, and each simulation once for all variants that use it."""

    def __init__(self, options: Options, data: Sequence[Any], *, corrects: bool) -> None:
        self._options = options
        self._data = data
        self._corrects = corrects
        self._opened: dict[object, Calibrations] = {}
        #: The files that were read.
        self.files: list[str] = []

    def _stored(self, options: Options) -> Calibrations | None:
        given = options.calibration
        if given is None or isinstance(given, Calibrations):
            return given
        if not isinstance(given, str | os.PathLike):
            raise OptionError("calibration takes a file's name, or what `calibrate` returned.")
        if (path := os.fspath(given)) not in self._opened:
            self._opened[path] = read_calibrations(path)
            self.files.append(path)
        return self._opened[path]

    def for_data(self, options: Options, key: str) -> Options:
        """Give the options under which the data are read: with the maps' axes, and to the order
        that the residual needs.
        """
        if not options.is_calibrated:
            for each in fields(SimulationOptions):
                if getattr(options, each.name) is not None:
                    raise OptionError(f"{each.name.replace('_', '-')} needs --simulation.")
            return options
        axes = tuple(options.axis or ())
        if stored := self._stored(options):
            own = min(stored.variants, key=lambda each: key not in each.keys)
            axes = axes or tuple(axis.variable for axis in own.maps.axes)
            options = replace(options, true_kind=dict.fromkeys(own.kinds_of_track[1:-1], ""))
        return replace(
            options,
            axes=axes,
            order=order_with_residual(options.order),
            track_efficiency=options.track_efficiency or NONE,
        )

    def _by_simulation(self, setups: Sequence[Setup]) -> list[tuple[list[Any], list[Setup]]]:
        """Group the setups that read a simulation by its inputs, with one for each way to read."""
        groups: dict[int, dict[str, Setup]] = {}
        for setup in setups:
            options = setup.variant.options
            if options.simulation is not None and options.calibration is None:
                groups.setdefault(id(options.simulation), {}).setdefault(setup.plan.key, setup)
        ways = [list(group.values()) for group in groups.values()]
        return [(_simulated_inputs(own[0].variant.options.simulation), own) for own in ways]

    def _plans(self, sources: Sequence[Any], setups: Sequence[Setup]) -> list[SimulationPlan]:
        plans = [setup.simulated for setup in setups if setup.simulated]
        readable = (e for e in self._data if not is_stored(e) and label(e) != label("-"))
        if (events := next(readable, None)) is None or not is_embedding(sources[0], plans[0]):
            return plans
        cuts = cuts_on_events(events, [setup.plan for setup in setups])
        return [replace(plan, event_cuts=own) for plan, own in zip(plans, cuts, strict=True)]

    def look_ahead(self, setups: Sequence[Setup]) -> None:
        """See that each simulation can be read, before the data are read for their percentiles."""
        for sources, own in self._by_simulation(setups):
            first_look(sources, self._plans(sources, own))

    def calibrate(self, setups: Sequence[Setup]) -> Calibrations | None:
        """Give every setup its calibration. Returns those that were made from a simulation."""
        made: dict[str, Calibration] = {}
        names: list[str] = []
        for sources, own in self._by_simulation(setups):
            plans = self._plans(sources, own)
            signatures = list(map(_data_options, own))
            found = calibrate_all(sources, plans, signatures, self._options)
            made |= {setup.plan.key: each for setup, each in zip(own, found, strict=True)}
            self.files += [os.fspath(each) for each in sources if is_path(each)]
            names += [without_secrets(label(each)) for each in sources]
        for setup in setups:
            try:
                stored = self._stored(setup.variant.options)
                if (
                    calibration := self._suited(stored, setup)
                    if stored
                    else made.get(setup.plan.key)
                ):
                    _attach(setup, calibration)
            except UnthinError as error:
                where = f"with {setup.variant}: " if str(setup.variant) else ""
                raise type(error)(f"{where}{error}") from None
        return Calibrations(tuple(made.values()), tuple(names)) if made else None

    def _suited(self, stored: Calibrations, setup: Setup) -> Calibration:
        of_data = _data_options(setup)
        options = setup.variant.options
        if all(map(is_stored, self._data)):  # they know their cuts, and name their calibration
            for name in ("select", "charge", "ref", "species", "signal"):
                if getattr(options, name) is None:
                    del of_data[name]
        of_simulation = simulation_options(setup.simulated) if setup.simulated else {}
        calibration = suited(stored, setup.plan.key, of_data, of_simulation)
        held = {each.name: each.order for each in calibration.residuals}
        needed = min(order_with_residual(options.order), RESIDUAL_ORDER)
        if self._corrects and held and max(held.values()) < needed:
            raise OptionError(
                f"the calibration goes to order {max(held.values())}. Calibrate again, with "
                f"--order {needed}."
            )
        for pair in (options.mixed or ()) if held and calibration.species else ():
            if pair not in held:
                raise OptionError(f"the calibration lacks a pair. Calibrate with --mixed {pair}.")
        return calibration


def _simulated_inputs(simulation: object) -> list[Any]:
    sources = sources_of(simulation)
    for source in filter(is_stored, sources):
        raise DataError(f"{label(source)} holds sums, and --simulation needs events.")
    return sources


def _data_options(setup: Setup) -> dict[str, str]:
    by_ref = setup.variant.options.bin_width_correction
    return data_options(setup.plan, setup.classes, by_ref=by_ref)


def _attach(setup: Setup, calibration: Calibration) -> None:
    """Also give the classes the simulation's sources, if those are asked for and they have none."""
    options = setup.variant.options
    classes = setup.classes or ()
    Simulation.check_calibration(calibration, options)
    setup.plan = replace(setup.plan, calibration=calibration)
    are_given = all(has_sources(each, options.order) for each in classes)
    if options.volume and not are_given and len(calibration.sources):
        known = (row[np.isfinite(row)].tolist() or [0] for row in calibration.sources[:, 0])
        setup.classes = tuple(
            replace(each, npart=k[0], npart_cumulants=tuple(k[1:]))
            for each, k in zip(classes, known, strict=True)
        )
    else:
        calibration = replace(calibration, sources=calibration.sources[:0])
    if options.volume:
        check_sources(setup.classes, options.order)
    setup.calibration = calibration
