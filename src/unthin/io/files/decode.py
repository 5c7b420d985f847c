"""From bytes to text and documents: compression, encodings, line ends, YAML and JSON."""

import bz2
import codecs
import gzip
import io
import json
import lzma
import os
import zipfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import TextIO

from unthin import limits
from unthin.arrays import Foreign
from unthin.errors import DataError, LimitError

_COMPRESSIONS: dict[bytes, Foreign] = {b"\x1f\x8b": gzip, b"BZh": bz2, b"\xfd7zXZ": lzma}


def encoding_of(head: bytes) -> str:
    """Tell the encoding of a text from its first bytes."""
    if head.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    even = head[::2].count(0)
    odd = head[1::2].count(0)
    if max(even, odd) > len(head) / 4 and min(even, odd) < len(head) / 50:
        return "utf-16-be" if even > odd else "utf-16-le"
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeDecodeError:
        return "cp1252"  # digits are the same in every code page; only names can differ
    return "utf-8-sig"


@contextmanager
def open_text(path: str) -> Iterator[tuple[TextIO, Callable[[], float]]]:
    """Open the file as text with \\n line ends, and a function for the share of it that is read."""
    with ExitStack() as stack:
        raw = stack.enter_context(open(path, "rb"))
        start = raw.peek(8)
        size = max(os.path.getsize(path), 1)
        module = next((m for magic, m in _COMPRESSIONS.items() if start.startswith(magic)), None)
        stream: Foreign = raw if module is None else stack.enter_context(module.open(raw))
        encoding = encoding_of(stream.read(2**16))
        stream.seek(0)
        text = stack.enter_context(io.TextIOWrapper(stream, encoding, errors="replace"))
        yield text, lambda: raw.tell() / size


def read_document(path: str) -> str:
    """Read all the text of a file that cannot be read in pieces."""
    with open_text(path) as (text, _):
        document = text.read(limits.DOCUMENT + 1)
    if len(document) > limits.DOCUMENT:
        raise LimitError(f"a file of this kind may hold {limits.DOCUMENT >> 20} MB at most.")
    return document


def check_archive(path: str, limit: int) -> list[str]:
    """List the names in a zip file, unless it unpacks to more than `limit` bytes."""
    with zipfile.ZipFile(path) as archive:
        if sum(member.file_size for member in archive.infolist()) > limit:
            raise LimitError(f"it unpacks to more than the limit of {limit >> 20} MB.")
        return archive.namelist()


def load_json(text: str) -> Foreign:
    """Read a JSON document."""
    try:
        return json.loads(text)
    except RecursionError:
        raise LimitError(f"the JSON nests deeper than the limit of {limits.NESTING}.") from None
    except ValueError as error:
        raise DataError(f"this is not valid JSON: {error}.") from None


def load_yaml(text: str) -> list[Foreign]:
    """Read the documents of a YAML file, as plain data.

    Its size is checked before anything is built.
    """
    import yaml

    loader = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
    try:
        _check_yaml(yaml.parse(text, loader))
        return list(yaml.load_all(text, loader))
    except yaml.YAMLError as error:
        raise DataError(f"this is not plain, valid YAML: {' '.join(str(error).split())}.") from None


def _check_yaml(events: Foreign) -> None:
    """Refuse YAML that nests too deeply, or whose aliases would expand without bound."""
    import yaml

    nodes = 0
    sizes: dict[str | None, int] = {}
    opened: list[tuple[str | None, int]] = []
    for event in events:
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in sizes:
                raise LimitError(f"the YAML alias {event.anchor!r} is unknown or holds itself.")
            nodes += sizes[event.anchor]
        elif isinstance(event, yaml.CollectionStartEvent):
            sizes.pop(event.anchor, None)
            opened.append((event.anchor, nodes))
            nodes += 1
        elif isinstance(event, yaml.CollectionEndEvent):
            anchor, before = opened.pop()
            sizes[anchor] = nodes - before
        elif isinstance(event, yaml.ScalarEvent):
            nodes += 1
            sizes[event.anchor] = 1
        if len(opened) > limits.NESTING:
            raise LimitError(f"the YAML nests deeper than the limit of {limits.NESTING}.")
        if nodes > limits.NODES:
            raise LimitError(f"the YAML expands beyond the limit of {limits.NODES:,} nodes.")
