"""Finding the object in a user's files that most likely holds the events."""

import os
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from unthin.errors import DataError, listing
from unthin.farm.all_inputs import sources_of
from unthin.io.files import locate
from unthin.io.files.blame import naming
from unthin.io.formats.root.objects import classes_in, fetch, fitting, open_file

#: The trees that hold the events of a known layout.
_KNOWN = re.compile(r"(PicoDst|StMiniMcTree|Events|DF_\*/O2track(_iu)?(_\d+)?)$")


@dataclass(frozen=True)
class Inputs:
    """The inputs as a config should name them, and the first of them.

    `others` are the file's further objects that could be meant. If it holds only histograms, the
    choice among them `is_open`.
    """

    specs: list[str]
    first: str
    others: list[str]
    is_open: bool = False

    @classmethod
    def of(cls, given: Sequence[str]) -> "Inputs":
        path, name = locate.split(sources_of(list(given))[0])
        if name is not None or not locate.is_root_file(path):
            return cls(list(given), locate.joined(path, name), [])
        with naming(path):
            (chosen, *others), is_open = _objects(path)
        specs = [locate.joined(locate.split(spec)[0], chosen) for spec in given]
        return cls(specs, sources_of(specs)[0], others, is_open)

    def seen_from(self, folder: str) -> list[str]:
        """Give the names as a config in this folder has to have them."""

        def moved(spec: str) -> str:
            mark = "@" if spec.startswith("@") else ""
            path, name = locate.split(spec.removeprefix(mark))
            if locate.is_url(path) or os.path.isabs(path) or path.startswith("~"):
                return spec
            return mark + locate.joined(os.path.relpath(path, folder or "."), name)

        return list(map(moved, self.specs))


def _objects(path: str) -> tuple[list[str], bool]:
    """List the objects that could be data, the likeliest first. ALICE's folders count as one."""
    with open_file(path) as file:
        classes = classes_in(file, through_lists=False)
        names = fitting(classes, "data") or fitting(classes_in(file, through_lists=True), "data")
        rows: Counter[str] = Counter()
        first_folder = next((name.split("/")[0] for name in names if name.startswith("DF_")), "")
        for name in names:
            if not name.startswith("DF_") or name.startswith(f"{first_folder}/"):
                is_tree = re.search("Tree|tuple", classes.get(name, ""), re.I)
                entries = fetch(file, name).num_entries if is_tree else -1
                rows[re.sub(r"^DF_\d+/", "DF_*/", name)] = entries
    if not rows:
        raise DataError(f"it holds no tree and no histogram of events, but {listing(classes)}.")
    ranked = sorted(rows, key=lambda name: (not _KNOWN.match(name), -rows[name]))
    return ranked, len(ranked) > 1 and rows[ranked[0]] < 0
