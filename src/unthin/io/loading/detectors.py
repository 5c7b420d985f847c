"""Responses and detectors, from whatever the user gave for them."""

import os
import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import chain
from numbers import Real
from typing import Any

import numpy as np

from unthin.errors import OptionError, ResponseError
from unthin.expressions.expression import Expression
from unthin.io.loading.class_templates import for_class, is_template
from unthin.io.loading.counted_species import number_of, with_counted_numbers
from unthin.io.loading.definitions import Definitions
from unthin.io.loading.efficiency_maps import read_curve
from unthin.io.loading.lookups import Library
from unthin.io.loading.matrices import read_matrix
from unthin.io.loading.model_texts import files_of, named_kind, number, parameters
from unthin.notes import Note
from unthin.options import Options
from unthin.options.classes.centrality import Centrality
from unthin.options.name_value_pairs import as_mapping
from unthin.responses.base import ResponseLaw
from unthin.responses.detector import Detector
from unthin.responses.fit import fitted_response
from unthin.responses.matrix import LawByReference, MatrixLaw
from unthin.responses.models import MODELS, BinomialModel, Model
from unthin.responses.public import Response, law_of
from unthin.responses.wide_bins import ONLY_FOR_CORRECT, WideMatrix


def parse_model(text: str, name: str, decimal: str | None = None) -> Model:
    """Read a response model; a value may carry an error, as in eff=0.7+-0.02."""
    shape = [] if name == BinomialModel.name else ["alpha"]
    given = parameters(text, ["eff", "table", "slope", "at", "of", *shape], shape)
    if ("eff" in given) == ("table" in given):
        raise ResponseError(f"{name} needs either eff or table, as in {name}:eff=0.7.")
    of = given.pop("of", "N")
    table = given.pop("table", None)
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


def _as_asked(source: ResponseLaw, options: Options) -> ResponseLaw:
    """Apply --lost-events or --fit."""
    is_special = options.lost_events or options.fit or options.method not in ("auto", "smooth")
    if is_special and any(isinstance(part, WideMatrix) for part in source.uncertain_parts()):
        raise ResponseError(ONLY_FOR_CORRECT)
    if options.lost_events:
        if not isinstance(source, MatrixLaw) or options.fit:
            raise ResponseError("--lost-events is for one matrix of probabilities, without --fit.")
        return source.with_lost_events()
    if options.fit is None:
        return source
    if isinstance(source, LawByReference):
        fits = {id(m): as_response(m, options) for m in source.uncertain_parts()}
        return source.with_parts(fits)
    if not isinstance(source, MatrixLaw):
        raise ResponseError("--fit replaces a matrix by a model, and this response is a model.")
    return fitted_response(source, options.fit)


def as_response(source: object, options: Options) -> ResponseLaw:
    """Make a response from an efficiency, a model's text, a file, a histogram or an array."""
    if isinstance(source, Response):
        source = law_of(source)
    if (
        isinstance(source, str)
        and re.match(r"[-+]?\.?\d[\d.e/+±-]*$", source)
        and not os.path.exists(source)
    ):
        source = f"binomial:eff={source}"
    if isinstance(source, Real):
        source = BinomialModel(float(source))
    elif isinstance(source, str) and (name := named_kind(source, MODELS, "model")):
        source = parse_model(source, name, options.decimal)
    elif isinstance(source, np.ndarray | list) and options.true_axis is None:
        source = MatrixLaw(source, kind=options.matrix)
    elif not isinstance(source, ResponseLaw):
        source = read_matrix(
            source,
            kind=options.matrix,
            true_axis=options.true_axis,
            measured_axis=options.measured_axis,
            decimal=options.decimal,
        )
    assert isinstance(source, ResponseLaw)
    return _as_asked(source, options)


def _per_class(source: object, classes: Sequence[Centrality] | None) -> list[Any]:
    """List the response of each class. A list of rows is one matrix, and not several."""
    if is_template(source):
        return [for_class(source, classes, i) for i in range(len(classes or [None]))]
    if isinstance(source, list | tuple) and source and not any(map(_is_row, source)):
        return list(source)
    return [source]


def _is_row(item: object) -> bool:
    return isinstance(item, list | tuple) or (isinstance(item, np.ndarray) and item.ndim == 1)


def has_names(response: object) -> bool:
    """Tell whether responses are given by name: as a mapping, or as NAME=RESPONSE."""
    if isinstance(
        response, dict
    ):  # a table of a simulation is a mapping too, of columns of numbers
        return all(not _is_column(item) for item in response.values())
    items = response if isinstance(response, list | tuple) else [response]
    return bool(items) and all(
        isinstance(item, str) and re.match(r"[\w +-]+=", item) and not os.path.exists(item)
        for item in items
    )


def _is_column(values: object) -> bool:
    if isinstance(values, list | tuple):
        return bool(values) and all(isinstance(value, Real) and value % 1 == 0 for value in values)
    return (getattr(values, "ndim", None) == 1 and not hasattr(values, "axes")) or hasattr(
        values, "iloc"
    )


def _by_counted_number(options: Options) -> list[Any]:
    """Put named responses into the order of the counted numbers. Others give an empty list."""
    if not has_names(options.response):
        return []
    if options.anti_response is not None:
        raise OptionError("give every response a name, or use --anti-response; not both.")
    with Library(options.reading) as library:
        definitions = Definitions(options.define or {}, None, library)
        texts = (options.species or {}).values()
        formulas = {text: definitions.written_out(Expression.parse(text)) for text in texts}
    reading, amounts = with_counted_numbers(replace(options.reading, formulas=formulas))
    by_number: dict[int, Any] = {}
    for name, response in as_mapping("response", options.response).items():
        if by_number.setdefault(number_of(name, reading, amounts), response) is not response:
            raise OptionError(
                f"{name} shares its particles with another species that has a response."
            )
    needed = {
        i for of_species in amounts.values() for i, amount in enumerate(of_species) if amount
    } or {
        0,
        max(by_number),
    }
    if missing := needed - by_number.keys():
        name = [reading.n, reading.anti, *reading.further][min(missing)] or "particle"
        raise OptionError(
            f"there is no response for {name}. Give one, or {name}=1 if nothing is lost."
        )
    return [by_number.get(place, 1.0) for place in range(max(1, *by_number) + 1)]


def detectors_of(
    options: Options, classes: Sequence[Centrality] | None
) -> tuple[list[Detector], list[str]]:
    """Make one detector for all classes or one for each, and the files that they came from."""
    if options.response is None and options.anti_response is not None:
        raise OptionError("a response for antiparticles needs one for particles too.")
    of_signs = [given for given in (options.response, options.anti_response) if given is not None]
    # Both of these are [species][class], and a species may have one entry for all classes.
    sources = [_per_class(given, classes) for given in _by_counted_number(options) or of_signs]
    laws = [[as_response(source, options) for source in by_class] for by_class in sources]
    _check_options_of_matrices(options, list(chain(*laws)))
    if not laws:
        return [Detector()], []

    size = len(classes or [None])
    for by_class in laws:
        if len(by_class) not in (1, size):
            raise OptionError(f"there are {len(by_class)} responses for {size} class(es).")
    if len(laws) == 1:  # antiparticles get the response of particles
        laws.append(laws[0])
    detectors = [
        Detector(*(by_class[i % len(by_class)] for by_class in laws))
        for i in range(max(map(len, laws)))
    ]
    return detectors, [file for source in chain(*sources) for file in files_of(source)]


def _check_options_of_matrices(options: Options, laws: Sequence[ResponseLaw]) -> None:
    of_matrices = ("matrix", "true_axis", "measured_axis", "lost_events")
    given = [name for name in of_matrices if getattr(options, name)]
    has_matrix = any(isinstance(law, MatrixLaw | LawByReference) for law in laws)
    if (given and not has_matrix and not options.fit) or (options.fit and not laws):
        name = given[0] if given else "fit"
        raise OptionError(f"{name.replace('_', '-')} needs a response that is a matrix.")
