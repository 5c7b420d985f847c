"""What a calibration was made for, and whether that suits a run."""

from collections.abc import Mapping, Sequence

from unthin.calibration.calibration import Calibration, Calibrations
from unthin.errors import OptionError, listing
from unthin.identification.signal_fit import SignalFit
from unthin.io.formats import names
from unthin.options.classes.centrality import Centrality
from unthin.options.reading import Reading
from unthin.reduce.written_out import WrittenOut
from unthin.simulation.written_out import WrittenSimulation

#: It joins the items of an option that has several.
_AND = "; "


def _written(reading: Reading, text: str | None) -> str:
    return str(reading.formulas.get(text, text)) if text else ""


def _conditions(reading: Reading) -> str:
    parts = reading.selected.conjuncts() if reading.selected else []
    return _AND.join(sorted(set(map(str, parts))))


def _species(reading: Reading) -> str:
    given = sorted((reading.species or {}).items())
    return _AND.join(f"{name} = {_written(reading, text)}" for name, text in given)


def data_options(
    plan: WrittenOut, classes: Sequence[Centrality] | None, *, by_ref: bool
) -> dict[str, str]:
    """Write out the options that the data and the simulation share."""
    reading = plan.reading
    signals = plan.identification.signals if plan.identification else {}
    roles = {role: _written(reading, getattr(reading, role)) for role in ("charge", "ref")}
    for role, text in roles.items():  # a column of the usual name is found without being named
        if text.lower() in (role, *names.ALIASES.get(role, ())):
            roles[role] = ""
    return {
        "select": _conditions(reading),
        **roles,
        "species": _species(reading),
        "axis": _AND.join(_written(reading, axis) for axis in reading.axes),
        "signal": _AND.join(map(str, signals.values())),
        "classes": ", ".join(
            str(Centrality(centrality.low, centrality.below)) for centrality in classes or ()
        ),
        "bin-width-correction": str(by_ref).lower(),
    }


def simulation_options(plan: WrittenSimulation) -> dict[str, str]:
    """Write out the options that concern the simulation alone."""
    truth = plan.generated
    measured = plan.measured.reading
    axes = zip(truth.axes, plan.edges, strict=True)
    return {
        "true-select": _conditions(truth),
        "true-charge": _written(truth, truth.charge),
        "true-species": _species(truth),
        "true-kind": _AND.join(
            f"{name} = {condition}" for name, condition in plan.true_kinds.items()
        ),
        "true-n": _written(truth, truth.n),
        "true-anti": _written(truth, truth.anti),
        "axis": _AND.join(f"{_written(truth, text)} {edges or ''}".strip() for text, edges in axes),
        "simulation-weight": _written(measured, measured.weight),
        "simulation-cut": str(plan.cut or ""),
        "embedding": "true" if plan.is_embedding else "",
    }


def fit_options(plan: WrittenOut) -> dict[str, str]:
    """Write out the options that shape a fit of the signals."""
    assert plan.identification is not None
    of_data = data_options(plan, None, by_ref=True)
    options = {name: of_data[name] for name in ("select", "charge", "signal")}
    templates = plan.identification.templates
    kinds = _AND.join(plan.identification.kinds)
    return options | {"kind": kinds, "template": templates.digest if templates else ""}


def suited(
    stored: Calibrations,
    key: str,
    of_data: Mapping[str, str],
    of_simulation: Mapping[str, str],
) -> Calibration:
    """Pick the calibration that was made for these options, or say how the nearest differs."""
    differences = [
        _differences(of_data, calibration.data_options)
        + _differences(of_simulation, calibration.simulation_options)
        for calibration in stored.variants
    ]
    return stored.variants[_best(differences, [key in one.keys for one in stored.variants])]


def nearest(fits: Sequence[SignalFit], key: str, asked: Mapping[str, str]) -> SignalFit:
    """Do the same among fits of the signals."""
    differences = [_differences(asked, fit.made_for) for fit in fits]
    return fits[_best(differences, [key == fit.key for fit in fits])]


def _best(differences: Sequence[list[str]], has_key: Sequence[bool]) -> int:
    best = min(range(len(differences)), key=lambda i: (len(differences[i]), not has_key[i]))
    if differences[best]:
        raise OptionError(
            f"the calibration was made for other settings: {'. '.join(differences[best])}. "
            "Calibrate again, with the same options."
        )
    return best


def _differences(asked: Mapping[str, str], made_for: Mapping[str, str]) -> list[str]:
    return [
        _difference(name, made_for.get(name, ""), text)
        for name, text in asked.items()
        if text != made_for.get(name, "")
    ]


def _difference(name: str, made_for: str, asked: str) -> str:
    of_calibration = [item for item in made_for.split(_AND) if item]
    of_run = [item for item in asked.split(_AND) if item]
    if set(of_calibration) != set(of_run):  # otherwise only their order differs, so all are shown
        common = set(of_calibration) & set(of_run)
        of_calibration = [item for item in of_calibration if item not in common]
        of_run = [item for item in of_run if item not in common]
    return f"its {name} has {listing(of_calibration)}, where this run has {listing(of_run)}"
