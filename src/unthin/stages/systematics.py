"""Systematic errors, from the shifts that variations of an analysis give."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from unthin.arrays import Array, divide
from unthin.errors import OptionError, listing
from unthin.notes import Note, distinct
from unthin.options.record import recorded
from unthin.options.variants import Variant
from unthin.results.quantities import quantities_of
from unthin.results.result import Result, Variation, changed
from unthin.results.value import Value, VariedValue
from unthin.samples.counts import Counts
from unthin.samples.shared import CrossSums, with_itself
from unthin.samples.species import PROXY, Reported
from unthin.stages.analyse import Assembly
from unthin.stages.shared_events import Influence

#: The options that can give a variation another detector, whose error is then independent.
_DETECTOR = ("response", "anti_response")


def source_error(rule: str, shifts: Array, errors: Array) -> Array:
    """Turn the shifts [variation, ...] of one source, and their errors, into its error."""
    if rule == "max":
        return np.asarray(np.abs(shifts).max(axis=0))
    if rule == "rms":
        return np.asarray(np.sqrt(np.mean(shifts**2, axis=0)))
    excess = shifts**2 - errors**2
    return np.asarray(np.sqrt(divide(excess.clip(0).sum(axis=0), (excess > 0).sum(axis=0))))


def nested_error(default: Array, varied: Array) -> Array:
    """Give Barlow's error of a shift, which is exact if one sample holds the other."""
    return np.asarray(np.sqrt(np.abs(varied**2 - default**2)))


def _column(values: dict[str, Value], names: Iterable[str], part: str) -> Array:
    return np.array([getattr(values.get(name), part, None) for name in names], dtype=float)


def _number(value: float) -> float | None:
    return float(value) if np.isfinite(value) else None


class Comparison:
    """The default results at one point of a scan, to which variations are added one at a time."""

    def __init__(self, default: Assembly, rule: str) -> None:
        self._default, self._rule = default, rule
        self._results = default.results()
        self._variations: list[list[Variation]] = [[] for _ in self._results]
        self._influences: dict[str, Influence] = {}
        self._unpaired: dict[str, None] = {}
        #: For each result: the warnings that spoil a variation, by its description.
        self._faults: list[dict[str, list[Note]]] = [{} for _ in self._results]

    @np.errstate(all="ignore")
    def add(self, variant: Variant, varied: Assembly) -> None:
        """Run one variation, and note its values with the errors of their shifts."""
        results, species = varied.results(with_stages=False), self._default.analysis.reported
        if len(results) != len(self._results):
            raise OptionError(
                f"the variation {variant} has another number of classes than the default."
            )
        assert variant.source is not None
        paired = [self._paired(varied, each) if self._rule != "star" else None for each in species]
        ours, theirs = self._default.analysis.options, varied.analysis.options
        other_detector = any(getattr(ours, key) is not getattr(theirs, key) for key in _DETECTOR)
        for i, (default, result) in enumerate(zip(self._results, results, strict=True)):
            row, place = divmod(i, len(species))

            def both(part: str, pair: tuple[Result, Result] = (default, result)) -> list[Array]:
                return [_column(each.values, pair[0].values, part) for each in pair]

            error, share = nested_error(*both("error")), paired[place]
            if share is not None:
                first, second = both("response_error")
                of_response = np.hypot(first, second) if other_detector else first - second
                error = np.hypot(np.sqrt(share[row]) * np.hypot(*both("data_error")), of_response)
            elif self._rule == "paired":
                self._unpaired[variant.source] = None
            values: dict[str, Value] = {
                name: VariedValue(
                    **vars(result.values.get(name, Value(None, reliable=False))),
                    shift_error=_number(each),
                )
                for name, each in zip(default.values, error, strict=True)
            }
            self._variations[i].append(
                Variation(variant.source, recorded(variant.settings), values)
            )
            self._faults[i][str(variant)] = [note for note in result.warnings if note.values]

    def _paired(self, varied: Assembly, species: Reported) -> Array | None:
        """Find the variance of each shift [class, quantity], over the sum of both variances.

        Thin bins bias the delta method, but hardly this ratio.
        """
        first, second, name = self._default.run, varied.run, species.name
        if not first or not second or species not in varied.analysis.species:
            return None
        if PROXY in first.estimate.values or PROXY in second.estimate.values:
            return None
        if name not in self._influences:
            self._influences[name] = Influence(first, name, shares=True)
        ours, theirs = self._influences[name], Influence(second, name, shares=True)
        if (shared := self._shared(varied, ours.source, theirs.source)) is None:
            return None
        table, rows = (
            quantities_of(species, first.analysis.options.order),
            len(first.classes) - first.analysis.spare,
        )
        a, b = (table.evaluate(run.estimate.values[name][:rows])[1] for run in (first, second))

        def variance(left: Array, covariance: Array, right: Array) -> Array:
            return np.asarray(np.sum(left @ covariance[:rows] * right, axis=-1))

        difference = variance(a, ours.own, a) + variance(b, theirs.own, b)
        difference -= 2 * variance(a, ours.covariance(theirs, shared), b)
        alone = [
            Influence(run, name, shares=bool(run.analysis.pileup)).own for run in (first, second)
        ]
        return divide(difference.clip(0), variance(a, alone[0], a) + variance(b, alone[1], b))

    def _shared(self, varied: Assembly, ours: str, theirs: str) -> CrossSums | Counts | None:
        """Find the sums over the events of both, given the names that each starts from."""
        dataset = self._default.dataset
        if ours != theirs:
            return None
        if varied.dataset.key != dataset.key:
            added = dataset.tally.get("added-events")  # the overlap does not know of those
            return (
                None if added else dataset.shared.get((dataset.key, ours, varied.dataset.key, ours))
            )
        if dataset.tracks is None:
            return with_itself(dataset.counts)
        sums = dataset.tracks.sums[ours]
        return CrossSums(dataset.tracks.keys[:, 0], sums.shift, sums.shift, sums.gram)

    def results(self) -> list[Result]:
        """Give the default results with their systematic errors."""
        notes = []
        if self._unpaired:
            message = (
                f"For {listing(self._unpaired)}, the events shared with the default are not known. "
                "The errors of those shifts are Barlow's, which hold only for nested samples."
            )
            notes.append(Note("unpaired-variation", message))
        every = zip(self._results, self._variations, self._faults, strict=True)
        return [self._with_errors(*each, notes) if each[1] else each[0] for each in every]

    def _with_errors(
        self,
        result: Result,
        variations: Sequence[Variation],
        faults: dict[str, list[Note]],
        notes: list[Note],
    ) -> Result:
        names, errors = list(result.values), {}
        centre = _column(result.values, names, "value")
        for source in dict.fromkeys(each.source for each in variations):
            own = [each.values for each in variations if each.source == source]
            shifts, noise = (
                np.array([_column(v, names, part) for v in own])
                for part in ("value", "shift_error")
            )
            errors[source] = source_error(self._rule, shifts - centre, np.nan_to_num(noise))
            errors[source][np.isnan(shifts - centre).any(axis=0)] = np.nan
        total = np.linalg.norm(list(errors.values()), axis=0)
        values, tainted = {}, []
        for i, (name, value) in enumerate(result.values.items()):
            sound = all(each.values[name].reliable for each in variations)
            tainted += [name] * (value.reliable and not sound)
            by_source = {source: _number(each[i]) for source, each in errors.items()}
            values[name] = replace(
                value,
                reliable=value.reliable and sound,
                systematic_error=_number(total[i]),
                systematics=by_source,
            )
        if tainted:
            causes = {
                text: [n.code for n in own if set(n.values) & set(tainted)]
                for text, own in faults.items()
            }
            where = listing(
                (f"{text} ({', '.join(codes)})" for text, codes in causes.items() if codes), 3
            )
            message = (
                f"{listing(tainted)}: the systematic error rests on values that are unreliable "
                f"in the variation {where}. Run that variation alone to see its warnings."
            )
            notes = [*notes, Note("variation-unreliable", message, None, tuple(tainted))]
        return changed(
            result,
            values=values,
            variations=tuple(variations),
            warnings=distinct([*result.warnings, *notes]),
        )
