"""What a simulation adds to its maps: the residual, the errors of both, and the doubts."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from unthin.arrays import Array
from unthin.calibration.calibration import Calibration
from unthin.corrections.bins import Bins
from unthin.corrections.correction import Correction
from unthin.corrections.estimate import Estimate, Gradient
from unthin.corrections.residual.findings import Findings, findings_of
from unthin.corrections.residual.fitted_models import FittedModel
from unthin.corrections.residual.map_checks import MapChecks
from unthin.corrections.residual.map_doubts import doubts_about_maps
from unthin.corrections.weight_changes import WeightSlopes, as_independent
from unthin.doubts import Doubt
from unthin.errors import OptionError
from unthin.notes import Note
from unthin.options import Options
from unthin.options.centrality import Centrality
from unthin.samples.dataset import CALIBRATION, Dataset

_KEPT = (
    "the simulation shows that losses are not independent, by more than the error of this value. "
    "Leave out --no-residual, or use --fit."
)
_CONTRADICTED = (
    "the free residual gives another value than the fitted model, so the model misses something "
    "that moves cumulants. Try another model, or leave out --fit."
)
_MISFIT = (
    "the residual's polynomial does not fit: one more degree gives another value. Simulate events "
    "whose numbers of particles are more like the data's."
)


@dataclass(frozen=True)
class Simulation(Correction):
    """The residual is measured where it `is_solved`, and then perhaps removed, or fitted."""

    checks: MapChecks
    is_solved: bool
    is_removed: bool
    model: FittedModel | None
    _latest: list[tuple[Bins, Findings]] = field(default_factory=list, init=False, compare=False)
    name = "simulation"
    is_of_detector = needs_helper = True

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
        if options.fit and FittedModel.parse(options.fit) and options.residual is False:
            raise OptionError("give --fit or --no-residual, not both.")

    @classmethod
    def check_calibration(cls, calibration: Calibration, options: Options) -> None:
        """Refuse what this calibration cannot give, before any data are read."""
        if not calibration.residuals and (options.residual or options.fit):
            raise OptionError(
                "--residual and --fit need whole simulated events, and an embedding table has "
                "single particles."
            )
        for deviations in calibration.residuals if options.fit else ():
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
        model = options.fit and FittedModel.parse(options.fit)
        checks = MapChecks.of(calibration, dataset.map_use.get(CALIBRATION))
        return cls(checks, is_solved, is_solved and options.residual is not False, model or None)

    def findings(self, bins: Bins) -> Findings:
        """Solve for these bins. Later corrections are often repeated on the same ones."""
        if not self._latest or self._latest[0][0] is not bins:
            found = findings_of(bins, self.calibration, self.model, is_removed=self.is_removed)
            self._latest[:] = [(bins, found)]
        return self._latest[0][1]

    def apply(self, estimate: Estimate) -> Estimate:
        helpers = {
            residual.name for residual in self.calibration.residuals if residual.variables[0].side
        }
        values = {name: x for name, x in estimate.values.items() if name not in helpers}
        if not self.is_removed:
            return estimate.followed_by(estimate.weight, values, lambda gradient: gradient)
        found = self.findings(estimate.bins)
        for name, finding in found.by_species.items():
            values[name] = values[name] + finding.shift[found.slices]

        def step_back(gradient: Gradient) -> Gradient:
            # A result that depends on one bin of a slice has a pair with each of them.
            slices = found.slices[gradient.row]
            slopes = dict(gradient.slopes)
            _, group = np.unique(gradient.result * len(found.slices) + slices, return_inverse=True)
            for name in slopes.keys() & found.by_species.keys():
                total = np.zeros((group.max() + 1, *slopes[name].shape[1:]))
                np.add.at(total, group, slopes[name])
                through = total[group] @ found.by_species[name].slopes[slices]
                slopes[name] = slopes[name] + through * found.shares[gradient.row, None, None]
            return Gradient(gradient.result, gradient.row, slopes)

        return estimate.followed_by(estimate.weight, values, step_back)

    def _weight_slopes(self, bins: Bins) -> WeightSlopes:
        calibration = self.calibration
        particles = calibration.slices.generated[calibration.slices.of(bins.refs)]
        return WeightSlopes.of(bins, calibration.maps.kinds, particles, calibration.species)

    def errors(self, bins: Bins) -> Mapping[str, Array]:
        sizes = self.checks.errors(beside_residual=self.is_removed)
        errors = self._weight_slopes(bins).times(
            as_independent(sizes, self.calibration.slices.of(bins.refs))
        )
        if self.is_removed:
            found = self.findings(bins)
            for name, finding in found.by_species.items():
                errors[name] = np.vstack([errors[name], found.errors_in_bins(name, finding.errors)])
        return errors

    def doubts(self, estimate: Estimate) -> list[dict[str, Doubt]]:
        doubts = doubts_about_maps(self.checks, estimate, self._weight_slopes(estimate.bins))
        if not self.is_solved:
            return doubts
        found = self.findings(estimate.bins)
        shifts = {}
        errors = {}
        removed = {}
        for name, finding in found.by_species.items():
            shifts[name] = found.in_bins(name, finding.doubt)
            errors[name] = found.errors_in_bins(name, finding.doubt_errors)
            removed[name] = found.in_bins(name, finding.shift)
        if not self.is_removed:
            doubts.append(estimate.doubted("residual-kept", _KEPT, shifts, errors=errors))
        elif self.model:
            doubts.append(
                estimate.doubted("fit-contradicted", _CONTRADICTED, shifts, errors=errors)
            )
        else:
            doubts.append(estimate.doubted("residual-misfit", _MISFIT, shifts, errors=errors))
        # This one flags nothing. The note on the residual quotes it.
        return [*doubts, estimate.doubted("residual", "", removed, allowed=np.inf)]

    def earlier_stages(self) -> dict[str, Correction]:
        maps_alone = replace(self, is_solved=False, is_removed=False, model=None)
        return {"tracks": maps_alone} if self.is_solved else {}

    def notes(self, classes: Sequence[Centrality] | None) -> list[Note]:
        notes = list(self.calibration.notes)
        if not self.calibration.residuals:
            message = (
                "The simulation is an embedding table, which gives efficiency maps alone. Losses "
                "were taken as independent, and nothing has tested that."
            )
            notes.append(Note("maps-alone", message))
        return notes
