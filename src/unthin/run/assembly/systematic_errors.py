"""Comparing the variations of an analysis with its default, for the systematic errors."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import compress

import numpy as np

from unthin.arrays import Array
from unthin.corrections.estimate import Estimate
from unthin.corrections.influence import source_of
from unthin.errors import OptionError, listing
from unthin.notes import Note, distinct
from unthin.options.record import recorded
from unthin.options.variants import Variant
from unthin.results.own_quantities import order_of_value
from unthin.results.plain import number
from unthin.results.quantities import quantities_of
from unthin.results.result import PlainResult, Variation, changed
from unthin.results.systematic_rules import errors_by_source
from unthin.results.value import Value, VariedValue
from unthin.run.assembly.classes_and_methods import Assembly
from unthin.run.assembly.shared_response import response_correlation
from unthin.uncertainty.systematics import (
    changes_nothing,
    correlated_error,
    nested_error,
    paired_share,
    source_noise,
    within_noise,
)
from unthin.verdict.rules import unreliable_variations, variations_within_noise


def _column(values: dict[str, Value], names: Iterable[str], part: str) -> Array:
    return np.array([getattr(values.get(name), part, None) for name in names], dtype=float)


def _gradients(side: Assembly, species: str) -> dict[str, Array]:
    """Give the slopes [class, value, k] of a result's values by the x of each species."""
    assert side.estimate is not None
    analysis = side.analysis
    x = side.estimate.values
    of_values = list(side.own.gradients(species).values())
    for reported in (candidate for candidate in analysis.reported if candidate.name == species):
        _, built_in = quantities_of(reported, analysis.options.order).evaluate(x[species])
        of_values[:0] = [{species: slopes} for slopes in built_in.swapaxes(0, 1)]
    names = dict.fromkeys(name for by_species in of_values for name in by_species)
    return {
        name: np.stack([of.get(name, np.zeros_like(x[name])) for of in of_values], axis=1)[
            analysis.shown
        ]
        for name in names
    }


def _are_alike(sides: Sequence[tuple[Estimate, dict[str, Array]]]) -> bool:
    """Tell whether both sides take the same values from the same sums, and from no helper's."""
    descriptions = []
    for estimate, gradients in sides:
        if any(len(estimate.gradient(name).slopes) > 1 for name in gradients):
            return False
        species = [s for s in estimate.bins.analysis.reported if s.name in gradients]
        descriptions.append([(s, source_of(estimate.bins, s.name)) for s in species])
    return descriptions[0] == descriptions[1]


class Comparison:
    """The default results at one point of a scan, to which variations are added one at a time."""

    def __init__(self, default: Assembly, rule: str) -> None:
        self._default = default
        self._rule = rule
        self._results = default.results()
        self._variations: list[list[Variation]] = [[] for _ in self._results]
        #: For each result and variation: the noise of its shifts, whatever the rule takes for it.
        self._noise: list[list[Array]] = [[] for _ in self._results]
        self._unpaired: dict[str, None] = {}
        #: For each result: the warnings that spoil a variation, by its description.
        self._faults: list[dict[str, list[Note]]] = [{} for _ in self._results]

    @np.errstate(all="ignore")
    def add(self, variant: Variant, varied: Assembly) -> None:
        """Run one variation, and note its values with the errors of their shifts."""
        results = varied.results(in_full=False)
        species = list(dict.fromkeys(result.species for result in self._results))
        if len(results) != len(self._results):
            raise OptionError(
                f"the variation {variant} has another number of classes than the default."
            )
        assert variant.source is not None
        paired = [self._paired(varied, name) for name in species]
        for i, (default, result) in enumerate(zip(self._results, results, strict=True)):
            row, place = divmod(i, len(species))

            def both(
                part: str, pair: tuple[PlainResult, PlainResult] = (default, result)
            ) -> list[Array]:
                return [_column(side.values, pair[0].values, part) for side in pair]

            error = nested_error(*both("error"))
            share = paired[place]
            if share is not None:
                first, second = both("response_error")
                orders = np.array([order_of_value(*named) for named in default.values.items()])
                correlation = response_correlation(self._default, varied, row, orders)
                of_response = correlated_error(first, second, correlation)
                error = np.hypot(np.sqrt(share[row]) * np.hypot(*both("data_error")), of_response)
            elif self._rule == "paired":
                self._unpaired[variant.source] = None
            self._noise[i].append(np.nan_to_num(error))
            error = nested_error(*both("error")) if self._rule == "star" else error
            values: dict[str, Value] = {
                name: VariedValue(
                    **vars(result.values.get(name, Value(None, reliable=False))),
                    shift_error=number(size),
                )
                for name, size in zip(default.values, error, strict=True)
            }
            self._variations[i].append(
                Variation(variant.source, recorded(variant.settings), values)
            )
            self._faults[i][str(variant)] = [note for note in result.warnings if note.values]

    def _paired(self, varied: Assembly, species: str) -> Array | None:
        """Give what `paired_share` finds, or None if the shared events are not known."""
        default = self._default
        dataset = default.dataset
        if not default.estimate or not varied.estimate:
            return None
        gradients = [_gradients(side, species) for side in (default, varied)]
        if not gradients[0]:  # its quantities are all of a higher order
            return np.zeros((len(default.analysis.shown), 0))
        sides = list(zip((default.estimate, varied.estimate), gradients, strict=True))
        if not _are_alike(sides):
            return None
        if varied.dataset.key == dataset.key:
            return paired_share(sides, default.everything.shared_sums)
        if dataset.tally.get("added-events"):  # the sums over shared events do not know of those
            return None
        keys = dataset.key, varied.dataset.key
        return paired_share(sides, lambda a, b: dataset.shared.get((keys[0], a, keys[1], b)))

    def results(self) -> list[PlainResult]:
        """Give the default results with their systematic errors."""
        notes = []
        if self._unpaired:
            message = (
                f"For {listing(self._unpaired)}, the events shared with the default are not known. "
                "The errors of those shifts are Barlow's, which hold only for nested samples."
            )
            notes.append(Note("unpaired-variation", message))
        every = zip(self._results, self._variations, self._noise, self._faults, strict=True)
        return [
            self._with_errors(*compared, notes) if compared[1] else compared[0]
            for compared in every
        ]

    def _with_errors(
        self,
        result: PlainResult,
        variations: Sequence[Variation],
        noise_of_each: Sequence[Array],
        faults: dict[str, list[Note]],
        notes: list[Note],
    ) -> PlainResult:
        """Give a result the systematic error of each source, from its variations' shifts."""
        names = list(result.values)
        noise = np.array(noise_of_each)
        varied, told = (
            np.array([_column(variation.values, names, part) for variation in variations])
            for part in ("value", "shift_error")
        )
        shifts = varied - _column(result.values, names, "value")
        told = np.nan_to_num(told)
        # Rounding must not decide how many variations a rule counts, or what is called noise.
        idle = changes_nothing(shifts, noise, _column(result.values, names, "error"))
        shifts[idle] = noise[idle] = told[idle] = 0.0
        of_noise = np.zeros(len(names))
        sources = [variation.source for variation in variations]
        errors = errors_by_source(self._rule, sources, shifts, told)
        for source in errors:
            is_of_source = np.array(sources) == source
            of_noise += source_noise(self._rule, noise[is_of_source], told[is_of_source])
        total = np.linalg.norm(list(errors.values()), axis=0)
        values = {}
        tainted = []
        for i, (name, value) in enumerate(result.values.items()):
            sound = all(variation.values[name].reliable for variation in variations)
            if value.reliable and not sound:
                tainted.append(name)
            by_source = {source: number(error[i]) for source, error in errors.items()}
            values[name] = replace(
                value,
                reliable=value.reliable and sound,
                systematic_error=number(total[i]),
                systematics=by_source,
                systematic_noise=number(np.sqrt(of_noise[i]) + 0 * total[i]),
            )
        if quiet := list(compress(names, within_noise(shifts, noise))):
            notes = [*notes, variations_within_noise(quiet)]
        notes = [*notes, unreliable_variations(tainted, faults)] if tainted else notes
        return changed(
            result,
            values=values,
            variations=tuple(variations),
            warnings=distinct([*result.warnings, *notes]),
        )
