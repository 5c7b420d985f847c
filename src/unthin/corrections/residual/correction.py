"""The correction that removes a simulation's residual, and carries its errors and doubts."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from unthin.arrays import Array
from unthin.calibration.calibration import Calibration
from unthin.corrections.bins import Bins
from unthin.corrections.correction import Correction
from unthin.corrections.estimate import Estimate
from unthin.corrections.residual.differences import (
    Conditions,
    References,
    of_other_species,
    variance_of_efficiency,
)
from unthin.corrections.residual.effect import Shift
from unthin.corrections.residual.findings import Findings, findings_of
from unthin.corrections.residual.free.fitted_models import FittedModel
from unthin.corrections.residual.map_checks import MapChecks
from unthin.corrections.residual.map_doubts import doubts_about_maps
from unthin.corrections.residual.one_slice import FREE, Method
from unthin.corrections.weight_changes import WeightSlopes, as_independent
from unthin.doubts import HARMLESS_SHIFT, Doubt
from unthin.errors import OptionError, listing
from unthin.notes import Note
from unthin.options import Options
from unthin.options.classes.centrality import Centrality
from unthin.samples.dataset import CALIBRATION, Dataset

#: For each doubt about the residual: the errors by which it may move a value, and its message.
_DOUBTS = {
    "residual-kept": (
        1.0,
        "the simulation shows that losses are not independent, by more than the error of this "
        "value or of a lower order. Leave out --no-residual.",
    ),
    "fit-contradicted": (
        1.0,
        "the smooth residual gives another value than the fitted model, here or at a lower order. "
        "So the model misses something that moves cumulants. Leave out --fit.",
    ),
    "residual-misfit": (
        HARMLESS_SHIFT,
        "the simulated detector does not change smoothly with the number of particles, and a freer "
        "fit gives another value. Find the step or the limit in the detector, or simulate events "
        "whose numbers are more like the data's.",
    ),
    "orders-lacking": (
        1.0,
        "the efficiency depends on the number of particles, so the data's next two orders take "
        "part in this value, and these sums lack them. Accumulate them again.",
    ),
}
_OTHER_CONDITIONS = (
    "the values of --monitor have other shares in the data than in the simulation, and their "
    "efficiencies differ. Make that column an --axis, or weight the simulation."
)


def method_of(options: Options, calibration: Calibration | None) -> Method:
    """Tell how the residual is to be found. Calibrations of format 1 keep the free one."""
    if options.fit in (None, FREE):
        is_old = calibration is not None and calibration.keeps_free_residual
        return Method(is_free=options.fit == FREE or is_old)
    return Method(model=FittedModel.parse(str(options.fit)))


@dataclass(frozen=True)
class Simulation(Correction):
    """The residual is measured where it `is_solved`, and then perhaps removed."""

    checks: MapChecks
    references: References
    conditions: Conditions
    method: Method
    is_solved: bool
    is_removed: bool
    _latest: list[tuple[Bins, dict[str, Findings]]] = field(
        default_factory=list, init=False, compare=False
    )
    name = "simulation"
    is_of_detector = True

    @property
    def calibration(self) -> Calibration:
        return self.checks.calibration

    @classmethod
    def check(cls, options: Options, classes: Sequence[Centrality] | None) -> None:
        if not options.is_calibrated:
            return
        if options.response is not None or options.anti_response is not None:
            raise OptionError(
                "the simulation describes the detector, so --response and --efficiency cannot go "
                "with it. For a further loss that it lacks, use --track-efficiency."
            )
        if options.method != "auto":
            raise OptionError(f"method {options.method} needs --response, and not a simulation.")
        if method_of(options, None) != Method() and options.residual is False:
            raise OptionError("give --fit or --no-residual, not both.")

    @classmethod
    def check_calibration(cls, calibration: Calibration, options: Options) -> None:
        """Refuse what this calibration cannot give, before any data are read."""
        if calibration.is_embedding and options.fit:
            raise OptionError("--fit needs whole simulated events, and this is an embedding.")
        if calibration.is_embedding:
            for deviations in calibration.residuals:
                if not deviations.counts_particles:
                    raise OptionError(
                        "an embedding shows a residual only for numbers of different particles, "
                        f"and {deviations.name} is not made of those. Leave out --residual."
                    )
        if not calibration.residuals and (options.residual or options.fit):
            raise OptionError(
                "--residual and --fit need whole simulated events, and an embedding table has "
                "single particles."
            )
        if method_of(options, None).model:
            for deviations in calibration.residuals:
                if not deviations.counts_particles:
                    raise OptionError(
                        "the models of --fit are for numbers of different particles, and "
                        f"{deviations.name} is not made of those. Leave out --fit."
                    )

    @classmethod
    def make(
        cls, dataset: Dataset, options: Options, calibration: Calibration | None
    ) -> Self | None:
        if calibration is None:
            return None
        is_solved = bool(calibration.residuals)
        return cls(
            MapChecks.of(calibration, dataset.map_use.get(CALIBRATION)),
            References.of(calibration, dataset),
            Conditions.of(calibration, dataset),
            method_of(options, calibration),
            is_solved,
            is_solved and options.residual is not False,
        )

    def findings(self, bins: Bins) -> dict[str, Findings]:
        """Solve for these bins. Later corrections are often repeated on the same ones."""
        if not self._latest or self._latest[0][0] is not bins:
            found = findings_of(bins, self.calibration, self.method, self.conditions.factors)
            self._latest[:] = [(bins, found)]
        return self._latest[0][1]

    def apply(self, estimate: Estimate) -> Estimate:
        if not self.is_removed:
            return estimate
        values = {}
        slopes = {}
        for name, found in self.findings(estimate.bins).items():
            values[name] = estimate.values[name] + found.whole.shift
            slopes[name] = {name: np.eye(values[name].shape[1]) + found.whole.slopes}
        return estimate.mapped(values, slopes)

    def _weight_slopes(self, bins: Bins) -> WeightSlopes:
        calibration = self.calibration
        particles = calibration.slices.generated[calibration.slices.of(bins.refs)]
        return WeightSlopes.of(bins, calibration.maps.kinds, particles, calibration.species)

    def errors(self, bins: Bins) -> Mapping[str, Array]:
        """Give the shifts from uncertain weights: of each map, and those that all kinds share."""
        slices = self.calibration.slices.of(bins.refs)
        sizes = self.checks.errors(self.references.distances, beside_residual=self.is_removed)
        variance, reach = self._of_other_references(slices)
        of_conditions = np.full(len(bins), self.conditions.error)
        of_events = self._of_all_kinds(np.sqrt(variance) * reach, of_conditions)
        changes = np.vstack([as_independent(sizes, slices), of_events])
        return self._weight_slopes(bins).times(changes)

    def _of_all_kinds(self, *changes: Array) -> Array:
        return np.dstack([np.array(changes)] * len(self.calibration.maps.kinds))

    def errors_of_each(self, bins: Bins) -> Mapping[str, Array]:
        if not self.is_removed:
            return {}
        variance, reach = self._of_other_references(self.calibration.slices.of(bins.refs))
        spectrum = self.checks.of_other_spectrum()[self.calibration.slices.region_of(bins.refs)]
        slopes = self._weight_slopes(bins)
        findings = self.findings(bins)
        errors = {}
        for name, found in findings.items():
            whole = found.whole
            # Other events, or another spectrum, change the residual itself too.
            of_differences = [
                whole.shift * reach[:, None],
                variance * _pairs(bins, name) * reach[:, None],
                whole.shift * spectrum[:, None],
            ]
            of_residual = np.vstack([whole.errors, whole.shared_errors, of_differences])
            of_others = self._of_all_kinds(of_other_species(self.calibration, findings, name))
            errors[name] = np.vstack([found.before(of_residual), slopes.times(of_others)[name]])
        return errors

    def _of_other_references(self, slices: Array) -> tuple[float, Array]:
        """Give Var φ, and by what share of its width φ may differ in each bin of the data.

        A dead sector lowers the reference multiplicity too. By Tweedie's formula, the mean φ at one
        value of that is then −Var φ · d log(ref · P) / d log ref, and so follows its distribution.
        """
        tilts = self.references.tilts[slices]
        variance = variance_of_efficiency(self.calibration) if tilts.any() else 0.0
        return variance, (np.sqrt(variance) * tilts).clip(-1, 1)

    def doubts(self, estimate: Estimate) -> list[dict[str, Doubt]]:
        bins = estimate.bins
        slopes = self._weight_slopes(bins)
        doubts = doubts_about_maps(self.checks, estimate, slopes)
        if not self.is_solved:
            return doubts
        findings = self.findings(bins)
        removed = {
            name: Shift(found.whole.shift, found.whole.errors) for name, found in findings.items()
        }
        by_code = {
            code: {name: found.whole.doubts.get(code) for name, found in findings.items()}
            for code in _DOUBTS
        }
        if not self.is_removed:
            by_code["residual-kept"] = dict(removed)
        for code, shifts in by_code.items():
            if any(shifts.values()):
                allowed, why = _DOUBTS[code]
                doubts.append(
                    self._doubted(estimate, Doubt(code, why, np.empty(0), allowed), shifts)
                )

        # The residual has corrected numbers of particles for the conditions, but nothing else.
        change = np.full(
            (len(bins), len(self.calibration.maps.kinds)), self.conditions.factors[1] - 1
        )
        shifts_of_weights = slopes.times(change)
        for name, found in findings.items():
            if found.slices[0].events.counts_particles:
                shifts_of_weights[name] *= 0
        doubts.append(estimate.doubted("conditions-differ", _OTHER_CONDITIONS, shifts_of_weights))
        # This one flags nothing. The note on the residual quotes it.
        return [
            *doubts,
            self._doubted(estimate, Doubt("residual", "", np.empty(0), np.inf), removed),
        ]

    def _doubted(
        self, estimate: Estimate, doubt: Doubt, shifts: Mapping[str, Shift | None]
    ) -> dict[str, Doubt]:
        """Give a doubt about the residual the shift of each species. One that has none gets 0."""
        values = {}
        errors = {}
        for name, found in self.findings(estimate.bins).items():
            shift = shifts[name] or Shift(0 * found.whole.shift)
            values[name] = shift.values
            errors[name] = 0 * shift.values[None] if shift.errors is None else shift.errors
            if self.is_removed:
                values[name] = found.before(values[name])
                errors[name] = found.before(errors[name])
        doubts = estimate.doubted(
            doubt.code, doubt.why, values, allowed=doubt.allowed, errors=errors
        )
        return {name: replace(one, reaches_higher=True) for name, one in doubts.items()}

    def earlier_stages(self) -> dict[str, Correction]:
        maps_alone = replace(self, is_solved=False, is_removed=False)
        return {"tracks": maps_alone} if self.is_solved else {}

    def notes(self, classes: Sequence[Centrality] | None) -> list[Note]:
        notes = list(self.calibration.notes)
        residuals = self.calibration.residuals
        if not residuals:
            message = (
                f"The simulation is an embedding{'' if self.calibration.is_embedding else ' table'}"
                ", which gives efficiency maps alone. Losses were taken as independent, and "
                "nothing has tested that."
            )
            notes.append(Note("maps-alone", message))
        unserved = [residual.name for residual in residuals if not residual.counts_particles]
        if unserved and self.is_removed and not self.method.is_free:
            message = (
                "The smooth residual is for one or two numbers of different particles. So the free "
                f"one was used for {listing(unserved)}, and has larger errors."
            )
            notes.append(Note("free-residual", message))
        return notes


def _pairs(bins: Bins, name: str) -> Array:
    """Give ∂x/∂Var φ in each bin: the products of the means, at second order."""
    terms = bins.sums[name].terms
    means = np.nan_to_num(bins.values[name][:, : terms.variables])
    products = terms.monomials(means if terms.variables > 1 else means[:, 0])
    return np.pad(products * (terms.degrees[1:] == 2), ((0, 0), (0, 1)))
