"""The files that expressions name: the tables of `lookup`, and lists of numbers."""

import glob
import os
import re
from collections.abc import Mapping, Sequence
from contextlib import ExitStack

import numpy as np

from unthin.arrays import Foreign
from unthin.errors import DataError, listing
from unthin.expressions.syntax import Numbers
from unthin.io.files import locate
from unthin.io.files.blame import naming
from unthin.io.files.decode import read_document
from unthin.io.formats.opener import opened
from unthin.io.formats.root import functions, objects
from unthin.io.formats.text.run_lists import read_numbers
from unthin.io.loading.class_templates import checked_titles
from unthin.io.loading.efficiency_maps import map_from
from unthin.notes import Note
from unthin.options.classes.centrality import Centrality
from unthin.options.reading import Reading
from unthin.responses.lookup_tables import EfficiencyTable, Formula, Graph

#: A name in braces, perhaps with a format for a whole number such as {ybin:02d}.
PLACEHOLDER = re.compile(r"\{(\w+)(?::(\d*d))?\}")


class Library(ExitStack):
    """Reads each table and list once, and keeps ROOT files open until it is closed."""

    def __init__(self, reading: Reading) -> None:
        super().__init__()
        self._reading = reading
        self._open: dict[str, Foreign] = {}
        self._tables: dict[str, EfficiencyTable] = {}
        self._lists: dict[str, Numbers] = {}
        self._titles: dict[str, str] = {}
        self._objects: dict[str, list[str]] = {}
        self.notes: list[Note] = []
        self.files: dict[str, None] = {}

    def numbers(self, path: str) -> Numbers:
        """Read a list of numbers, such as runs."""
        if path not in self._lists:
            with naming(path):
                locate.require(path)
                self._lists[path] = Numbers(read_numbers(read_document(path)))
            self.files[path] = None
        return self._lists[path]

    def _root_file(self, path: str) -> Foreign:
        if path not in self._open:
            if not locate.is_url(path):
                locate.require(path)
            self._open[path] = self.enter_context(objects.open_file(path))
            self.callback(self._open.pop, path)
        return self._open[path]

    def table(self, spec: str) -> EfficiencyTable:
        """Read a map, a function or a graph."""
        if spec not in self._tables:
            self._tables[spec] = self._read(spec)
            self.files[locate.split(spec)[0]] = None
        return self._tables[spec]

    def _read(self, spec: str) -> EfficiencyTable:
        path, name = locate.split(spec)
        if not locate.is_root_file(path):
            with opened(spec, "map", decimal=self._reading.decimal) as (contents, _):
                return map_from(contents, spec, self._reading, self.notes)
        with naming(spec):
            _, item = objects.find(self._root_file(path), name, "lookup")
            self._titles[spec] = _title_of(item)
            if item.classname in functions.FUNCTIONS:
                stored = functions.read_function(item)
                return Formula(spec, stored.expression, stored.parameters, stored.ranges)
            if re.fullmatch(r"TGraph(\w*Errors)?", item.classname):
                return Graph(spec, *functions.read_graph(item))
            return map_from(objects.from_uproot(item), spec, self._reading, self.notes)

    def matching(self, template: str, names: list[str]) -> dict[tuple[int, ...], EfficiencyTable]:
        """Read every table whose name fits, by the whole numbers that stand for these names."""
        if not names:
            return {(): self.table(template)}
        marked = PLACEHOLDER.sub(r"{\1}", template)
        specs = self._candidates(marked)
        pattern = re.sub(r"\\\{\w+\\\}", r"(-?\\d+)", re.escape(marked))
        order = [match[1] for match in PLACEHOLDER.finditer(marked)]
        tables = {}
        for match in filter(None, (re.fullmatch(pattern, spec) for spec in specs)):
            numbers = dict(zip(order, map(int, match.groups()), strict=True))
            if filled(template, numbers) == match[0]:
                tables[tuple(numbers[name] for name in names)] = self.table(match[0])
        if not tables:
            held = listing(os.path.basename(spec) for spec in specs)
            raise DataError(f"no table fits the name {template}. There are: {held}.")
        return tables

    def _candidates(self, marked: str) -> list[str]:
        path, name = locate.split(marked)
        specs = [path]
        if PLACEHOLDER.search(path):
            specs = sorted(glob.glob(PLACEHOLDER.sub("*", glob.escape(path))))
        if name is not None and PLACEHOLDER.search(name):
            specs = [locate.joined(spec, held) for spec in specs for held in self._held(spec)]
        elif name is not None:
            specs = [locate.joined(spec, name) for spec in specs]
        return specs

    def check_titles(
        self, template: str, classes: Sequence[Centrality], specs: Sequence[str]
    ) -> None:
        """See that the objects which a name has picked for the classes are not titled as others."""
        self.notes += checked_titles(template, classes, specs, list(map(self._title, specs)))

    def _title(self, spec: str) -> str:
        path, name = locate.split(spec)
        if not locate.is_root_file(path):
            return ""
        if spec not in self._titles:
            with naming(spec):
                self._titles[spec] = _title_of(objects.fetch(self._root_file(path), name or ""))
        return self._titles[spec]

    def _held(self, path: str) -> list[str]:
        if path not in self._objects:
            with naming(path):
                classes = objects.classes_in(self._root_file(path), through_lists=True)
                self._objects[path] = objects.fitting(classes, "lookup")
        return self._objects[path]


def _title_of(item: Foreign) -> str:
    return str(getattr(item, "all_members", {}).get("fTitle", ""))


def filled(template: str, values: Mapping[str, object]) -> str:
    """Fill in those placeholders that have a value."""

    def fill(match: re.Match[str]) -> str:
        if match[1] not in values:
            return match[0]
        value = values[match[1]]
        return format(value, match[2] or "") if isinstance(value, int | np.integer) else str(value)

    return PLACEHOLDER.sub(fill, template)
