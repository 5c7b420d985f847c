"""`closure`, `simulate` and `reproduce`."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from unthin import limits
from unthin.api.inputs import record
from unthin.errors import OptionError, unknown
from unthin.files.atomic import atomically, check_output, make_folder
from unthin.formats.writing import write_histogram, write_table
from unthin.load.responses import MatrixOptions, as_response, files_of
from unthin.methods.problem import Tuning
from unthin.notes import Note, distinct
from unthin.options.analysis import Settings, check_whole
from unthin.progress import counted
from unthin.responses.base import Response
from unthin.responses.matrix import ResponseMatrix
from unthin.responses.models import constant_efficiency
from unthin.results.result import Results
from unthin.studies import closure as closing
from unthin.studies.events import PT_EDGES, Generator, toy_map
from unthin.studies.toys import MatrixSimulator, drawable, event_count, flat_over, multinomial
from unthin.studies.truths import as_truth

KINDS = ("histogram", "matrix", "events", "tracks")


def closure(
    truth: Any,
    response: Any,
    *,
    assume: Any = None,
    method: str = "auto",
    order: int = 4,
    plug_in: bool = False,
    events: float | None = None,
    toys: int | None = None,
    simulated: float | None = None,
    simulated_truth: Any = None,
    fit: str | None = None,
    iterations: int | None = None,
    strength: float | None = None,
    degree: int | None = None,
    seed: int | None = None,
) -> Results:
    """Put a known truth through `response`, and correct it as if the detector were `assume`.

    Without `toys` this is exact. `simulated` gives each toy a fresh matrix from that many events,
    flat in N or shaped like `simulated_truth`.

    >>> found = closure("poisson:mean=40", "binomial:eff=0.65,slope=-4e-4,at=40", assume=0.65)
    >>> round(found["K4/K2"].value, 3), round(found["K4/K2"].truth, 3)
    (0.726, 1.0)
    """
    given = dict(locals())
    settings = Settings(
        order, method, plug_in, seed=seed, tuning=Tuning(iterations, strength, degree)
    )
    check_whole("toys", toys, 2)
    if response is None:
        raise OptionError("a closure test needs a response (--response or --efficiency).")
    if (toys and events is None) or (simulated is not None and not toys):
        raise OptionError("toys need events, and simulated needs toys.")
    if simulated_truth is not None and simulated is None:
        raise OptionError("simulated-truth needs simulated, the number of events.")
    p, detector = as_truth(truth), as_response(response, MatrixOptions())
    told = MatrixOptions(fit=fit if simulated is None else None)
    assumed: Any = as_response(detector if assume is None else assume, told)
    folded, notes = detector.fold(p), list[Note]()
    size = None if events is None else event_count("events", events)
    if toys is None or size is None:
        results = closing.exact(p, folded, assumed, settings, size)
    else:
        if simulated is not None:
            shape = flat_over(p) if simulated_truth is None else as_truth(simulated_truth)
            draw = MatrixSimulator(assumed, shape, event_count("simulated", simulated), notes)

            def assumed(rng: np.random.Generator) -> Response:
                return as_response(ResponseMatrix(draw(rng), kind="counts"), MatrixOptions(fit=fit))

        found = closing.ensembles(drawable(folded, notes), assumed, settings, size, toys)
        results = [each.summary(p) for each in found]
    files = [file for each in (truth, response, assume, simulated_truth) for file in files_of(each)]
    results = [replace(each, warnings=distinct([*notes, *each.warnings])) for each in results]
    return Results(tuple(results), record("closure", [], given, files), _response=detector)


def simulate(
    kind: str,
    output: str | os.PathLike[str],
    *,
    truth: Any = None,
    anti_truth: Any = None,
    response: Any = None,
    anti_response: Any = None,
    events: float = 100_000,
    ref: Sequence[int] | None = None,
    highest: int | None = None,
    map_output: str | os.PathLike[str] | None = None,
    seed: int | None = None,
) -> tuple[Note, ...]:
    """Write a toy "histogram", "matrix", "events" or "tracks", and return any warnings.

    Parameters
    ----------
    truth, anti_truth
        P(N); poisson:mean=40 by default. A matrix is flat in N up to `highest` without one.
    response, anti_response
        The detector; an efficiency of 0.7 by default. For tracks it is one number, the plateau
        of an efficiency that rises with pt, and `map_output` receives that map.
    ref
        The lowest and the highest reference multiplicity. The means are proportional to it, and
        are the truths' own at the highest.
    seed
        Without one, every call gives other events.
    """
    if kind not in KINDS:
        raise OptionError(unknown("kind of toy", kind, KINDS))
    check_whole("seed", seed, 0, 2**64)
    check_whole("highest", highest, 1, limits.MATRIX)
    _check_applies(
        kind,
        anti_truth=anti_truth,
        anti_response=anti_response,
        ref=ref,
        highest=highest,
        map_output=map_output,
    )
    if ref is not None and not (
        len(ref) == 2 and 0 < ref[0] <= ref[1] < ref[0] + limits.REFERENCES
    ):
        raise OptionError(f"ref takes the lowest and the highest value, above 0; not {ref}.")
    if (anti_response is not None and anti_truth is None) or (highest and truth is not None):
        raise OptionError(
            "anti-response needs anti-truth, and highest is for a matrix without a truth."
        )
    files = [
        file for each in (truth, anti_truth, response, anti_response) for file in files_of(each)
    ]
    for path in {output, map_output} - {None, "-"}:
        check_output(path or "", files)
    size, rng, notes = event_count("events", events), np.random.default_rng(seed), list[Note]()
    detector = as_response(0.7 if response is None else response, MatrixOptions())
    truths = [
        "poisson:mean=40" if truth is None else truth,
        *([] if anti_truth is None else [anti_truth]),
    ]
    generator = Generator(truths, None if ref is None else (ref[0], ref[1]), rng, notes)
    if kind == "histogram":
        write_histogram(
            output, multinomial(size, drawable(detector.fold(as_truth(truths[0])), notes), rng)
        )
    elif kind == "matrix":
        shape = flat_over(np.ones((highest or 100) + 1)) if truth is None else as_truth(truth)
        write_histogram(output, MatrixSimulator(detector, shape, size, notes)(rng))
    elif kind == "events":
        anti = detector if anti_response is None else as_response(anti_response, MatrixOptions())
        write_table(output, generator.events(size, [detector, anti]))
    else:
        if (plateau := constant_efficiency(detector)) is None:
            raise OptionError("toy tracks take one efficiency, not a response that depends on N.")
        write_table(output, generator.tracks(size, plateau))
        if map_output is not None:
            columns = {
                "pt_low": PT_EDGES[:-1],
                "pt_high": PT_EDGES[1:],
                "efficiency": toy_map(plateau),
            }
            write_table(map_output, [dict(columns)])
    return distinct(notes)


def _check_applies(kind: str, **options: Any) -> None:
    kinds = {"anti_response": ["events"], "highest": ["matrix"], "map_output": ["tracks"]}
    for name, value in options.items():
        if value is not None and kind not in (own := kinds.get(name, ["events", "tracks"])):
            raise OptionError(f"{name.replace('_', '-')} is for {' and '.join(own)}, not {kind}.")


def reproduce(folder: str | os.PathLike[str], *, toys: int = 3000, seed: int = 0) -> str:
    """Write every table and figure of arXiv:1603.09057 into `folder`, and return the summary."""
    from unthin.report import paper

    check_whole("toys", toys or 0, 10)
    check_whole("seed", seed, 0, 2**64)
    make_folder(folder)
    for name, content in counted(paper.files(toys, seed), "the paper", 2 * paper.FIGURES + 2):
        with atomically(Path(folder, name)) as temporary:
            temporary.write_bytes(content)
    return content.decode()
