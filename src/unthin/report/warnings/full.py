"""The warnings of many results, gathered so that each is said once."""

import re
from collections.abc import Iterable
from dataclasses import dataclass

from unthin.errors import listing
from unthin.notes import Note
from unthin.report.naming import place_of, varying
from unthin.results.choosing import coordinates
from unthin.results.own_quantities import order_of_value
from unthin.results.result import PlainResult

_NUMBERS = re.compile(r"[-+]?\d[\d.,e+–… -]*")
#: A longer list of where a warning applies is replaced by a count.
_LONGEST = 300


@dataclass(frozen=True)
class Gathered:
    """One warning: its code, the results that it is about, its text and the values it spoils."""

    code: str
    place: str
    text: str

    def __str__(self) -> str:
        return f"[{self.code}]{f' ({self.place})' if self.place else ''}: {self.text}"


def gathered(results: Iterable[PlainResult]) -> list[Gathered]:
    """Gather the warnings that differ only in their numbers and in the values that they name."""
    every = list(results)
    alike: dict[tuple[str, str], list[tuple[Note, PlainResult]]] = {}
    for result in every:
        for note in result.warnings:
            # A warning that spoils nothing may name columns or files, whose digits matter.
            words = _NUMBERS.sub("", reason_of(note)) if len(every) > 1 else note.message
            key = (note.code, words if note.values or note.code in _COUNTING else note.message)
            alike.setdefault((note.code, "") if note.code in _SAID_ONCE else key, []).append(
                (note, result)
            )
    return [_as_one(cases, every) for cases in alike.values()]


#: Warnings whose words differ from result to result, and of which one example is enough.
_SAID_ONCE = ("variation-unreliable", "variations-within-noise", "residual", "impurities")
#: Warnings that spoil nothing, and whose numbers differ from class to class.
_COUNTING = (
    "events-left-out",
    "simulation-limited",
    "iterations",
    "outside-classes",
    "pileup-suspected",
    "neutral-tracks",
    "charge-sign",
    "nan-in-selection",
    "beyond-response",
    "missing-columns",
    "beyond-edges",
)


def reason_of(note: Note) -> str:
    """Give a warning's message without the names of its values."""
    return note.message.removeprefix(f"{listing(note.values)}: ")


def _by_values(cases: list[tuple[Note, PlainResult]]) -> dict[str, list[PlainResult]]:
    by_values: dict[str, list[PlainResult]] = {}
    for note, result in cases:
        if names := _names(note, result):
            by_values.setdefault(names, []).append(result)
    return by_values


def _as_one(cases: list[tuple[Note, PlainResult]], every: list[PlainResult]) -> Gathered:
    """Merge the notes of one code into one message, which says where they apply."""
    first, example = cases[0]
    if first.code == "residual":  # it is largest in the most central class
        first, example = max(cases[::-1], key=lambda case: getattr(case[1].centrality, "low", 0))
    text = reason_of(first)
    text = text[0].upper() + text[1:] if text != first.message else text
    if len({reason_of(note) for note, _ in cases}) > 1:
        text += f" (The figures are those of {_place([example], every)}.)"
    by_values = _by_values(cases)
    place = _place([result for _, result in cases], every)
    if len(by_values) == 1 and len(*by_values.values()) == len(cases):
        text += f" Unreliable: {next(iter(by_values))}."
    elif by_values:
        parts = (
            f"{names} for {_place(affected, every) or 'all'}"
            for names, affected in by_values.items()
        )
        listed = f"{'. Also '.join(parts)}"
        if len(listed) > _LONGEST:
            count = sum(len(note.values) for note, _ in cases)
            listed = f"{count} values, which the tables mark; the JSON names each"
            place = ""
        text += f" Unreliable: {listed}."
        place = "" if sum(map(len, by_values.values())) == len(cases) else place
    return Gathered(first.code, place if len(place) <= _LONGEST else f"{len(cases)} results", text)


def _names(note: Note, result: PlainResult) -> str:
    """Name the values that a warning spoils, as briefly as is exact."""
    if not note.values:
        return f"order {note.spoils} and above" if note.spoils else ""
    orders = {name: order_of_value(name, value) for name, value in result.values.items()}
    lowest = min(orders.get(name, 0) for name in note.values)
    if len(note.values) > 1 and set(note.values) == {n for n, k in orders.items() if k >= lowest}:
        return "every value" if lowest == 1 else f"order {lowest} and above"
    return ", ".join(note.values)


def _place(affected: list[PlainResult], every: list[PlainResult]) -> str:
    """Name exactly these results, leaving out whatever does not narrow them down."""
    names = varying(every)
    by_text: dict[str, list[str]] = {}
    for place in dict.fromkeys(place_of(result, names) for result in affected):
        here = [
            [r for r in results if place_of(r, names) == place] for results in (affected, every)
        ]
        by_text.setdefault(_within(*here), []).append(place)
    places = {place_of(result, names) for result in every}
    return "; ".join(
        " at ".join(filter(None, [text, "" if set(where) == places else " and ".join(where)]))
        for text, where in by_text.items()
    )


def _within(affected: list[PlainResult], every: list[PlainResult]) -> str:
    """Do the same among the results at one point of a scan."""
    several_methods = len(
        {(r.species, str(r.centrality), repr(coordinates(r))) for r in every}
    ) < len(every)
    by_method: dict[str, dict[str, list[str]]] = {}
    for result in dict.fromkeys(affected):
        by_species = by_method.setdefault(result.method if several_methods else "", {})
        by_species.setdefault(result.species, []).append(str(result.centrality))
    species = {r.species for r in every}
    classes = {str(r.centrality) for r in every}
    by_text: dict[str, list[str]] = {}
    for method, by_species in by_method.items():
        by_classes: dict[str, list[str]] = {}
        for name, labels in by_species.items():
            by_classes.setdefault("" if set(labels) == classes else ", ".join(labels), []).append(
                name
            )
        for where, names in by_classes.items():
            who = "" if set(names) == species else ", ".join(names)
            by_text.setdefault(" in ".join(filter(None, [who, where])), []).append(method)
    methods = {r.method for r in every} if several_methods else {""}
    return "; ".join(
        " by ".join(filter(None, [text, "" if set(names) == methods else ", ".join(names)]))
        for text, names in by_text.items()
    )
