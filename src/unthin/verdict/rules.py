"""Every rule that can mark a value as unreliable, with its threshold and the reason for that.

The lists at the end give their order. A warning about the input, which says itself from which
order on it spoils the values, comes before them all.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence

import numpy as np

from unthin.arrays import Array
from unthin.errors import listing
from unthin.notes import Note
from unthin.results.quantities import Quantities, Table
from unthin.results.value import Value
from unthin.samples.cumulants import cumulants, shares
from unthin.samples.species import Pair
from unthin.uncertainty.rare_events import EVENTS_NEEDED
from unthin.verdict.coverage import ranges
from unthin.verdict.evidence import Cumulants, Objection, Values
from unthin.verdict.simulation import about_simulation

#: The events that have to carry an error: with a floor that is well known, with any floor, and
#: without one, as for plug-in errors. Below the first, the error is too large more often than not.
_CARRIERS_KNOWN_FLOOR = 0.025
_CARRIERS = 0.2
_CARRIERS_WITHOUT_FLOOR = 10
#: A number differs from zero if it is this many errors away, and by more than rounding.
_ERRORS_FROM_ZERO = 3
_ROUNDING = 1e-9
#: The bias, in errors, from which a plug-in value is unreliable.
_PLUG_IN_BIAS = 0.5
#: A factorial cumulant of order k needs this many events with k particles or more.
_FEWEST_REACHING = 5
#: Below this correlation, two species are taken to have rare events of their own.
_WEAK_CORRELATION = 0.3
#: A simulation is said to dominate once its variance is this many times the data's.
_SIMULATION_DOMINATES = 2
#: More simulation is asked for at the N that hold this share of the data or more.
_NEEDED_SHARE = 1e-5


def _first(failed: Array) -> int | None:
    return int(np.argmax(failed)) + 1 if failed.any() else None


def doubts_about_solves(case: Cumulants, earlier: Sequence[Note]) -> Iterator[Note]:
    """Weigh what `solves.py` has found about the response against the errors of K₁…K_K."""
    yield from case.diagnosis.notes
    for doubt in case.diagnosis.doubts:
        order = _first(doubt.shift > case.errors)
        if order or doubt.always:
            yield Note(doubt.code, doubt.why, order)


def unphysical(case: Cumulants, earlier: Sequence[Note]) -> Iterator[Note]:
    """Mark what is not a number, or a clearly negative variance, unless the cause is known."""
    x = case.x
    known = min((note.spoils or np.inf for note in earlier), default=np.inf)
    if order := _first(~np.isfinite(x[:-1])):
        if order < known:
            yield Note("undefined", f"K{order} cannot be computed from these data.", order)
    elif (
        case.is_corrected
        and len(case.errors) > 1
        and known > 2
        and (x[1] < -_ERRORS_FROM_ZERO * np.nan_to_num(case.errors[1]) - _ROUNDING)
    ):
        message = (
            f"K2 = {x[1]:.3g} is negative: the data are narrower than this response allows for "
            "any P(N). Check the efficiency and the model."
        )
        yield Note("negative-variance", message, 2)


def too_few_events(case: Cumulants, earlier: Sequence[Note]) -> Iterator[Note]:
    """Mark the orders whose error these events cannot estimate. It then comes out too small."""
    events = case.counts.effective
    needed = np.array(EVENTS_NEEDED[: len(case.errors)])
    if not case.counts.normalised and (first := _first(events < needed)):
        message = (
            f"{events:.6g} effective events are too few for order {first}, whose error needs about "
            f"{EVENTS_NEEDED[first - 1]:,}. Use a lower order, wider classes, or more events."
        )
        yield Note("too-few-events", message, first)


def simulation_limited(case: Cumulants, earlier: Sequence[Note]) -> Iterator[Note]:
    """Say how much more simulation would bring its error down to the data's. It marks nothing."""
    windows = [problem.window for problem, _ in case.corrected.solves(case.name)]
    factor = case.matrices[-2, -2] / case.data[-2, -2] if case.data[-2, -2] > 0 else 0
    if windows and not case.counts.normalised and _SIMULATION_DOMINATES < factor < np.inf:
        needed = np.unique(np.concatenate([w.produced[w.fitted > _NEEDED_SHARE] for w in windows]))
        message = (
            f"The simulation's statistics dominate the error of K{len(case.errors)}. About "
            f"{factor:.2g} times as many simulated events at N = {ranges(needed)} would bring its "
            "share down to the data's."
        )
        yield Note("simulation-limited", message)


def plug_in_bias(case: Cumulants, earlier: Sequence[Note]) -> Iterator[Note]:
    """Mark where the conventional estimators, off by about 1/events in every bin, are biased."""
    is_asked_for = case.bins.analysis.options.plug_in and not case.counts.normalised
    if not is_asked_for or case.name in case.corrected.origins:
        return
    sums = case.corrected.sums[case.name]
    usable = sums.effective >= sums.order
    shift = np.zeros(sums.order)
    if usable.any():
        difference = cumulants(sums[usable], True) - cumulants(sums[usable], False)
        shift = np.abs(shares(sums)[usable] @ difference)[:-1]
    failed = shift > _PLUG_IN_BIAS * np.sqrt(np.diag(case.data))[:-1]
    failed[1:] |= shares(sums)[~usable].sum() > 1 / np.sqrt(sums.effective.sum())
    if order := _first(failed):
        message = (
            f"The plug-in K{order} is biased by more than half its error, since the bins are thin. "
            "Leave out --plug-in to use the unbiased estimators."
        )
        yield Note("plug-in-bias", message, order)


def unreliable_members(
    pair: Pair, members: Sequence[Mapping[str, Value]], table: Table, x: Array
) -> Iterator[Objection]:
    """Mark Kᵢⱼ where one species' Kᵢ or the other's Kⱼ is unreliable.

    Species that are strongly correlated share their rare events, and both need the order i + j.
    """
    is_weak = abs(table.evaluate(x)[0][table.names.index("pearson")]) < _WEAK_CORRELATION
    for side, (member, judged) in enumerate(zip(pair.members, members, strict=True)):
        needed = table.orders
        if is_weak:
            needed = np.array([int(q.name[1 + side]) if q.is_cumulant else 2 for q in table.items])
        if order := _first(~np.array([judged[f"K{k + 1}"].reliable for k in range(needed.max())])):
            why = f"K{order} of {member.name} is unreliable; its own warnings say why."
            yield Objection("species-unreliable", needed >= order, why)


def other_estimates(case: Values) -> Iterator[Objection]:
    """Mark what a doubt about a correction moves: see `comparisons.py` and `shifts.py`."""
    yield from case.objections


def zero_denominator(case: Values) -> Iterator[Objection]:
    """Mark the ratios whose denominator is near zero."""
    bottom, slope = case.table.denominators(case.x)
    noise = np.nan_to_num(Quantities.errors(slope, case.covariance))
    yield Objection(
        "zero-denominator",
        np.abs(bottom) <= _ERRORS_FROM_ZERO * noise,
        "the denominator is within three errors of zero, so the ratio has no usable error. Quote "
        "the cumulants themselves.",
    )


def rare_multiplicity(case: Values) -> Iterator[Objection]:
    """Mark the factorial cumulants of an order that hardly any event reaches."""
    factorial = np.array([name.startswith("FC") for name in case.table.names])
    if case.is_corrected and case.events and factorial.any():
        failed = factorial & (case.events.reaching(case.table.orders) < _FEWEST_REACHING)
        order = np.where(failed, case.table.orders, case.table.orders.max()).min()
        yield Objection(
            "rare-multiplicity",
            failed,
            f"fewer than five events have {order} or more particles, so the error is too small. "
            "Use a lower order, or more events.",
        )


def rare_events(case: Values) -> Iterator[Objection]:
    """Mark the values whose error too few events are expected to carry."""
    if case.support:
        needed = np.where(case.support.known_floor, _CARRIERS_KNOWN_FLOOR, _CARRIERS)
        yield Objection(
            "rare-events",
            ~(case.support.carriers >= (needed if case.has_floor else _CARRIERS_WITHOUT_FLOOR)),
            "the error comes from events so rare that this sample holds too few of them, or none. "
            "Use a lower order, wider classes, or more events.",
        )


def outliers(case: Values) -> Iterator[Objection]:
    """Mark the values whose error a few unexpected events carry: see `outliers.py`."""
    if case.support and case.events:
        yield Objection(
            "outliers",
            case.events.outliers(case.support.coefficients),
            "a few events beyond the expected tail carry the error, and others like them may be "
            "missing by chance. If they are noise, or two collisions in one, remove them. "
            "Otherwise, use more events.",
        )


def unreliable_variations(names: Sequence[str], faults: Mapping[str, Sequence[Note]]) -> Note:
    """Mark the values that are unreliable in a variation. It comes last, once those have run."""
    causes = {
        text: [n.code for n in is_faulty if set(n.values) & set(names)]
        for text, is_faulty in faults.items()
    }
    where = listing((f"{text} ({', '.join(codes)})" for text, codes in causes.items() if codes), 3)
    message = (
        f"{listing(names)}: the systematic error rests on values that are unreliable in the "
        f"variation {where}. Run that variation alone to see its warnings."
    )
    return Note("variation-unreliable", message, None, tuple(names))


def variations_within_noise(names: Sequence[str]) -> Note:
    """Name the values whose variations show nothing but chance. It marks nothing."""
    message = (
        f"{listing(names, len(names))}: the shifts of the variations are consistent with "
        "statistical noise, so the systematic error may hold nothing else. `systematic_noise` "
        "says how large noise alone makes it."
    )
    return Note("variations-within-noise", message)


#: Each of these spoils every value from some order on.
ORDER_RULES: tuple[Callable[[Cumulants, Sequence[Note]], Iterator[Note]], ...] = (
    doubts_about_solves,
    unphysical,
    too_few_events,
    simulation_limited,
    about_simulation,
    plug_in_bias,
)
#: Each of these marks single values.
VALUE_RULES: tuple[Callable[[Values], Iterator[Objection]], ...] = (
    other_estimates,
    zero_denominator,
    rare_multiplicity,
    rare_events,
    outliers,
)
