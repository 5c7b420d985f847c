"""The 'name:key=value,key=value' notation of models and truths, and responses made from it."""

from __future__ import annotations

import math
import os
import re
from collections.abc import Collection
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from unthin.errors import ResponseError, listing, unknown
from unthin.files import locate
from unthin.formats.opener import is_path
from unthin.load.maps import read_curve
from unthin.load.matrices import read_matrix
from unthin.notes import Note
from unthin.responses.base import Response
from unthin.responses.fit import fitted_response
from unthin.responses.matrix import ByReference, ResponseMatrix
from unthin.responses.models import MODELS, Binomial, Model


def named_kind(text: str, known: Collection[str], what: str) -> str | None:
    """The name at the start of `text`, or None if `text` is a file."""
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
    """The key=value pairs after the colon."""
    name, _, rest = text.partition(":")
    found: dict[str, str] = {}
    for item in filter(str.strip, rest.split(",")):
        key, equals, value = (part.strip() for part in item.partition("="))
        if not equals:
            raise ResponseError(f"{item[:40]!r} in {text[:80]!r} is not of the form key=value.")
        if key.lower() not in allowed:
            raise ResponseError(unknown(f"parameter of {name}", key, allowed))
        if key.lower() in found:
            raise ResponseError(f"{key} is given twice in {text[:80]!r}.")
        found[key.lower()] = value
    if missing := [key for key in required if key not in found]:
        raise ResponseError(f"{name} needs {listing(missing)}, as in {name}:{missing[0]}=…")
    return found


def number(key: str, text: str) -> float:
    """A decimal number, or a fraction such as 2/3."""
    top, slash, bottom = text.partition("/")
    try:
        value = float(top) / (float(bottom) if slash else 1)
    except (ValueError, ZeroDivisionError):
        value = math.nan
    if not math.isfinite(value):
        raise ResponseError(f"{key} must be a finite number, not {text[:40]!r}.")
    return value


def parse_model(text: str, name: str, decimal: str | None = None) -> Model:
    """A response model; a value may carry an error, as in eff=0.7+-0.02."""
    shape = [] if name == Binomial.name else ["alpha"]
    given = parameters(text, ["eff", "table", "slope", "at", "of", *shape], shape)
    if ("eff" in given) == ("table" in given):
        raise ResponseError(f"{name} needs either eff or table, as in {name}:eff=0.7.")
    of, table = given.pop("of", "N"), given.pop("table", None)
    values: dict[str, Any] = {}
    errors: dict[str, float] = {}
    for key, value in given.items():
        centre, *error = re.split(r"\+/?-|±", value, maxsplit=1)
        values[key] = number(key, centre)
        if error:
            errors[key] = number(f"the error of {key}", error[0])
    notes: list[Note] = []
    if table is not None:
        values["eff"], notes = read_curve(table, decimal)
    model = MODELS[name](**values, of="N" if of.lower() == "n" else of.lower(), errors=errors)
    model.notes = tuple(notes)
    return model


@dataclass(frozen=True)
class MatrixOptions:
    """How to read a response that is a matrix, and what to fit to it."""

    matrix: str | None = None
    true_axis: str | None = None
    measured_axis: str | None = None
    fit: str | None = None
    decimal: str | None = None


def files_of(source: Any) -> list[str]:
    """The files that a response or a truth is read from."""
    if not is_path(source):
        return []
    table = re.search(r"[:,]\s*table\s*=([^,]*)", text := os.fspath(source))
    return [table[1].strip()] if table else [text] if os.path.exists(locate.split(text)[0]) else []


def as_response(source: Any, options: MatrixOptions) -> Response:
    """A response from an efficiency, a model's text, a file, a histogram or an array."""
    if (
        isinstance(source, str)
        and re.match(r"[-+]?\.?\d[\d.e/+±-]*$", source)
        and not os.path.exists(source)
    ):
        source = f"binomial:eff={source}"
    if isinstance(source, Real):
        source = Binomial(float(source))
    elif isinstance(source, str) and (name := named_kind(source, MODELS, "model")):
        source = parse_model(source, name, options.decimal)
    elif isinstance(source, np.ndarray | list) and options.true_axis is None:
        source = ResponseMatrix(source, kind=options.matrix)
    elif not isinstance(source, Response):
        source = read_matrix(
            source,
            kind=options.matrix,
            true_axis=options.true_axis,
            measured_axis=options.measured_axis,
            decimal=options.decimal,
        )
    assert isinstance(source, Response)
    if options.fit is None:
        return source
    if isinstance(source, ByReference):
        fits = {id(m): as_response(m, options) for m in source._leaves()}
        return source._swapped(fits)
    if not isinstance(source, ResponseMatrix):
        raise ResponseError("--fit replaces a matrix by a model, and this response is a model.")
    return fitted_response(source, options.fit)
