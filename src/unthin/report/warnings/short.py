"""The warnings in a few lines: what flags values or needs a decision, and then the other codes."""

import re
from collections.abc import Iterable, Sequence

from unthin.errors import listing
from unthin.notes import Note
from unthin.report.naming import place_of, spelt, varying
from unthin.report.warnings.full import Gathered, reason_of
from unthin.results.own_quantities import order_of_value
from unthin.results.result import PlainResult

_FEWER = "Use a lower order, wider classes or more events."
#: Why and what to do, for the warnings whose own message is long or differs from class to class.
_IN_SHORT = {
    "too-few-events": f"too few events for this order. {_FEWER}",
    "rare-events": f"the error rests on events too rare for this sample. {_FEWER}",
    "outliers": "a few outlying events carry the error. Remove pile-up or noise, or add events.",
    "rare-multiplicity": "hardly any event has that many particles. Use a lower order.",
    "zero-denominator": "the denominator is near zero. Quote the cumulants.",
    "not-linear": "the formula is far from linear within its errors. Quote the cumulants.",
    "variation-unreliable": "unreliable in a variation. Run that variation alone.",
    "species-unreliable": "one species of the pair is unreliable. See its warnings.",
    "small-simulation": "too few simulated events. Simulate more, or widen the classes.",
    "unsimulated-numbers": "the simulation lacks the data's particle numbers. Simulate those.",
    "residual-misfit": "the detector has a knee in N. Simulate numbers like the data's.",
    "residual-kept": "the residual that was kept exceeds the error. Leave out --no-residual.",
    "spectra-differ": "the simulated spectrum differs within the maps' bins. Use finer edges.",
    "noisy-maps": "the maps or shapes are too noisy. Use wider bins, or simulate more.",
    "shapes-misfit": "the kinds' shapes do not fit the signal. Add a kind, or mend a shape.",
    "signals-correlated": "an event's tracks share an offset of their signal. Calibrate it away.",
    "information-lost": "the response hides what this order needs. Use a lower order.",
    "fit-contradicted": "the simulation contradicts the fitted model. Leave out --fit.",
    "fit-untested": "the simulation is too small to test the model. Leave out --fit.",
    "pileup-suspected": "the tail of --ref looks like pile-up. Cut it, or give --pileup auto.",
}
#: Even where these flag nothing, the run may not be what was meant.
_DECISIONS = {
    "baseline-numbers", "beyond-edges", "beyond-response", "class-order", "closure-missed",
    "columns-normalised", "edges-like-percentages", "empty-events", "float32-bins",
    "low-efficiency-tracks", "nan-in-selection", "no-baseline", "no-collision", "no-event-count",
    "no-reference", "number-as-condition", "option-unused", "pileup-suspected",
    "ref-like-percentile", "remainder", "reused-path", "selection-replaced", "signals-unfitted",
    "skipped-inputs", "uncorrected", "unpaired-variation", "unphysical", "unstable-runs",
    "column-chosen", "axes-swapped", "lines-cross", "pileup-cut-tail",
}  # fmt: skip
#: A message of up to so many words is given whole. Of a longer one, the cause and the remedy are.
_WORDS = 36
#: Up to so many quantities, species or classes are named, and more are counted.
_NAMED = 3
#: The rank of what flags no value.
_AFTER_ALL_ORDERS = 99
#: Each warning of these codes names another column, option or expression.
_EACH_COUNTS = ("column-chosen", "option-unused", "number-as-condition", "remainder")

Case = tuple[Note, PlainResult | None]


def in_short(
    results: Iterable[PlainResult], notation: str = "K"
) -> tuple[list[Gathered], list[str]]:
    """Give one warning for each code that matters, the worst first, and then the other codes."""
    every = list(results)
    return _sorted_out([(note, r) for r in every for note in r.warnings], every, notation)


def notes_in_short(notes: Iterable[Note]) -> tuple[list[Gathered], list[str]]:
    """Do the same for warnings that belong to no result."""
    return _sorted_out([(note, None) for note in notes], [], "K")


def _sorted_out(
    cases: Sequence[Case], every: list[PlainResult], notation: str
) -> tuple[list[Gathered], list[str]]:
    """Rank the warnings by the lowest order that they flag, and then by how many values."""
    by_code: dict[str, list[Case]] = {}
    for case in cases:
        by_code.setdefault(case[0].code, []).append(case)
    ranked = []
    others = []
    for code, of_code in by_code.items():
        if flagging := [case for case in of_code if _flags(*case)]:
            count = sum(len(note.values) for note, _ in flagging)
            lowest = min(_lowest_order(*case) for case in flagging)
            line = Gathered(code, _affected(flagging, every, notation), _brief(flagging[0][0]))
            ranked.append(((lowest, -count), line))
        elif code in _DECISIONS:
            texts = dict.fromkeys(_brief(note) for note, _ in of_code)
            shown = " ".join(texts) if code in _EACH_COUNTS else next(iter(texts))
            ranked.append(((_AFTER_ALL_ORDERS, 0), Gathered(code, "", shown)))
        else:
            others.append(code)
    return [line for _, line in sorted(ranked, key=lambda item: item[0])], others


def _flags(note: Note, result: PlainResult | None) -> bool:
    if result is None:
        return bool(note.spoils)
    return any(not result[name].reliable for name in note.values if name in result.values)


def _lowest_order(note: Note, result: PlainResult | None) -> int:
    if result is None:
        return note.spoils or 1
    return min(order_of_value(name, result[name]) for name in note.values if name in result.values)


def _brief(note: Note) -> str:
    text = _IN_SHORT.get(note.code) or reason_of(note)
    sentences = re.split(r"(?<=\.) (?=[A-Z`-])", text)
    if len(text.split()) > _WORDS and len(sentences) > 2:
        text = f"{sentences[0]} {sentences[-1]}"
    return text[0].upper() + text[1:] if note.values else text


def _affected(cases: Sequence[Case], every: list[PlainResult], notation: str) -> str:
    """Say which values are flagged, and where. What does not narrow them down is left out."""
    lowest = min(_lowest_order(*case) for case in cases)
    results = [result for _, result in cases if result]
    if not results:
        return f"unreliable from order {lowest}"
    flagged = {(id(result), name) for note, result in cases for name in note.values}
    names = list(dict.fromkeys(name for note, _ in cases for name in note.values))
    what = listing(spelt(name, notation) for name in names)
    if len(flagged) == sum(len(result.values) for result in every):
        return "every value"
    if len(names) > _NAMED:
        what = f"{len(flagged)} values from order {lowest}"
    places = varying(every)
    by_kind = {
        "species": [{r.species: None for r in some} for some in (results, every)],
        "classes": [
            {str(r.centrality): None for r in some if r.centrality} for some in (results, every)
        ],
        "points": [{place_of(r, places): None for r in some} for some in (results, every)],
    }
    parts = [
        listing(affected) if len(affected) <= _NAMED else f"{len(affected)} {kind}"
        for kind, (affected, known) in by_kind.items()
        if len(affected) < len(known)
    ]
    return "; ".join([what, *parts])
