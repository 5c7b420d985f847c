"""File arguments: PATH:OBJECT, globs, lists, URLs, and the choice of an object in a file."""

import glob
import hashlib
import os
import re
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from unthin.errors import DataError, listing, unknown
from unthin.io.files.blame import naming
from unthin.io.files.decode import encoding_of, read_document
from unthin.urls import OBJECT_AFTER_QUERY, without_secrets

#: The bytes from each part of a file that go into its fingerprint, and into its mark.
_SAMPLE = 2**18
_SMALL_SAMPLE = 2**12
#: The names of files that hold data, and never a list of other files.
_DATA_FILE = re.compile(r"\S+\.(root(\.\d+)?|parquet|sums|csv|oscar|hepmc|f14)([:?]\S*)?")
#: STAR's lists give the number of entries after each file.
_ENTRIES = re.compile(r"\s+\d+$")


def is_url(path: str) -> bool:
    """Tell whether this has a scheme, such as root:// or https://."""
    return re.match(r"[a-zA-Z][\w+.-]+://", path) is not None


def split(spec: str) -> tuple[str, str | None]:
    """Split PATH:OBJECT as (path, object).

    A colon in the name of an existing file is no separator.
    """
    if is_url(spec):
        return _split_url(spec)
    if os.path.exists(spec):
        return spec, None
    colons = [m.start() for m in re.finditer(":", spec) if os.name != "nt" or m.start() != 1]
    for at in colons:
        if os.path.isfile(spec[:at]):
            return spec[:at], spec[at + 1 :] or None
    return (spec[: colons[-1]], spec[colons[-1] + 1 :] or None) if colons else (spec, None)


def _split_url(url: str) -> tuple[str, str | None]:
    """The object may stand before the query, or after it."""
    if before := re.fullmatch(r"([^?]*\.root(?:\.\d+)?):([^=]*?)(\?[^?]*=.*)?", url):
        return before[1] + (before[3] or ""), before[2] or None
    after = OBJECT_AFTER_QUERY.search(url) if "?" in url else None
    return (url[: after.start()], after[1] or None) if after else (url, None)


def joined(path: str, name: str | None) -> str:
    """Join a path and an object's name, as the inverse of `split`."""
    return path if name is None else f"{path}:{name}"


def absolute(spec: str) -> str:
    """Give the same input, whatever the working directory."""
    path, name = split(spec)
    return spec if is_url(path) or path == "-" else joined(os.path.realpath(path), name)


def expand(specs: Iterable[str], depth: int = 0) -> list[str]:
    """Replace globs by their matches, and lists of files by their lines."""
    inputs = []
    for spec in specs:
        path, name = split(os.path.expanduser(spec))
        if is_url(path):
            inputs.append(joined(path, name))
        elif (path.startswith("@") and not os.path.exists(path)) or _is_list(path):
            if depth > 3:
                raise DataError(f"{path}: file lists nest too deeply.")
            inputs += expand(_listed(path.removeprefix("@"), name), depth + 1)
        elif re.search(r"[*?[]", path) and not os.path.exists(path):
            matches = sorted(glob.glob(path, recursive=True))
            if not matches:
                raise DataError(f"no file matches {path}.{_neighbours(path)}")
            inputs += [joined(match, name) for match in matches]
        else:
            inputs.append(joined(path, name))
    return inputs


def _is_list(path: str) -> bool:
    """Tell a list of files by its ending, or by its first line that is no comment."""
    if path.endswith(".list"):
        return True
    if _DATA_FILE.fullmatch(path) or not os.path.isfile(path) or not os.access(path, os.R_OK):
        return False
    with open(path, "rb") as file:
        head = file.read(2**12)
    lines = (line.strip() for line in head.decode(encoding_of(head), "replace").splitlines())
    first = next((line for line in lines if line and not line.startswith("#")), "")
    return _DATA_FILE.fullmatch(_ENTRIES.sub("", first)) is not None


def _listed(path: str, name: str | None) -> Iterator[str]:
    with naming(path):
        require(path)
        lines = [line.strip() for line in read_document(path).splitlines()]
    for line in lines:
        if line and not line.startswith("#"):
            if not os.path.exists(os.path.join(os.path.dirname(path), line)):
                line = line if os.path.exists(line) else _ENTRIES.sub("", line)
            beside = os.path.join(os.path.dirname(path), line)
            if not is_url(line) and not glob.glob(split(line)[0]) and glob.glob(split(beside)[0]):
                line = beside
            yield line if split(line)[1] else joined(line, name)


def _neighbours(path: str) -> str:
    folder = Path(path).parent
    try:
        names = sorted(name for name in os.listdir(folder) if not name.startswith("."))
    except OSError:
        return f" There is no folder {folder} either."
    return " " + unknown("file", Path(path).name, names).partition(f"{Path(path).name!r}. ")[2]


def require(path: str) -> None:
    """Refuse a missing file, and say what is there."""
    if os.path.isdir(path):
        raise DataError(f"this is a folder, with {listing(sorted(os.listdir(path)))}.")
    if not os.path.exists(path):
        raise DataError(f"no such file.{_neighbours(path)}")


def choose(name: str | None, objects: Sequence[str], fitting: Sequence[str] | None = None) -> str:
    """Find the object that was named, or else the only one that fits."""
    if name is not None:
        for matches in (
            [key for key in objects if key == name],
            [key for key in objects if key.lower() == name.lower()],
            [key for key in objects if key.endswith("/" + name.lstrip("/"))],
        ):
            if len(matches) == 1:
                return matches[0]
        raise DataError(unknown("object", name, objects))
    fitting = objects if fitting is None else fitting
    if len(fitting) == 1:
        return fitting[0]
    if not fitting:
        raise DataError(f"no object in it fits. It holds {listing(objects)}.")
    raise DataError(f"it holds several objects; choose one with PATH:OBJECT: {listing(fitting)}.")


def is_root_file(path: str) -> bool:
    """Tell a ROOT file by its first bytes. Only those can be read from a URL."""
    if is_url(path) or not os.path.isfile(path) or not os.access(path, os.R_OK):
        return is_url(path)
    with open(path, "rb") as file:
        return file.read(5) == b"root\0"


def fingerprint(path: str, name: str | None, sample: int = _SAMPLE) -> str:
    """Compute a digest of a name, and of a file's size, start, middle and end."""
    size = os.path.getsize(path)
    digest = hashlib.sha256(f"{size}:{name or ''}".encode())
    with open(path, "rb") as file:
        for start in sorted({0, max(0, size - sample) // 2, max(0, size - sample)}):
            file.seek(start)
            digest.update(file.read(sample))
    return digest.hexdigest()


def mark_of(path: str) -> str | None:
    """Make a short digest that recognises a file from any folder, and does not say where it is."""
    if not os.path.isfile(path) or not os.access(path, os.R_OK):
        return None
    return fingerprint(path, os.path.basename(os.path.realpath(path)), _SMALL_SAMPLE)[:16]


def as_typed(spec: str, typed: Iterable[str]) -> str:
    """Undo the expansion of ~, if any of the names that were typed starts with it."""
    home = os.path.expanduser("~")
    is_at_home = spec.startswith(home + os.sep) and any(given.startswith("~") for given in typed)
    return without_secrets("~" + spec.removeprefix(home) if is_at_home else spec)
