"""Writing a file whole or not at all."""

import os
import secrets
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from unthin.errors import OutputError
from unthin.io.files.locate import mark_of, split


def check_output(
    path: str | os.PathLike[str], inputs: Iterable[str] = (), marks: Collection[str] = ()
) -> None:
    """Refuse a place that cannot be written, or that is an input by its name or by its mark."""
    target = Path(path)
    if not target.parent.is_dir():
        raise OutputError(f"cannot write {target}: there is no folder {target.parent}.")
    if not os.path.exists(target):
        return
    if not target.is_file():
        raise OutputError(f"cannot write {target}: it is a folder or a device.")
    sources = (split(os.path.expanduser(spec))[0] for spec in inputs)
    is_named = any(os.path.exists(source) and target.samefile(source) for source in sources)
    if is_named or (marks and mark_of(os.fspath(target)) in marks):
        raise OutputError(f"{target} is an input, and will not be overwritten.")


def make_folder(path: str | os.PathLike[str]) -> Path:
    """Make the folder, with its parents, whether or not it was there."""
    try:
        Path(path).mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise OutputError(f"cannot make the folder {path}: {error.strerror}.") from None
    return Path(path)


@contextmanager
def atomically(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a temporary path, which takes the place of `path` once it is written."""
    check_output(path)
    target = Path(os.path.realpath(path))
    temporary = target.with_name(f".{target.name[:100]}.{secrets.token_hex(4)}.part")
    try:
        yield temporary
        with open(temporary, "r+b") as file:
            os.fsync(file.fileno())
        os.replace(temporary, target)
    except OSError as error:
        raise OutputError(f"cannot write {path}: {error.strerror or error}.") from None
    finally:
        if os.path.exists(temporary):
            temporary.unlink()
