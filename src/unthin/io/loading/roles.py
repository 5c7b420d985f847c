"""Which column or axis is which. Whatever is in doubt is an error."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np

from unthin.arrays import Array, Json
from unthin.errors import DataError, OptionError, listing, unknown
from unthin.expressions.evaluator import Evaluator
from unthin.expressions.expression import Expression
from unthin.expressions.spellings import ENTRY_NUMBERS
from unthin.io.formats import names as naming
from unthin.io.formats.contents import Axis, Binned, Jagged, Table, Wanted, flat
from unthin.io.loading.bins import finite
from unthin.io.loading.counted_species import with_counted_numbers
from unthin.notes import Note
from unthin.options.reading import (
    CLASS_INDEX,
    FURTHER,
    KIND,
    MAP_VARIABLE,
    MASK,
    NONE,
    PERCENTILE_BIN,
    ROLES,
    Reading,
)

_TRACK_ROLES = ("charge", "track_efficiency")
#: A user who names one role of a family is taken to have named all that are wanted.
_FAMILIES = (("n", "anti", "counts"), ("event", *_TRACK_ROLES))


@dataclass
class Roles:
    """The column or expression of each role that is filled."""

    columns: dict[str, Expression] = field(default_factory=dict)
    notes: list[Note] = field(default_factory=list)
    tracks: bool = False
    #: For counted events with given species: each one's amount of each counted number.
    amounts: dict[str, list[float]] = field(default_factory=dict)
    #: The columns of an event's id, where a row is an event and so no id may come twice.
    distinct_ids: list[str] = field(default_factory=list)
    #: The columns that mean something else, such as a simulation's generated numbers.
    reserved: Sequence[Expression] = ()

    @property
    def counted(self) -> list[str]:
        """The roles that make up the joint histogram."""
        return [r for r in self.columns if r in ("n", "anti", "ref") or r.startswith(FURTHER)]

    def settings(self, reading: Reading) -> Json:
        """List what has to agree between merged inputs. A lone n or count may go by any name."""
        names = {role: str(column).lower() for role, column in self.columns.items()}
        amounts: Json = {"amounts": self.amounts} if self.amounts else {}
        return amounts | {
            role: name
            for role, name in names.items()
            if role in ("weight", *_TRACK_ROLES)
            or (name != role and (role in reading.named or role not in ("n", "counts")))
        }


def column_named(name: str, names: Sequence[str]) -> str:
    """Find the column that a name in an expression means. `x[0]` is an item of the column x."""
    if name in (CLASS_INDEX, KIND, *ENTRY_NUMBERS):
        return name
    stem, bracket, index = name.rpartition("[")
    if bracket and naming.lookup(name, names, positions=False) is None:
        return f"{naming.require(stem, names, positions=False)}[{index}"
    return naming.require(name, names, positions=False)


def expression(
    text: str, names: Sequence[str], reading: Reading, *, positions: bool = True
) -> Expression:
    """Read a defined name, a column by its name, or an expression in those."""
    column = naming.lookup(text, names, positions=positions)
    if column is not None and text not in (reading.define or {}):
        return Expression.column(column)
    try:
        written = reading.written(text)
    except OptionError:
        if re.search(r"[-+*/<>(&|]", text):
            raise
        raise DataError(unknown("column", text, names)) from None
    if not written.names and text not in (reading.track_efficiency, reading.weight, reading.charge):
        raise DataError(unknown("column", text, names))
    return written.bound(lambda name: column_named(name, names))


def _assign(
    names: Sequence[str],
    reading: Reading,
    wants_ref: bool,
    find: Callable[[str], Expression],
    reserved: Sequence[Expression] = (),
    are_tracks: bool = False,
) -> Roles:
    """Fill the roles: by the user's choice, by the options' names, then by their usual names."""
    roles = Roles({role: find(name) for role, name in reading.named.items()}, reserved=reserved)
    taken = [str(column) for column in (*roles.columns.values(), *reserved) if column.names]
    if len(set(taken)) < len(taken):
        raise OptionError(f"one column cannot have two roles: {reading.named}.")
    for role in ROLES:
        if getattr(reading, role) is not None:
            continue
        free = [name for name in names if name not in taken]
        exact = naming.COUNT if role == "counts" else (role.replace("_", ""),)
        name = naming.named(free, exact)
        family = next(
            (roles_of_family for roles_of_family in _FAMILIES if role in roles_of_family), ROLES
        )
        guessing = not are_tracks and reading.named.keys().isdisjoint(family)
        guessing = guessing or (role == "ref" and wants_ref)
        counted = not reading.named.keys().isdisjoint(_FAMILIES[0])
        if role == "track_efficiency" and (counted or reading.efficiency_map is not None):
            continue
        if name is None and guessing:
            name = naming.named(free, naming.ALIASES.get(role, ()))
            if name is not None and role not in ("n", "event"):
                option = "--" + role.replace("_", "-")
                message = f"{name!r} was taken as {option}. Use `{option} {NONE}` if it is not."
                roles.notes.append(Note("column-chosen", message))
        if name is not None:
            roles.columns[role] = Expression.column(name)
            taken.append(name)
    return roles


def of_axes(
    axes: Sequence[Axis], reading: Reading, wants_ref: bool
) -> tuple[Roles, dict[str, int]]:
    """Find the roles of a histogram's axes, and the place of each."""
    labels = axis_labels(axes)
    for role in ("event", "weight", *_TRACK_ROLES):
        if role in reading.named:
            raise OptionError(f"--{role.replace('_', '-')} is for events; this is a histogram.")
    if reading.efficiency_map is not None:
        raise OptionError("efficiency maps are for tracks; this is a histogram.")
    if reading.needs_tracks:
        raise OptionError("identification and --purity are for tracks; this is a histogram.")
    reading, amounts = with_counted_numbers(reading)

    def find(text: str) -> Expression:
        if text == PERCENTILE_BIN:
            text = str(reading.percentile)
        name = str(reading.written(text)) if text in (reading.define or {}) else text
        return Expression.column(labels[place_of(name, axes)])

    roles = _assign(labels, reading, wants_ref, find)
    roles.amounts = amounts
    places = {role: labels.index(str(roles.columns[role])) for role in roles.counted}
    free = [i for i in range(len(axes)) if i not in places.values()]
    if "n" not in places:
        if len(free) != 1:
            raise DataError(
                f"the histogram's axes are {listing(labels)}. Say which is which with --n, and "
                "--anti or --ref; they also take x, y and z."
            )
        places["n"] = free.pop()
    roles.columns = {role: Expression.column(labels[place]) for role, place in places.items()}
    if free and reading.selection is None:
        summed = listing(labels[i] for i in free)
        roles.notes.append(Note("axes-summed", f"The histogram was summed over {summed}."))
    return roles, places


def axis_labels(axes: Sequence[Axis]) -> list[str]:
    """Make a distinct label for each axis. A name that is an option's beats the title."""
    labels = [a.name if naming.plain(a.name) in naming.KNOWN else a.label for a in axes]
    fallback = ["xyz"[i] if i < 3 else f"axis{i + 1}" for i in range(len(axes))]
    return [
        label if label and labels.count(label) == 1 and not label.endswith("axis") else other
        for label, other in zip(labels, fallback, strict=True)
    ]


def place_of(name: str, axes: Sequence[Axis]) -> int:
    """Find the axis with this name or title, or x, y, z by place."""
    for labels in ([a.name for a in axes], [a.title for a in axes], axis_labels(axes)):
        if (label := naming.lookup(name, labels, positions=False)) is not None:
            return labels.index(label)
    if name.lower() in ("x", "y", "z")[: len(axes)]:
        return "xyz".index(name.lower())
    raise DataError(unknown("axis", name, axis_labels(axes)))


def data_columns(table: Table, *, text: bool = False) -> list[str]:
    """List the columns without a pandas index, and without those of words unless `text` is set."""
    names = [name for name in table.names if name != MASK]
    names = names[1:] if len(names) > 2 and naming.plain(names[0]) in naming.INDEX else names
    return [name for name in names if text or not table.is_text(name)]


def _note_unused(trusted: list[str], roles: Roles, reading: Reading) -> None:
    in_use = (*roles.columns.values(), *roles.reserved, *reading.formulas.values())
    used = {name for expression in in_use for name in expression.names}
    hints = {*naming.EFFICIENCY, *naming.ALIASES["anti"], "refmult", "eventweight"}
    if unused := [n for n in trusted if n not in used and naming.plain(n) in hints]:
        roles.notes.append(
            Note("columns-unused", f"These columns were not used: {listing(unused)}.")
        )


def of_table(
    table: Table,
    reading: Reading,
    wants_ref: bool,
    *,
    reserved: Sequence[Expression] = (),
    are_tracks: bool = False,
) -> Roles:
    """Find the roles of a table's columns. The `reserved` ones get none.

    `are_tracks` says that the table is known to hold tracks.
    """
    names = data_columns(table, text=True)
    trusted = names if table.header == "yes" else []
    pairs = naming.edge_pairs(names)

    def find(text: str) -> Expression:
        if text == reading.event and "," in text and text not in names:
            text = "+".join(f"`{part.strip()}`" for part in text.split(","))  # only its names count
        if text == PERCENTILE_BIN and naming.plain(reading.percentile or "") in pairs:
            text = str(reading.percentile)
        if pair := pairs.get(naming.plain(text) or "?"):
            text = pair[0]
        return expression(text, table.names, reading)

    roles = _assign(trusted, reading, wants_ref, find, reserved, are_tracks)
    if are_tracks or _holds_tracks(table, roles, reading):
        roles.tracks = True
    elif reading.species or reading.volume_proxy:
        reading, amounts = with_counted_numbers(reading)
        roles = _assign(trusted, reading, wants_ref, find)
        roles.amounts = amounts
    by_role = roles.columns
    for role in ("n", "anti", "counts") if roles.tracks else _TRACK_ROLES:
        if role in reading.named:
            raise OptionError(
                "--n, --anti and --counts are for counted events, and --charge and "
                "--track-efficiency for tracks. Use one kind."
            )
        by_role.pop(role, None)
    checked = "event" in reading.named or (reading.species and "event" in by_role)
    roles.distinct_ids = by_role["event"].names if checked else list(table.event_ids)
    if not roles.tracks:
        _check_names(table, reading)
        if reading.efficiency_map is not None:
            raise OptionError("efficiency maps are for tracks, and --n is for counted events.")
        if reading.needs_tracks:
            raise OptionError("identification and --purity are for tracks, and not for --n.")
        _complete(table, data_columns(table), roles, reading)
        by_role.pop("event", None)
    _note_unused(trusted, roles, reading)
    return roles


def _holds_tracks(table: Table, roles: Roles, reading: Reading) -> bool:
    """Tell whether tracks are to be counted, or whether the table has counted them already."""
    if "n" in reading.named or "counts" in reading.named:
        return False
    has_maps = reading.efficiency_map is not None or reading.axes or reading.needs_tracks
    if has_maps or any(r in reading.named for r in _FAMILIES[1]):
        return True

    def has_list(expressions: Iterable[Expression | None]) -> bool:
        names = (name for expression in expressions if expression for name in expression.row_names)
        return any(_is_of_tracks(table, name) for name in names)

    per_track = [roles.columns[role] for role in _TRACK_ROLES if role in roles.columns]
    if reading.species:
        flat_tracks = bool(per_track) and "event" in roles.columns
        return flat_tracks or has_list(map(reading.written, reading.species.values()))
    if "n" in roles.columns:  # it was only guessed, so a selection of tracks outweighs it
        return has_list([*per_track, reading.selected])
    return bool(per_track) or has_list([reading.selected])


def _is_of_tracks(table: Table, name: str) -> bool:
    """Tell whether a name is a list, or an item `x[0]` of an array that each track has."""
    if column := naming.lookup(name, table.names, positions=False):
        return table.jagged(column)
    stem = naming.lookup(name.rpartition("[")[0], table.names, positions=False)
    if not ("[" in name and stem and table.jagged(stem)):
        return False
    first = next(table.chunks(Wanted([stem], 1)), {}).get(stem)
    return isinstance(first, Jagged) and first.content.ndim > 1


def _check_names(table: Table, reading: Reading) -> None:
    """Name a misspelt column of the selection, before anything else is said to be missing."""
    if not reading.selected:
        return
    pairs = naming.edge_pairs(table.names)
    for name in reading.selected.names:
        if name not in (MAP_VARIABLE, "x", "y", "z") and naming.plain(name) not in pairs:
            column_named(name, table.names)


def _head(table: Table, names: Sequence[str]) -> dict[str, Array]:
    """Read enough of these columns to see whether they repeat."""
    chunk = next(iter(table.chunks(Wanted(names, 20_000, blank=names))), None)
    if chunk is None:
        raise DataError("the table is empty.")
    return {name: flat(chunk[name], name) for name in names}


def _unique(values: Array) -> bool:
    return len(np.unique(values)) == len(values)


def _complete(table: Table, names: list[str], roles: Roles, reading: Reading) -> None:
    """Find n and the count where no name gives them."""
    by_role = roles.columns
    edges = naming.edge_pairs(names)
    free = _without_a_role(names, roles)
    may_be_histogram = (
        set(by_role) <= {"n"} and not (reading.species or roles.reserved) and reading.counts != NONE
    )
    is_small = len(names) < 20 and not table.splittable
    if may_be_histogram and edges and len(free) == 1:
        by_role["counts"] = Expression.column(free[0])
    elif "n" in by_role:
        if may_be_histogram and free and is_small:
            _find_counts(table, names, free, roles, reading)
    elif not (edges and "counts" in by_role):
        _find_number(table, names, free, by_role, may_be_histogram=may_be_histogram)


def _without_a_role(names: list[str], roles: Roles) -> list[str]:
    """List the columns that have no role, and are neither edges nor errors."""
    used = {name for column in (*roles.columns.values(), *roles.reserved) for name in column.names}
    used |= {name for pair in naming.edge_pairs(names).values() for name in pair}
    used |= {name for name in names if naming.plain(name) in (*naming.ERROR, *naming.VARIANCE)}
    return [name for name in names if name not in used]


def _find_counts(
    table: Table, names: list[str], free: list[str], roles: Roles, reading: Reading
) -> None:
    """Take the one free column for the counts, if n never repeats, as in a histogram."""
    n = roles.columns["n"].names[0]
    if roles.columns["n"].list_names or n not in names or table.jagged(n):
        return  # only events hold lists
    if naming.plain(free[0]) in naming.INDEX or not _unique(_head(table, [n])[n]):
        return
    if len(free) > 1:
        message = (
            f"{n!r} never repeats, as in a histogram, but each row was read as one event. "
            "Name the column of counts with --counts, or confirm with `--counts none`."
        )
        roles.notes.append(Note("rows-as-events", message, 1))
    elif names.index(free[0]) < names.index(n) and "n" not in reading.named:
        raise DataError(f"is {n!r} the value or the count? Say so with --n and --counts.")
    elif free[0] not in str(reading.selected or ""):
        roles.columns["counts"] = Expression.column(free[0])


def _find_number(
    table: Table,
    names: list[str],
    free: list[str],
    by_role: dict[str, Expression],
    *,
    may_be_histogram: bool,
) -> None:
    """Take two free columns for n and its count, or a single one for n."""
    if len(free) == 2 and may_be_histogram:
        is_index = naming.plain(free[0]) in naming.INDEX and table.header != "labels"
        if is_index or not _unique(_head(table, free)[free[0]]):
            raise DataError(
                f"the columns {free[0]!r} and {free[1]!r} are not plainly a value and its count. "
                "Name them with --n and --counts, or with --n and --anti if a row is an event."
            )
        by_role["n"], by_role["counts"] = map(Expression.column, free)
    elif len(free) == 1:
        is_alone = may_be_histogram and len(names) == 1
        if is_alone and _resembles_histogram(_head(table, free)[free[0]]):
            raise DataError(
                "one column is read as one event a row, but this one looks like the contents of "
                "a histogram. Say which with --n x (events) or --counts x (contents from n = 0)."
            )
        by_role["n"] = Expression.column(free[0])
    elif free or "counts" not in by_role:
        raise DataError(
            f"the columns are {listing(names)}. Say which is which with --n (and --counts, "
            "--anti, --ref), or with --charge for tracks."
        )


def _resembles_histogram(values: Array) -> bool:
    """Tell a histogram's contents, which peak or fall smoothly, from a list of events."""
    if len(values) < 6 or values.min() < 0 or not 3 * len(values) <= values.max() < np.inf:
        return False
    steps = np.diff(values)
    return bool(np.abs(steps).sum() < 2.3 * np.ptp(values) and values.min() < values.max() / 20)


def _point_axes(axes: Sequence[Expression], columns: dict[str, Array]) -> list[Axis]:
    return [
        Axis(str(axis), "", finite(Evaluator(columns.__getitem__)(axis).astype(float), str(axis)))
        for axis in axes
    ]


def _other_columns(names: list[str], skipped: Sequence[str | None]) -> list[Expression]:
    pairs = naming.edge_pairs(names)
    return [
        Expression.column(n) for n in names if n not in skipped and naming.plain(n) not in pairs
    ]


def as_binned(table: Table, content: str, axes: Sequence[Expression] | None = None) -> Binned:
    """Read a table with one row a cell. By default, every other column is an axis."""
    names = data_columns(table)
    pairs = naming.edge_pairs(names)
    edges = [name for pair in pairs.values() for name in pair]
    error, variance = (naming.named(names, kind) for kind in (naming.ERROR, naming.VARIANCE))
    extra = list({variance or error or content} - {content})
    if axes is None:
        axes = _other_columns(names, (content, *edges, error, variance))
    needed = [content, *extra, *edges, *(name for axis in axes for name in axis.names)]
    columns = table.read(needed, blank=[content, *extra])
    binned_axes = [
        Axis(stem or "bin", "", columns[a], columns[b]) for stem, (a, b) in pairs.items()
    ]
    binned_axes += _point_axes(axes, columns)
    binned_axes = binned_axes or [Axis("n", "", np.arange(len(columns[content])))]
    variances = columns[extra[0]] ** (1.0 if variance else 2.0) if extra else None
    return Binned(
        binned_axes, columns[content].astype(float), variances, not variance, notes=table.notes
    )
