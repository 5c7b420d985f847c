"""The sums of `--monitor`: those of the reference multiplicity and each species, run by run."""

from collections.abc import Mapping

import numpy as np

from unthin import limits
from unthin.arrays import Array
from unthin.errors import LimitError
from unthin.reduce.batch_values import TrackValues
from unthin.reduce.track_weights import Weighted
from unthin.samples.keyed_sums import KeyedSums, add_by_name
from unthin.samples.species import USUAL


def add_runs(
    totals: dict[str, KeyedSums], runs: Array, weight: Array, numbers: Mapping[str, Array]
) -> None:
    """Add events of the weights u. Under each run, a number x has Σ 1, u, u², u·x and u·x²."""
    for name, x in numbers.items():
        values = [weight != 0, weight, weight**2, weight * x, weight * x * x]
        add_by_name(totals, {name: KeyedSums.of([runs], values)})
        if len(totals[name].keys) > limits.MONITORED:
            raise LimitError(
                f"the monitored column has over {limits.MONITORED:,} values. Give a column such as "
                "the run, or round it, as in floor(vz)."
            )


def counted_species(
    numbers: Mapping[str, Array], amounts: Mapping[str, list[float]]
) -> dict[str, Array]:
    """Give each species' value in each event, from its counted numbers by their roles."""
    further = [x for role, x in numbers.items() if role not in ("n", "anti", "ref")]
    columns = [numbers["n"], numbers.get("anti", 0 * numbers["n"]), *further]
    usual = {
        usual_species.name: usual_species.amounts
        for usual_species in USUAL[: 3 if "anti" in numbers else 1]
    }
    return {
        name: np.asarray(sum(float(a) * x for a, x in zip(amount, columns, strict=False)))
        for name, amount in (amounts or usual).items()
    }


def weighted_species(tracks: TrackValues, weighted: Weighted, *, signed: bool) -> dict[str, Array]:
    """Do the same for tracks that have weights."""
    totals: dict[str, Array] = {}
    for amounts, weights in weighted.alternatives:
        sign = amounts.sign
        usual = dict(
            zip(
                (s.name for s in USUAL[: 3 if signed else 1]),
                (sign > 0, sign < 0, sign),
                strict=False,
            )
        )
        for name, amount in (amounts.by_species or usual).items():
            weighted_amounts = np.where(amount != 0, weights, 0) * amount
            totals[name] = totals.get(name, 0) + np.bincount(
                tracks.event_numbers, weighted_amounts, tracks.events.size
            )
    return totals
