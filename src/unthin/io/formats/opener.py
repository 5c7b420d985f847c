"""Tell a file's format from its contents, and open it with the right reader."""

import os
import re
import shutil
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from typing import Any

from unthin import limits
from unthin.errors import DataError, UnthinError
from unthin.io.files import locate
from unthin.io.files.blame import naming
from unthin.io.files.decode import check_archive, load_json, open_text, read_document
from unthin.io.formats import hepdata, python_objects, uhi, xlsx, yoda
from unthin.io.formats.contents import Contents
from unthin.io.formats.generators import open_generator
from unthin.io.formats.parquet import ParquetTable
from unthin.io.formats.root.objects import has_wildcard, matching, open_file, open_root
from unthin.io.formats.text.table import TextTable

DECIMALS = {"point": ".", "comma": ","}


def is_path(source: object) -> bool:
    """Tell whether the source names a file, and is not data itself."""
    return isinstance(source, str | os.PathLike)


def label(source: Any) -> str:
    """Give what messages call the source."""
    if is_path(source):
        return "standard input" if source == "-" else str(os.fspath(source))
    return f"the {type(source).__name__}"


@contextmanager
def opened(
    source: Any,
    purpose: str = "data",
    *,
    decimal: str | None = None,
    columns: bool = False,
    table: str | None = None,
) -> Iterator[tuple[Contents, str]]:
    """Open the contents of a file or an object, and a fingerprint (empty for an object).

    `purpose` narrows the choice among a ROOT file's objects. `columns` says that the user has
    named columns, so a bare array is a table. `table` picks a HEPData table if the path does not.
    Every error raised inside names the source.
    """
    with naming(label(source)), ExitStack() as stack:
        if not is_path(source):
            yield python_objects.from_object(source, columns=columns), ""
            return
        path, name = locate.split(os.fspath(source))
        if not locate.is_url(path):
            path = _as_file(path, stack)
        if locate.is_root_file(path):
            yield stack.enter_context(open_root(path, name, purpose))
        else:
            mark = DECIMALS[decimal] if decimal else None
            contents = _read(path, _magic(path), name, mark, columns, table, stack)
            yield contents, locate.fingerprint(path, name)


def with_objects(spec: str) -> list[str]:
    """Replace a wildcard in the name of a ROOT object by the objects that match it.

    A file that cannot be opened is left as it is, for its reader to report or skip.
    """
    path, name = locate.split(spec)
    if name is None or not has_wildcard(name):
        return [spec]
    try:
        with naming(spec), open_file(path) as file:
            return [locate.joined(path, match) for match in matching(file, name, "data")]
    except DataError:
        return [spec]


def _magic(path: str) -> bytes:
    with open(path, "rb") as file:
        return file.read(4)


def _as_file(path: str, stack: ExitStack) -> str:
    """Give a real file. Readers go back and forth, so a pipe is copied to a temporary one."""
    if path != "-":
        locate.require(path)
        if os.path.isfile(path):
            return path
    try:
        copy = os.path.join(stack.enter_context(tempfile.TemporaryDirectory()), "input")
    except OSError as error:
        raise UnthinError(f"there is no room for a temporary copy of it: {error}.") from None
    with open(copy, "wb") as file, ExitStack() as inner:
        stream = sys.stdin.buffer if path == "-" else inner.enter_context(open(path, "rb"))
        shutil.copyfileobj(stream, file)
    return copy


def _text_histogram(
    path: str, head: str, name: str | None, table: str | None, decimal: str | None
) -> Contents | None:
    if re.search(r"^(# )?BEGIN YODA_", head, re.M):
        return yoda.read(read_document(path), name)
    if re.match(r'\{\s*"|\[\s*[\[{]', head) and not re.search(r"\.ya?ml(\.gz)?$", path):
        return uhi.read_json(load_json(read_document(path)), name)
    if re.search(r"\.ya?ml(\.gz)?$", path) or re.search(r"^(in)?dependent_variables:", head, re.M):
        return hepdata.read_yaml(read_document(path), name or table)
    if re.search(r'^"?#: ', head, re.M):
        return hepdata.read_csv(read_document(path), name or table, decimal)
    return None


def _read(
    path: str,
    magic: bytes,
    name: str | None,
    decimal: str | None,
    columns: bool,
    table: str | None,
    stack: ExitStack,
) -> Contents:
    """Choose the reader of a local file by its first bytes, and read it."""
    if magic == b"\x93NUM":
        return python_objects.read_numpy(path, name, columns=columns)
    if magic == b"PK\x03\x04":
        members = check_archive(path, 8 * limits.CELLS)
        if "xl/workbook.xml" in members:
            check_archive(path, 4 * limits.DOCUMENT)
            return xlsx.read(path, name, decimal)
        if not all(member.endswith(".npy") for member in members):
            raise DataError("this zip file is neither .npz nor .xlsx; unpack it first.")
        return python_objects.read_numpy(path, name, columns=columns)
    if magic != b"PAR1":
        if path.endswith((".root", ".parquet", ".npy", ".npz", ".xlsx", ".sums")):
            raise DataError(
                f"it is empty, damaged or misnamed: it is no {path.rsplit('.')[-1]} file."
            )
        with open_text(path) as (text, _):
            head = text.read(2**16).lstrip()
        if (histogram := _text_histogram(path, head, name, table, decimal)) is not None:
            return histogram
    if name is not None:
        raise DataError(f"it holds one table, and no object {name!r}. Name columns with --n.")
    if magic == b"PAR1":
        return ParquetTable(stack.enter_context(open(path, "rb")))
    return open_generator(path, head) or TextTable(partial(open_text, path), decimal)
