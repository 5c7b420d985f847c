"""Runs that would be in vain: a variation that changes nothing, or a view that cannot be shown."""

from dataclasses import fields
from typing import Any

from unthin.arrays import Json
from unthin.errors import OptionError, unknown
from unthin.expressions.formulas import DERIVED
from unthin.farm.earlier_sums import is_stored
from unthin.io.formats.opener import is_path
from unthin.io.loading.overlays import overlays_of
from unthin.options.baseline import Baseline
from unthin.options.collision import CollisionOptions
from unthin.options.detector import DetectorOptions
from unthin.options.estimation import EstimationOptions
from unthin.options.name_value_pairs import number_or_text
from unthin.options.record import recorded
from unthin.options.view import AXES
from unthin.responses.models import Model
from unthin.results.baselines import numbers_of
from unthin.run.setup import Run, Setup
from unthin.samples.species import USUAL
from unthin.simulation.stored.signature import simulation_options


def check_changes(run: Run) -> None:
    """Refuse a variation that equals its default, and a scan with two equal points."""
    if len(run.setups) == 1:
        return
    described = [list(map(_what_matters, point)) for point in run.points]
    for i, setup in enumerate(run.points[0][1:], 1):
        if all(point[i] == point[0] for point in described):
            raise OptionError(
                f"the variation {setup.variant} of {setup.variant.source} changes nothing: it "
                "is the default, or no option uses that name."
            )
    defaults = [point[0] for point in described]
    for i, default in enumerate(defaults):
        if default in defaults[:i]:
            raise OptionError(
                f"the scan changes nothing at {run.points[i][0].variant}: no option uses that name."
            )


def _what_matters(setup: Setup) -> Json:
    """Describe all that can make the results of two variants differ."""
    options = setup.options
    reading = setup.data.reading
    maps = setup.data.maps.every if setup.data.maps else []
    axes = [*reading.axes, *(variable for table in maps for variable in table.variables)]
    groups = (DetectorOptions, EstimationOptions, CollisionOptions)
    names = [field.name for group in groups for field in fields(group)]
    names += ["events", "weight", "ref", "match", "simulation", "calibration"]
    described: Json = {name: recorded(getattr(options, name)) for name in names}
    described["settings"] = setup.data.settings()
    described["roles"] = {
        role: str(reading.formulas.get(text, text)) for role, text in reading.named.items()
    }
    described["axes"] = [str(reading.formulas.get(variable)) for variable in axes]
    described["keeps residual"] = options.residual is False
    described["truth"] = setup.simulation and simulation_options(setup.simulation)
    responses = [response for detector in setup.detectors for response in detector.responses]
    if responses:  # two spellings of one model are the same response
        described["response"] = [
            response.spec() if isinstance(response, Model) else id(response)
            for response in responses
        ]
    return described


def check_view(run: Run) -> None:
    """Refuse what could not be shown, so that a slip costs no run."""
    if run.options.baseline:
        baseline = Baseline.parse(run.options.baseline)
        if baseline.kind == "canonical":
            numbers_of(baseline, run.setups[0].classes or [None])
    known = _names_to_show(run)
    for what, names in _names_asked_for(run).items():
        for name in names or ():
            if name and name not in known[what]:
                raise OptionError(unknown(what, name, dict.fromkeys(known[what])))


def _names_asked_for(run: Run) -> dict[str, Any]:
    options = run.options
    asked: dict[str, Any] = {"axis": [options.against], "scanned name": options.at}
    # Stored sums and objects may hold species that the options do not name.
    if all(is_path(source) and not is_stored(source) for source in run.sources):
        asked["species"] = options.only
    if run.setups[0].classes and isinstance(options.centrality, list):
        asked["class"] = [c for c in options.centrality if isinstance(number_or_text(c), str)]
    # A number names a class by its edge, which percentiles have yet to get from the data.
    reference = number_or_text(options.relative_to)
    edges = [centrality.low for centrality in run.setups[0].classes or ()]
    is_edge = not isinstance(reference, str) and (
        reference in edges or run.setups[0].percentiles or options.percentile
    )
    if reference is not None and not is_edge:
        asked["reference"] = [str(reference)]
    return asked


def _names_to_show(run: Run) -> dict[str, list[str]]:
    """List the names that the options of the output may use, for each kind of name."""
    options = run.options
    first = run.setups[0]
    scanned = [name for point in run.points for name in point[0].variant.scan or ()]
    species = [*(first.data.reading.species or ()), *(options.mixed or ())]
    if not options.species:
        species += [usual.name for usual in USUAL]
    species += [DERIVED] if options.quantity else []
    labels = [str(centrality) for centrality in first.classes or ()]
    classes = [name for label in labels for name in (label, label.removesuffix("%"))]
    columns = [name for centrality in first.classes or () for name in centrality.columns]
    overlays = [overlay.name for overlay in overlays_of(options.view) if options.relative_to]
    return {
        "axis": [*AXES, *scanned, *(options.label or ()), *columns],
        "reference": ["baseline", *classes, *overlays, *(n.replace(" ", "_") for n in overlays)],
        "scanned name": [*scanned, *(options.label or ())],
        "species": species,
        "class": classes,
    }
