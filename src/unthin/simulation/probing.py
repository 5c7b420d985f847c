"""The efficiency of one cut, measured in the data. Their own selected tracks are the truth."""

from dataclasses import fields, replace
from typing import Any

from unthin.errors import OptionError
from unthin.options import Options
from unthin.options.identification import IdentificationOptions
from unthin.options.reading import CONDITIONS, NONE
from unthin.options.simulation import SimulationOptions, variable_and_edges


def with_data_as_simulation(options: Options) -> Options:
    """Give the options of the calibration that --probe stands for.

    A config's own simulation, identification and variations play no part in it.
    """
    if options.data is None or not options.axis:
        raise OptionError("--probe needs the data, and an --axis along which to measure.")
    axes = {}
    for measured, generated in options.axis.items():
        edges = ",".join(map(str, variable_and_edges(str(generated))[1]))
        axes[measured] = f"{measured}:{edges}" if edges else measured
    has_charge = options.charge not in (None, NONE)
    unused = (*fields(SimulationOptions), *fields(IdentificationOptions))
    changes: dict[str, Any] = {field.name: field.default for field in unused}
    changes |= {
        "data": None,
        "simulation": options.data,
        "probe": options.probe,
        "embedding": True,
        "axis": axes,
        "true_select": options.selection or "1",
        "simulation_cut": CONDITIONS.check("probe", options.probe),
        "true_charge": options.charge if has_charge else None,
        "charge": options.charge if has_charge else NONE,
    }
    return replace(options, **changes, species=None, mixed=None, scan=None, vary=None)
