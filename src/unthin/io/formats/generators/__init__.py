"""The particle lists of event generators. Each is a table with one row for each event."""

import re
from collections.abc import Callable
from functools import partial

from unthin.errors import DataError
from unthin.io.files.decode import open_text
from unthin.io.formats.contents import Table
from unthin.io.formats.generators.hepmc import HepMCTable
from unthin.io.formats.generators.oscar1997 import Oscar1997Table
from unthin.io.formats.generators.oscar2013 import Oscar2013Table
from unthin.io.formats.generators.urqmd import UrQMDTable
from unthin.io.formats.text.table import Opener

_READERS: dict[str, Callable[[Opener], Table]] = {
    "#!": Oscar2013Table,
    "OSC1997A": Oscar1997Table,
    "UQMD": UrQMDTable,
    "HepMC::": HepMCTable,
}
_REAL = r"[-+]?\d*\.\d+(?:[eE][-+]?\d+)?"
_AS_TABLE = "Convert it to OSCAR2013, to HepMC3, or to a table with a column of event ids."
#: A comment that numbers an event, before a row of numbers.
_MARK_OF_AN_EVENT = re.compile(r"^#\s*(?:event|evt)\W{0,9}\d.*\n\s*[-+\d]", re.I | re.M)
#: Formats that are recognised by how they start and are not read, with what to do about each.
_OTHERS = {
    rf"\d+ +\d+ +\d+ +{_REAL}( +\d+){{6}}( +{_REAL})?\s*\n *-?\d+( +{_REAL}){{8}}": (
        "AMPT's ampt.dat",
        _AS_TABLE,
    ),
    rf"#[-+.\deE \t]+\n#\s*[01]\s[-+.\deE \t]+\n( *-?\d+){{2,3}}( +{_REAL}){{8}}": (
        "JAM2's phase.dat, whose events are marked by comments",
        _AS_TABLE,
    ),
    r"#\s*JETSCAPE": ("JETSCAPE's output, whose events are marked by comments", _AS_TABLE),
    r"(# *)?OSC1999A": ("an OSC1999A event history", "Write the final particles as OSC1997A."),
    r"(<\?xml[^>]*>\s*)?<LesHouchesEvents": (
        "a Les Houches file",
        "It holds partons; hadronise them and write HepMC3.",
    ),
    r"(\*\w+:.*\n\s*){2}": (
        "in HepData's old text format",
        "Download the table as YAML or CSV from HEPData, or convert it with hepdata-converter.",
    ),
}


def open_generator(path: str, head: str) -> Table | None:
    """Open the file if its first lines, `head`, are those of a generator's particle list."""
    for start, reader in _READERS.items():
        if head.startswith(start):
            table: Table = reader(partial(open_text, path))
            return table
    for start, (name, advice) in _OTHERS.items():
        if re.match(start, head):
            raise DataError(f"this is {name}, which unthin does not read. {advice}")
    has_column_of_events = re.search(r"^[^#\n]*\b(event|evt)", head, re.I | re.M)
    if len(_MARK_OF_AN_EVENT.findall(head)) > 1 and not has_column_of_events:
        raise DataError(
            f"its events are marked by comments, which unthin does not read. {_AS_TABLE}"
        )
    return None
