"""Which values can be trusted, and the warnings that say why not."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from itertools import compress

import numpy as np

from unthin import limits
from unthin.algebra.series import factorials, multiplier, pascal
from unthin.arrays import Array
from unthin.errors import listing
from unthin.methods.coverage import ranges
from unthin.methods.diagnosis import Diagnosis, Doubt
from unthin.notes import Note, distinct
from unthin.results.quantities import Quantities, Table
from unthin.samples.counts import Counts, N
from unthin.samples.cumulants import cumulants, shares
from unthin.samples.species import Species
from unthin.samples.sums import Sums
from unthin.stages.outliers import outliers_in_class
from unthin.stages.rare_events import Support
from unthin.stages.weighting import Corrected

#: The events that order k needs: E[Heₖ⁴]/k!², the kurtosis of what its error is estimated from.
#: With that many, the error of a near-Gaussian number is itself known to 50%.
EVENTS_NEEDED = (3, 15, 93, 639, 4653, 35169, 272835, 2157759)
#: The events that have to carry an error. Plug-in errors have no floor, and so need more.
_CARRIERS, _CARRIERS_FOR_PLUG_IN = 0.65, 10
#: A number differs from zero if it is this many errors away.
_SIGNIFICANT = 3
#: The bias, in errors, from which a plug-in value is unreliable.
_PLUG_IN_BIAS = 0.5
#: A factorial cumulant of order k needs this many events with k particles or more.
_FEWEST_REACHING = 5
#: A simulation is said to dominate once its variance is this many times the data's.
_SIMULATION_DOMINATES = 2
#: More simulation is asked for at the N that hold this share of the data or more.
_NEEDED_SHARE = 1e-5


def _first(failed: Array) -> int | None:
    return int(np.argmax(failed)) + 1 if failed.any() else None


def _first_spoiled(note: Note) -> float:
    return note.spoils or np.inf


def gather(checks: Sequence[tuple[float, Callable[[], Diagnosis]]]) -> Diagnosis:
    """Make one diagnosis for a class: doubts add up by their shares, and the largest gives the
    words.
    """
    notes: dict[str, Note] = {}
    doubts: dict[str, list[Doubt]] = {}
    for share, check in checks:
        diagnosis = check()
        for note in diagnosis.notes:
            if note.code not in notes or _first_spoiled(note) < _first_spoiled(notes[note.code]):
                notes[note.code] = note
        for d in diagnosis.doubts:
            doubts.setdefault(d.code, []).append(Doubt(d.code, d.message, share * d.size, d.always))
    summed = [
        Doubt(
            code,
            max(parts, key=lambda part: part.size[-1]).message,
            np.sum([part.size for part in parts], axis=0),
            any(part.always for part in parts),
        )
        for code, parts in doubts.items()
    ]
    return Diagnosis(list(notes.values()), summed)


def for_net(parts: Sequence[Diagnosis], variances: Sequence[float]) -> Diagnosis:
    """Carry doubts to the net: Kⱼ of one species enters Kₖ as C(k, j) √(k − j)! σᵏ⁻ʲ."""
    net = Diagnosis()
    for diagnosis, variance in zip(parts, reversed(variances), strict=True):
        net.notes.extend(diagnosis.notes)
        for doubt in diagnosis.doubts:
            order = len(doubt.size)
            other = np.sqrt(factorials(order) * abs(variance) ** np.arange(order + 1))
            spread = (multiplier(other) * pascal(order))[1:, 1:]
            size = np.linalg.norm(np.where(spread != 0, spread * doubt.size, 0), axis=1)
            net.doubts.append(Doubt(doubt.code, doubt.message, size, doubt.always))
    return net


def weigh_doubts(diagnosis: Diagnosis, errors: Array) -> list[Note]:
    """Weigh the doubts against the errors of K₁…K_K."""
    notes = list(diagnosis.notes)
    for doubt in diagnosis.doubts:
        order = _first(doubt.size > errors)
        if order or doubt.always:
            notes.append(Note(doubt.code, doubt.message, order))
    return notes


def too_few_events(events: float, order: int) -> list[Note]:
    """Warn where the events are too few to estimate an error, which then comes out too small."""
    first = _first(events < np.array(EVENTS_NEEDED[:order]))
    if first is None:
        return []
    message = (
        f"{events:.6g} effective events are too few for order {first}, whose error needs about "
        f"{EVENTS_NEEDED[first - 1]:,}. Use a lower order, wider classes, or more events."
    )
    return [Note("too-few-events", message, first)]


def plug_in_bias(sums: Sums, errors: Array) -> list[Note]:
    """Warn where the conventional estimators, off by about 1/events in every bin, are biased."""
    usable = sums.effective >= sums.order
    shift = np.zeros(sums.order)
    if usable.any():
        difference = cumulants(sums[usable], True) - cumulants(sums[usable], False)
        shift = np.abs(shares(sums)[usable] @ difference)[:-1]
    failed = shift > _PLUG_IN_BIAS * errors
    failed[1:] |= shares(sums)[~usable].sum() > 1 / np.sqrt(sums.effective.sum())
    if (order := _first(failed)) is None:
        return []
    message = (
        f"The plug-in K{order} is biased by more than half its error, since the bins are thin. "
        "Leave out --plug-in to use the unbiased estimators."
    )
    return [Note("plug-in-bias", message, order)]


def unphysical(x: Array, errors: Array, corrected: bool) -> list[Note]:
    """Warn of a cumulant that is not a number, or a variance that is clearly negative."""
    if order := _first(~np.isfinite(x[:-1])):
        return [Note("undefined", f"K{order} cannot be computed from these data.", order)]
    if corrected and len(errors) > 1 and x[1] < -_SIGNIFICANT * np.nan_to_num(errors[1]) - 1e-9:
        message = (
            f"K2 = {x[1]:.3g} is negative: the data are narrower than this response allows for "
            "any P(N). Check the efficiency and the model."
        )
        return [Note("negative-variance", message, 2)]
    return []


def unreached(table: Quantities, n: Array, entries: Array) -> Array:
    """Tell which factorial cumulants have an order that under five events reach.

    `entries[..., cell]` are the events that have n[cell] particles.
    """
    factorial = np.array([each.top.kind == "FC" for each in table.items])
    return np.asarray(factorial & (entries @ (n[:, None] >= table.orders) < _FEWEST_REACHING))


def unusable_ratios(table: Table, x: Array, covariance: Array) -> Array:
    """Tell which quantities have a denominator near zero, as [..., quantity]."""
    bottom, slope = table.denominators(x)
    noise = np.nan_to_num(Quantities.errors(slope, covariance))
    return np.asarray(np.abs(bottom) <= _SIGNIFICANT * noise)


def too_few_carriers(support: Support, plug_in: bool) -> Array:
    """Tell which errors rest on too few events to be used, as [..., quantity]."""
    return ~(support.carriers >= (_CARRIERS_FOR_PLUG_IN if plug_in else _CARRIERS))


class Verdict:
    """Collects the warnings of one result, and marks the values that each concerns."""

    def __init__(self, table: Table, notes: Iterable[Note]) -> None:
        self._table, self._warnings = table, list[Note]()
        self.reliable = np.ones(len(table.names), dtype=bool)
        for note in distinct(notes):
            spoiled = table.orders >= (note.spoils or np.inf)
            self._warnings.append(replace(note, values=self._names(spoiled)))
            self.reliable &= ~spoiled

    def _names(self, which: Array) -> tuple[str, ...]:
        return tuple(compress(self._table.names, which))

    @property
    def warnings(self) -> tuple[Note, ...]:
        return tuple(self._warnings)

    def condemn(self, which: Array, code: str, why: str) -> None:
        """Mark these quantities, and warn of those that were still reliable."""
        if names := self._names(which & self.reliable):
            self._warnings.append(Note(code, f"{listing(names)}: {why}", None, names))
            self.reliable &= ~which

    def check_ratios(self, x: Array, covariance: Array) -> None:
        """Mark the ratios whose denominator is near zero."""
        self.condemn(
            unusable_ratios(self._table, x, covariance),
            "zero-denominator",
            "the denominator is within three errors of zero, so the ratio has no usable error. "
            "Quote the cumulants themselves.",
        )

    def check_reach(self, counts: Counts, species: Species) -> None:
        """Mark the factorial cumulants of an order that hardly any event reaches."""
        if not species.only_counts or counts.normalised or not isinstance(self._table, Quantities):
            return
        n = counts.keys[:, N:][:, species.columns].sum(axis=1).clip(0, limits.ORDER)
        events = np.bincount(n.astype(np.int64), counts.entries)
        failed = unreached(self._table, np.arange(len(events)), events)
        rare = self._table.orders[failed].min(initial=limits.ORDER)
        self.condemn(
            failed,
            "rare-multiplicity",
            f"fewer than five events have {rare} or more particles, so the error is too small. "
            "Use a lower order, or more events.",
        )

    def check_support(
        self, counts: Counts, species: Species, support: Support, plug_in: bool
    ) -> None:
        """Mark the values whose errors rest on a few events, whether expected or not."""
        self.condemn(
            too_few_carriers(support, plug_in or not species.whole),
            "rare-events",
            "the error comes from events so rare that this sample holds too few of them, or none. "
            "Use a lower order, wider classes, or more events.",
        )
        if self.reliable.any() and species.whole:
            self.condemn(
                outliers_in_class(counts, species, support.coefficients),
                "outliers",
                "a few events beyond the expected tail carry the error, and others like them may "
                "be missing by chance. If they are pile-up or noise, remove them. Otherwise, use "
                "more events.",
            )


def simulation_limited(
    corrected: Corrected, species: str, data: Array, matrix: Array
) -> list[Note]:
    """Say how much more simulation would bring its error down to the data's."""
    solves = [p for p, _ in corrected.solves.get(species, [])]
    order = len(data) - 1
    factor = matrix[-2, -2] / data[-2, -2] if data[-2, -2] > 0 else 0
    if not solves or not _SIMULATION_DOMINATES < factor < np.inf:
        return []
    needed = np.unique(
        np.concatenate([p.window.produced[p.window.fitted > _NEEDED_SHARE] for p in solves])
    )
    message = (
        f"The simulation's statistics dominate the error of K{order}. About {factor:.2g} times as "
        f"many simulated events at N = {ranges(needed)} would bring its share down to the data's."
    )
    return [Note("simulation-limited", message)]
