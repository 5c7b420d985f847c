"""The 'name:key=value,key=value' notation of models and truths."""

import math
import os
import re
from collections.abc import Collection

from unthin.errors import ResponseError, listing, unknown
from unthin.io.files import locate


def named_kind(text: str, known: Collection[str], what: str) -> str | None:
    """Find the name at the start of `text`, or None if `text` is a file."""
    name, _, rest = text.partition(":")
    if name.strip().lower() in known and not os.path.isfile(text):
        return name.strip().lower()
    is_file = locate.is_url(text) or text == "-" or os.path.exists(locate.split(text)[0])
    if not is_file and ("=" in rest or not re.search(r"[./\\]", name)):
        raise ResponseError(unknown(what, name, known))
    return None


def parameters(
    text: str, allowed: Collection[str], required: Collection[str] = ()
) -> dict[str, str]:
    """Read the key=value pairs after the colon."""
    name, _, rest = text.partition(":")
    values: dict[str, str] = {}
    for item in filter(str.strip, rest.split(",")):
        key, equals, value = (part.strip() for part in item.partition("="))
        if not equals:
            raise ResponseError(f"{item[:40]!r} in {text[:80]!r} is not of the form key=value.")
        if key.lower() not in allowed:
            raise ResponseError(unknown(f"parameter of {name}", key, allowed))
        if key.lower() in values:
            raise ResponseError(f"{key} is given twice in {text[:80]!r}.")
        values[key.lower()] = value
    if missing := [key for key in required if key not in values]:
        raise ResponseError(f"{name} needs {listing(missing)}, as in {name}:{missing[0]}=…")
    return values


def number(key: str, text: str) -> float:
    """Read a decimal number, or a fraction such as 2/3."""
    top, slash, bottom = text.partition("/")
    try:
        value = float(top) / (float(bottom) if slash else 1)
    except (ValueError, ZeroDivisionError):
        value = math.nan
    if not math.isfinite(value):
        raise ResponseError(f"{key} must be a finite number, not {text[:40]!r}.")
    return value


def files_of(source: object) -> list[str]:
    """List the files that a response or a truth is read from."""
    if not isinstance(source, str | os.PathLike):
        return []
    table = re.search(r"[:,]\s*table\s*=([^,]*)", text := os.fspath(source))
    return [table[1].strip()] if table else [text] if os.path.exists(locate.split(text)[0]) else []
