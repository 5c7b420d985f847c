"""Before any data are read: the classes, detectors and plan of every variant, all checked."""

from collections.abc import Sequence
from dataclasses import fields, replace
from typing import Any

from unthin.api.calibrations import Calibrator, is_stored
from unthin.api.setups import Setup, signature
from unthin.arrays import Json
from unthin.assembly.data_checks import check_method
from unthin.calibration.calibration import Calibrations
from unthin.errors import OptionError, UnthinError, listing, unknown
from unthin.farm.all_inputs import reduce_all, sources_of
from unthin.farm.earlier_sums import stored_recipe
from unthin.formats.opener import is_path
from unthin.loading.class_files import read_classes
from unthin.loading.class_templates import class_templates, for_class
from unthin.loading.detectors import detectors_of, has_names
from unthin.loading.lookups import Library
from unthin.loading.model_texts import files_of
from unthin.notes import Note, distinct
from unthin.options import Options
from unthin.options.baseline import Baseline
from unthin.options.centrality import Centrality
from unthin.options.detector import DetectorOptions
from unthin.options.name_value_pairs import number_or_text
from unthin.options.percentiles import Percentiles
from unthin.options.record import recorded
from unthin.options.variants import Variant, variants_of
from unthin.options.view import AXES
from unthin.pipeline import check_corrections, needs_every_event
from unthin.reduce.plan import Plan, plan_for
from unthin.reduce.reading_warnings import with_empty_events
from unthin.responses.detector import Detector
from unthin.results.baselines import numbers_of
from unthin.samples.dataset import Dataset
from unthin.samples.species import USUAL
from unthin.simulation.plan import SimulationPlan, has_truth, simulation_plan

_RECIPE = ("define", "scan", "vary")


class Preparation:
    """`points` has the setups at each point of the scan: the default, and then its variations."""

    def __init__(self, options: Options, command: str) -> None:
        has_no_data = command == "calibrate" and options.data is None
        self._command = command
        self.sources = [] if has_no_data else sources_of(options.data)
        self._calibrator = Calibrator(options, self.sources, corrects=command != "accumulate")
        if options.mask is not None and (len(self.sources) > 1 or options.resume):
            raise OptionError("a boolean array selects the rows of one input, without --resume.")
        self._stored = stored_recipe(self.sources)
        self.options = _with_recipe(options, self._stored)
        self.files: list[str] = []
        self._class_files: list[str] = []
        self._detectors: dict[tuple[object, ...], list[Detector]] = {}
        self._used = set(self._stored.get("define", ()))
        with Library(options.reading) as self._library:
            self.points = [list(map(self._setup, point)) for point in variants_of(self.options)]
        self.setups = [setup for point in self.points for setup in point]
        if not self._stored and command != "calibrate":
            self._check_changes()
        self._check_view()
        if options.systematics and not self.options.vary:
            raise OptionError(
                "systematics needs vary: there is no variation to take an error from."
            )

    def _setup(self, variant: Variant) -> Setup:
        options = variant.options
        try:
            percentiles = Percentiles.parse(options.classes)
            if percentiles and "{from}" in repr(
                [options.reading, options.response, options.anti_response]
            ):
                raise OptionError(
                    "{from} needs fixed edges. With percentiles, use {index} or {label}."
                )
            classes = (
                percentiles.stand_ins()
                if percentiles
                else read_classes(options, self._library.notes)
            )
            options.check_identification(is_calibrated=options.is_calibrated)
            if options.map_axes and options.efficiency_map is None and not options.template:
                raise OptionError("map-axes needs efficiency-map, or template.")
            check_corrections(options, classes)
            detectors = self._detectors_for(options, classes)
            plan, simulated = self._plans_for(variant, classes)
            for template in class_templates(options):
                specs = [for_class(template, classes, i) for i in range(len(classes or ()))]
                self._library.check_titles(template, classes or (), specs)
        except UnthinError as error:
            raise type(error)(f"with {variant}: {error}" if str(variant) else str(error)) from None
        self.files += plan.maps.files if plan.maps else []
        self._class_files += [] if percentiles else files_of(options.classes)
        return Setup(variant, percentiles, classes, detectors, plan, simulated)

    def _plans_for(
        self, variant: Variant, classes: Sequence[Centrality] | None
    ) -> tuple[Plan, SimulationPlan | None]:
        """Plan how to read the data, and the simulation."""
        options = variant.options
        simulated = None
        of_data = self._calibrator.for_data(options, variant.reading_key(with_classes=True))
        plan, used = plan_for(of_data, classes, self._library)
        self._used |= used
        if options.is_calibrated and (options.calibration is None or has_truth(options)):
            simulated, used = simulation_plan(options, classes, self._library)
            self._used |= used
        return plan, simulated

    def _detectors_for(
        self, options: Options, classes: Sequence[Centrality] | None
    ) -> list[Detector]:
        """Build the detectors, once for all the variants that have the same."""
        if self._command in ("accumulate", "calibrate"):
            return []
        check_method(options)
        if options.is_calibrated:
            return [Detector()]
        key = (classes, *(id(getattr(options, each.name)) for each in fields(DetectorOptions)))
        if key not in self._detectors:
            self._detectors[key], files = detectors_of(options, classes)
            self.files += files
        return self._detectors[key]

    def _check_changes(self) -> None:
        """Refuse a variation that equals its default, and a scan with two equal points."""
        marks = (
            [list(map(signature, point)) for point in self.points]
            if len(self.setups) > 1
            else [[""]]
        )
        for i, setup in enumerate(self.points[0][1:], 1):
            if all(point[i] == point[0] for point in marks):
                raise OptionError(
                    f"the variation {setup.variant} of {setup.variant.source} changes nothing: it "
                    "is the default, or no option uses that name."
                )
        defaults = [point[0] for point in marks]
        for i in (i for i, mark in enumerate(defaults) if mark in defaults[:i]):
            raise OptionError(
                f"the scan changes nothing at {self.points[i][0].variant}: no option uses that "
                "name."
            )

    def _check_view(self) -> None:
        """Refuse what could not be shown, so that a slip costs no run."""
        options = self.options
        first = self.setups[0]
        known = self._names_to_show()
        if options.baseline and (baseline := Baseline.parse(options.baseline)).kind == "canonical":
            numbers_of(baseline, first.classes or [None])
        for kind, names in self._names_asked_for().items():
            for name in (name for name in names or () if name and name not in known[kind]):
                raise OptionError(unknown(kind, name, dict.fromkeys(known[kind])))

    def _names_asked_for(self) -> dict[str, Any]:
        options = self.options
        first = self.setups[0]
        asked: dict[str, Any] = {"axis": [options.against], "scanned name": options.at}
        if all(is_path(source) and not is_stored(source) for source in self.sources):
            asked["species"] = options.only
        if first.classes and isinstance(options.centrality, list):
            asked["class"] = [c for c in options.centrality if isinstance(number_or_text(c), str)]
        return asked

    def _names_to_show(self) -> dict[str, list[str]]:
        options = self.options
        first = self.setups[0]
        scanned = [name for point in self.points for name in point[0].variant.scan or ()]
        named = [*(first.plan.reading.species or ()), *(options.mixed or ())]
        return {
            "axis": [*AXES, *scanned],
            "scanned name": [*scanned, *(options.label or ())],
            "species": named + [each.name for each in USUAL] * (not options.species),
            "class": [str(n) for c in first.classes or () for n in (c, str(c).removesuffix("%"))],
        }

    def _plans(self) -> list[Plan]:
        """Give each setup the key of its way of reading, and list one plan for each key."""
        common = self._needs_of_all()
        plans: dict[str, Plan] = {}
        for point in self.points:
            for setup in point:
                key = setup.variant.reading_key(with_classes=self._by_class)
                setup.plan = replace(setup.plan, key=key, **common)
                plan = plans.setdefault(key, setup.plan)
                default = point[0].plan.key
                if default not in (key, *plan.compared_with):
                    plans[key] = replace(plan, compared_with=(*plan.compared_with, default))
        for setup in self.setups:
            if own := setup.simulated:
                key = setup.plan.key
                defaults = plans[setup.plan.key].compared_with
                measured = replace(own.measured, key=key, compared_with=defaults)
                setup.simulated = replace(own, measured=measured)
        return list(plans.values())

    def _needs_of_all(self) -> dict[str, Any]:
        """Say what every plan must collect, because some variant needs it."""
        every = [setup.variant.options for setup in self.setups]
        responses = [each for s in self.setups for d in s.detectors for each in d.responses]
        by_ref = any(
            o.classes is not None
            or o.min_events is not None
            or needs_every_event(o)
            or not o.bin_width_correction
            for o in every
        )
        return {
            "wants_ref": by_ref or any(each.of == "ref" for each in responses),
            "blocks": max(setup.plan.blocks for setup in self.setups),
            "keeps_all": any(map(needs_every_event, every)),
            "for_response": bool(responses)
            or (self._command == "accumulate" and bool(every[0].species)),
        }

    @property
    def _by_class(self) -> bool:
        return bool(self._stored.get("by_class") or any(map(_reads_by_class, self.setups)))

    def _first_pass(self) -> None:
        """Where efficiencies depend on percentiles, find the edges from the events alone."""
        waiting = [setup for setup in self.setups if setup.percentiles and _reads_by_class(setup)]
        if not waiting:
            return
        if self._command != "correct":
            cause = "each job would find its own percentiles"
            cause = cause if self._command == "accumulate" else "percentiles are the data's"
            raise OptionError(
                f"the efficiencies depend on the class, and {cause}. "
                "Run `unthin correct` with these percentiles on a fair part of the data, and give "
                "the edges that it prints, as in --classes 430,360,250."
            )
        if any(is_path(source) and source == "-" for source in self.sources):
            raise OptionError(
                "percentiles with efficiencies by class read the data twice, so they need a file."
            )
        plans = [replace(plan, events_only=True, compared_with=()) for plan in self._plans()]
        self._calibrator.look_ahead(self.setups)
        ways = reduce_all(self.sources, plans, self.options).ways
        with self._library:
            for setup in waiting:
                setup.find_edges(ways[setup.plan.key])
                setup.plan, setup.simulated = self._plans_for(setup.variant, setup.classes)

    def calibrate(self) -> Calibrations | None:
        """Fix the classes, and give each setup its calibration if it has one."""
        self._first_pass()
        self._plans()
        return self._calibrator.calibrate(self.setups)

    def read(self) -> Dataset:
        """Read all the data, once. Each setup then finds its own under `plan.key`."""
        self.calibrate()
        dataset = reduce_all(self.sources, self._plans(), self.options)
        events = {setup.plan.key: setup.variant.options.events for setup in self.setups}
        first, *others = (
            replace(
                with_empty_events(way, events[key]), notes=distinct([*way.notes, *self._notes()])
            )
            for key, way in dataset.ways.items()
        )
        if first.tracks is not None and has_names(self.options.response):
            raise OptionError(
                "responses by name are for counted events. Species that share a track share its "
                "efficiency, so give each track's with --track-efficiency."
            )
        recipe = {
            name: recorded(value) for name in _RECIPE if (value := getattr(self.options, name))
        }
        return replace(
            first, others=tuple(others), recipe=recipe and recipe | {"by_class": self._by_class}
        )

    @property
    def every_file(self) -> list[str]:
        """The files that were read: the data first."""
        return [
            *(str(each) for each in self.sources if is_path(each)),
            *self.files,
            *self._library.files,
            *self._class_files,
            *self._calibrator.files,
        ]

    def _notes(self) -> list[Note]:
        unused = [name for name in self.options.define or () if name not in self._used]
        message = f"No option uses the defined name(s) {listing(unused)}."
        return [*self._library.notes, *[Note("option-unused", message)] * bool(unused)]


def _reads_by_class(setup: Setup) -> bool:
    return bool(setup.plan.classes or setup.variant.options.is_calibrated)


def _with_recipe(options: Options, recipe: Json) -> Options:
    """Take over the definitions, scans and variations of stored sums, where none are given."""
    for name, value in (options.define or {}).items():
        if (stored := recipe.get("define", {}).get(name)) not in (None, recorded(value)):
            raise OptionError(
                f"the sums were accumulated with {name} = {stored}, so {value} cannot apply to "
                "them. Accumulate again, or leave the definition out."
            )
    merged = {
        name: recipe[name] | dict(getattr(options, name) or {})
        for name in _RECIPE
        if name in recipe
    }
    return replace(options, **merged)
