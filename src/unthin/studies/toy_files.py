"""Write the toy files of `simulate`."""

import os
from functools import partial

import numpy as np

from unthin.errors import OptionError
from unthin.io.files.atomic import check_output
from unthin.io.formats.toy_output import write_histogram, write_table
from unthin.io.loading.detectors import as_response
from unthin.io.loading.model_texts import files_of
from unthin.notes import Note, distinct
from unthin.options import DECLARED, Options
from unthin.options.collision import share_with_error
from unthin.responses.models import constant_efficiency
from unthin.studies.collisions import Collisions
from unthin.studies.events import PT_EDGES, Generator, toy_map
from unthin.studies.experiment import experiment_events
from unthin.studies.toys import MatrixSimulator, drawable, event_count, flat_over, multinomial
from unthin.studies.truths import as_truth

_TRUTH = "poisson:mean=40"
_EFFICIENCY = 0.7
_HIGHEST = 100
_ANTI_TRUTH = "poisson:mean=5"
_SOURCES = 380
_MINIMUM_BIAS = ("collisions", "experiment")
#: The options that apply to some kinds of toy only.
_KINDS = {
    **dict.fromkeys(
        ("anti_truth", "sources", "pileup", "class_output"), ("events", "tracks", *_MINIMUM_BIAS)
    ),
    "simulation_output": ("experiment",),
    "anti_response": ("events",),
    "ref_range": ("events", "tracks"),
    "highest": ("matrix",),
    "map_output": ("tracks", "collisions"),
}


def _check_sources(options: Options) -> None:
    by_sources = options.sources or options.kind in _MINIMUM_BIAS
    if (options.pileup or options.class_output) and not by_sources:
        raise OptionError("pileup and class-output are for minimum-bias events. Give --sources.")
    truths = [truth for truth in (options.truth, options.anti_truth) if truth is not None]
    if by_sources and not all(str(truth).lower().startswith("poisson:") for truth in truths):
        raise OptionError("each source gives a Poisson number, so the truths are poisson:mean=….")


def _check(options: Options) -> None:
    for option in DECLARED:
        kinds = _KINDS.get(option.attribute, (options.kind,))
        if options.kind not in kinds and getattr(options, option.attribute) is not None:
            raise OptionError(f"{option.name} is for {' and '.join(kinds)}, not {options.kind}.")
    if options.anti_response is not None and options.anti_truth is None:
        raise OptionError("anti-response needs anti-truth.")
    if options.highest and options.truth is not None:
        raise OptionError("highest is for a matrix without a truth.")
    _check_sources(options)
    _check_outputs(options)


def _check_outputs(options: Options) -> None:
    inputs = (options.truth, options.anti_truth, options.response, options.anti_response)
    outputs = (options.output, options.map_output, options.class_output, options.simulation_output)
    paths = [os.fspath(path) for path in outputs if path is not None and path != "-"]
    for path in paths:
        check_output(path, [file for source in inputs for file in files_of(source)])
    if len(set(map(os.path.abspath, paths))) < len(paths):
        raise OptionError("two outputs have the same name, so one would replace the other.")
    simulated = os.fspath(options.simulation_output or ".root")
    if not simulated.endswith((".root", ".parquet")):
        raise OptionError("the simulation has two kinds of list, so it needs .root or .parquet.")


def _generator(
    options: Options, events: int, rng: np.random.Generator, notes: list[Note]
) -> Generator:
    truths = [_TRUTH if options.truth is None else options.truth]
    truths += [] if options.anti_truth is None else [options.anti_truth]
    refs = (options.ref_range[0], options.ref_range[1]) if options.ref_range else None
    generator = Generator(truths, refs, rng, notes)
    if options.kind in _MINIMUM_BIAS and options.anti_truth is None:
        truths.append(_ANTI_TRUTH)
    if options.sources or options.kind in _MINIMUM_BIAS:
        share, _ = share_with_error(options.pileup or 0)
        generator.collisions = Collisions.draw(events, options.sources or _SOURCES, share, rng)
        if options.class_output is not None:
            write_table(options.class_output, [generator.collisions.class_table()])
    return generator


def write_toy(options: Options) -> tuple[Note, ...]:
    """Draw the toy that the options describe, write it, and return any warnings."""
    _check(options)
    output = options.output or "-"
    events = event_count("events", options.events or 0)
    rng = np.random.default_rng(options.seed)
    notes = list[Note]()
    detector = as_response(_EFFICIENCY if options.response is None else options.response, Options())
    generator = _generator(options, events, rng, notes)
    if options.kind == "histogram":
        folded = drawable(detector.fold(as_truth(generator.truths[0])), notes)
        write_histogram(output, multinomial(events, folded, rng))
    elif options.kind == "matrix":
        flat = flat_over(np.ones((options.highest or _HIGHEST) + 1))
        shape = flat if options.truth is None else as_truth(options.truth)
        write_histogram(output, MatrixSimulator(detector, shape, events, notes)(rng))
    elif options.kind == "events":
        anti = options.anti_response
        responses = [detector, detector if anti is None else as_response(anti, Options())]
        write_table(output, generator.events(events, responses))
    else:
        if (plateau := constant_efficiency(detector)) is None:
            raise OptionError("toy tracks take one efficiency, not a response that depends on N.")
        _write_tracks(options, generator, events, plateau)
    return distinct(notes)


def _write_tracks(options: Options, generator: Generator, events: int, plateau: float) -> None:
    """Write a toy's tracks, and its simulation or maps if those are asked for."""
    output = options.output or "-"
    collisions = generator.collisions
    if options.kind == "experiment" and collisions is not None:
        draw = partial(experiment_events, means=generator.means, plateau=plateau, rng=generator.rng)
        write_table(output, draw(collisions, is_simulation=False))
        if options.simulation_output is not None:
            single = Collisions.draw(events, collisions.most, 0, generator.rng)
            write_table(options.simulation_output, draw(single, is_simulation=True))
        return
    if options.kind == "collisions" and collisions is not None:
        if options.map_output is not None:
            collisions.write_maps(options.map_output, plateau)
        write_table(output, collisions.tracks(generator.means, plateau, generator.rng))
        return
    write_table(output, generator.tracks(events, plateau))
    if options.map_output is not None:
        columns = {"pt_low": PT_EDGES[:-1], "pt_high": PT_EDGES[1:], "efficiency": toy_map(plateau)}
        write_table(options.map_output, [dict(columns)])
