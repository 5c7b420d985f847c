"""The first step: write out what every variant's options mean, and refuse what cannot work."""

import os
from collections.abc import Sequence
from dataclasses import fields, replace

from unthin.calibration.calibration import Calibrations
from unthin.errors import OptionError, listing
from unthin.farm.all_inputs import sources_of
from unthin.farm.earlier_sums import VARIANT_OPTIONS, is_stored, stored_recipe, with_recipe
from unthin.io.loading.class_files import read_classes
from unthin.io.loading.class_templates import class_templates, for_class
from unthin.io.loading.detectors import detectors_of
from unthin.io.loading.lookups import Library
from unthin.io.loading.model_texts import files_of
from unthin.notes import Note
from unthin.options import Options
from unthin.options.classes.centrality import Centrality
from unthin.options.classes.percentiles import Percentiles
from unthin.options.detector import DetectorOptions
from unthin.options.reading import NONE
from unthin.options.record import recorded
from unthin.options.simulation import SimulationOptions
from unthin.options.variants import Variant, variants_of
from unthin.reduce.written_out import WrittenOut, write_out
from unthin.responses.detector import Detector
from unthin.run.assembly.data_checks import check_method
from unthin.run.corrections_in_order import check_corrections
from unthin.run.pointless import check_changes, check_view
from unthin.run.quantities import with_needed_pairs
from unthin.run.setup import Run, Setup, naming_variant
from unthin.simulation.stored.calibration_file import read_calibrations
from unthin.simulation.written_out import WrittenSimulation, has_truth, write_out_simulation


def check(options: Options, command: str) -> Run:
    """Find every fault that shows without reading events."""
    has_no_data = command == "calibrate" and options.data is None
    sources = [] if has_no_data else sources_of(options.data)
    if options.mask is not None and (len(sources) > 1 or options.resume):
        raise OptionError("a boolean array selects the rows of one input, without --resume.")
    recipe = stored_recipe(sources, options)
    options = with_needed_pairs(with_recipe(options, recipe), sources, command)
    with Library(options.reading) as library:
        maker = _SetupMaker(command, library)
        if sources and all(map(is_stored, sources)) and maker.holds_only_fits(options):
            options = replace(options, calibration=None)  # sums have their weights already
        points = [list(map(maker.setup_of, point)) for point in variants_of(options)]

    by_class = bool(recipe.get("by_class"))
    by_class = by_class or any(setup.reads_by_class for point in points for setup in point)
    used_names = maker.used_names | set(recipe.get("define", ()))
    run = Run(
        command,
        options,
        sources,
        points,
        by_class,
        maker.calibrations,
        notes=(*library.notes, *_unused_definitions(options, used_names)),
        files=(*maker.files, *library.files, *maker.class_files, *maker.calibration_files),
    ).with_setups(
        lambda setup: replace(setup, key=setup.variant.reading_key(with_classes=by_class))
    )
    if recipe.keys().isdisjoint(VARIANT_OPTIONS) and command != "calibrate":
        check_changes(run)
    check_view(run)
    _check_entry_numbers(run)
    if options.systematics and not options.vary:
        raise OptionError("systematics needs vary: there is no variation to take an error from.")
    return run


def _check_entry_numbers(run: Run) -> None:
    formulas = (f for setup in run.setups for f in setup.data.reading.formulas.values())
    if len(run.sources) > 1 and any("Entry$" in formula.names for formula in formulas):
        raise OptionError(
            "in a chain, ROOT's Entry$ counts through all files, and unthin reads each on its own. "
            "For the number within each file, write LocalEntry$."
        )


def _unused_definitions(options: Options, used_names: set[str]) -> list[Note]:
    unused = [name for name in options.define or () if name not in used_names]
    if not unused:
        return []
    return [Note("option-unused", f"No option uses the defined name(s) {listing(unused)}.")]


def _check_step(options: Options, data: WrittenOut) -> None:
    """A class of bins starts at its percentile only if the bins are one percent wide."""
    texts = [options.efficiency_map, options.response, options.template, options.define]
    texts.append(list(data.reading.formulas))
    if options.step not in (None, 1) and "{from" in str(recorded(texts)):
        raise OptionError("with --percentile-step, name a class's table by {label} or {index}.")


class _SetupMaker:
    """Makes the setups. What several variants name is read only once."""

    def __init__(self, command: str, library: Library) -> None:
        self._command = command
        self._library = library
        self._detectors: dict[tuple[object, ...], list[Detector]] = {}
        self.calibrations: dict[object, Calibrations] = {}
        self.used_names = set[str]()
        self.files = list[str]()
        self.class_files = list[str]()
        self.calibration_files = list[str]()

    def setup_of(self, variant: Variant) -> Setup:
        """Check one variant's options, and read the classes, responses and maps that they name."""
        options = variant.options
        with naming_variant(variant):
            percentiles = None if options.percentile else Percentiles.parse(options.classes)
            classes = percentiles.stand_ins() if percentiles else self._read_classes(options)
            options.check_identification(is_calibrated=options.is_calibrated)
            if options.map_axes and options.efficiency_map is None and not options.template:
                raise OptionError("map-axes needs efficiency-map, or template.")
            check_corrections(options, classes)
            detectors = self._detectors_for(options, classes)
            if self.holds_only_fits(options):
                raise OptionError(
                    "this calibration holds only a fit of the signals. Give the --nsigma or "
                    "--template that it was made for."
                )
            stored = self._stored_calibrations(options)
            data, simulation, used = written_out(variant, classes, self._library, stored)
            _check_step(options, data)
            for template in class_templates(options):
                specs = [for_class(template, classes, i) for i in range(len(classes or ()))]
                self._library.check_titles(template, classes or (), specs)
        self.used_names |= used
        if data.maps:
            self.files += data.maps.files
        return Setup(variant, percentiles, classes, detectors, data, simulation)

    def _read_classes(self, options: Options) -> tuple[Centrality, ...] | None:
        classes = read_classes(options, self._library.notes)
        self.class_files += files_of(options.classes)
        return classes

    def _detectors_for(
        self, options: Options, classes: Sequence[Centrality] | None
    ) -> list[Detector]:
        if self._command in ("accumulate", "calibrate"):
            return []
        check_method(options)
        if options.is_calibrated:
            return [Detector()]
        key = (classes, *(id(getattr(options, field.name)) for field in fields(DetectorOptions)))
        if key not in self._detectors:
            self._detectors[key], files = detectors_of(options, classes)
            self.files += files
        return self._detectors[key]

    def holds_only_fits(self, options: Options) -> bool:
        """Tell whether the calibration is of no simulation, though the options expect one."""
        stored = self._stored_calibrations(options)
        return bool(stored and options.is_calibrated and not stored.variants)

    def _stored_calibrations(self, options: Options) -> Calibrations | None:
        given = options.calibration
        if given is None:
            return None
        if not isinstance(given, Calibrations | str | os.PathLike):
            raise OptionError("calibration takes a file's name, or what `calibrate` returned.")
        if given not in self.calibrations:
            if isinstance(given, Calibrations):
                self.calibrations[given] = given
            else:
                self.calibrations[given] = read_calibrations(os.fspath(given))
                self.calibration_files.append(os.fspath(given))
        return self.calibrations[given]


def written_out(
    variant: Variant,
    classes: Sequence[Centrality] | None,
    library: Library,
    stored: Calibrations | None,
) -> tuple[WrittenOut, WrittenSimulation | None, set[str]]:
    """Write out the options for the data and for the simulation. Also gives the names in use."""
    options = variant.options
    if not options.is_calibrated:
        for field in fields(SimulationOptions):
            if getattr(options, field.name) is not None and field.name != "calibration":
                raise OptionError(f"{field.name.replace('_', '-')} needs --simulation.")
        data, used = write_out(options.reading, classes, library, options, options.kinds)
        return data, None, used

    axes = tuple(options.axis or ())
    kinds = options.kinds
    if stored:  # it knows its axes and its kinds, so those need not be given again
        calibration = stored.nearest_to(variant.reading_key(with_classes=True))
        axes = axes or tuple(axis.variable for axis in calibration.maps.axes)
        if kinds and calibration.kinds_of_track:
            kinds = calibration.kinds_of_track
    # The maps give the efficiency, so a column of efficiencies is used only if it is named.
    reading = replace(options.reading, axes=axes, track_efficiency=options.track_efficiency or NONE)
    data, used = write_out(reading, classes, library, options, kinds)
    if stored and not has_truth(options):
        return data, None, used
    simulation, used_by_simulation = write_out_simulation(options, classes, library)
    return data, simulation, used | used_by_simulation
