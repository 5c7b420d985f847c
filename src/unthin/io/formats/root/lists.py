"""TList, THashList and TObjArray, whose members are read one at a time.

uproot reads a list whole, and so fails if any member has a class that it cannot read.
"""

from __future__ import annotations

import struct
from dataclasses import dataclass

from unthin.arrays import Foreign
from unthin.errors import DataError

LISTS = ("TList", "THashList", "TObjArray")
#: The marks of ROOT's serialisation: of a size, of a class that came before, and of a new class.
_IS_SIZE = 0x40000000
_IS_CLASS = 0x80000000
_NEW_CLASS = 0xFFFFFFFF
#: A reference is the place of what it refers to, plus this.
_REFERENCE_OFFSET = 2
#: An object with this bit is followed by the two bytes of its process.
_IS_REFERENCED = 0x10


class _Record(dict[int, object]):
    """The inflated bytes of one key.

    For uproot it is the mapping from references to classes and objects. Those may lie in members
    that were passed over, so they are looked up when they are asked for.
    """

    def __init__(self, key: Foreign) -> None:
        super().__init__()
        self.file = key.file
        self._key_size = key.fKeylen
        self._chunk, cursor = key.get_uncompressed_chunk_cursor()
        self._start = cursor.index
        self._origin = cursor.origin
        self._data = bytes(self._chunk.raw_data)

    def number(self, place: int) -> int:
        return int(struct.unpack_from(">I", self._data, place)[0])

    def text(self, place: int) -> tuple[str, int]:
        """Read a TString, and give the place after it."""
        size = self._data[place]
        start = place + 1
        if size == 255:
            size = self.number(start)
            start = start + 4
        return self._data[start : start + size].decode(errors="replace"), start + size

    def name(self, place: int) -> tuple[str, int]:
        """Read the name of the object here. It follows the headers of its bases, and a TObject."""
        while self.number(place) & _IS_SIZE:
            place += 6
        return self.text(place + 10 + 2 * bool(self.number(place + 6) & _IS_REFERENCED))

    def place_of(self, reference: int) -> int:
        return int((reference & ~_IS_CLASS) - _REFERENCE_OFFSET - self._key_size)

    def class_at(self, place: int) -> tuple[str, int]:
        """Read a tag, and give the name of its class and the place after it."""
        if (tag := self.number(place)) != _NEW_CLASS:
            return self.class_at(self.place_of(tag))[0], place + 4
        end = self._data.index(b"\0", place + 4)
        return self._data[place + 4 : end].decode(errors="replace"), end + 1

    def object_at(self, place: int) -> Foreign:
        import uproot

        cursor = uproot.Cursor(self._start + place, self._origin, self)
        read = uproot.deserialization.read_object_any
        return read(self._chunk, cursor, {}, self.file, self.file.detached, None)

    def __contains__(self, reference: object) -> bool:
        is_class = isinstance(reference, int) and self._is_class(reference)
        return is_class or super().__contains__(reference)

    def __missing__(self, reference: int) -> object:
        return self.file.class_named(self.class_at(self.place_of(reference))[0])

    def _is_class(self, reference: int) -> bool:
        place = self.place_of(reference)
        return 0 <= place <= len(self._data) - 4 and self.number(place) == _NEW_CLASS


@dataclass(frozen=True)
class Stored:
    """A list or a member that is not yet read. It starts at `place`, and its data at `body`."""

    classname: str
    record: _Record
    place: int = 0
    body: int = 0

    @classmethod
    def of_key(cls, key: Foreign) -> Stored:
        """Open a list that is stored in a directory."""
        return cls(key.fClassName, _Record(key))

    def members(self) -> dict[str, Stored]:
        """Give the members of a list by their names."""
        record = self.record
        is_array = self.classname == "TObjArray"
        members = {}
        place = record.name(self.body)[1]
        count = record.number(place)
        place += 8 if is_array else 4  # an array also stores its lower bound
        for _ in range(count):
            head = record.number(place)
            # Without a size it is an empty slot, or refers to an object that was stored before.
            start = place if head & _IS_SIZE else record.place_of(head)
            if head > _REFERENCE_OFFSET:
                kind, body = record.class_at(start + 4)
                members[_name_or_nothing(record, body)] = Stored(kind, record, start, body)
            place += 4 + (head & ~_IS_SIZE if head & _IS_SIZE else 0)
            place = place if is_array else record.text(place)[1]  # the member's option
        return {name: member for name, member in members.items() if name}

    def read(self) -> Foreign:
        """Read a member. A list stays as it is."""
        if self.classname in LISTS:
            return self
        try:
            return self.record.object_at(self.place)
        except (NotImplementedError, ValueError) as error:
            raise DataError(f"this is a {self.classname}, which cannot be read.") from error


def _name_or_nothing(record: _Record, body: int) -> str:
    """A class that is no TNamed has other data where the name would be."""
    try:
        name = record.name(body)[0]
    except (struct.error, IndexError):
        return ""
    return name if name.isprintable() else ""
