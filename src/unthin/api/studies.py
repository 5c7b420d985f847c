"""The functions that need no data: `examine`, `closure`, `simulate` and `reproduce`."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Unpack

from unthin.api.arguments import given_to, record, takes_options
from unthin.api.calibrate import closure_of_simulation
from unthin.api.keywords import ClosureKeywords, ExamineKeywords, SimulateKeywords
from unthin.api.results import Examination, Results, public_results
from unthin.errors import OptionError, ResponseError
from unthin.io.files.atomic import atomically, make_folder
from unthin.io.formats.opener import is_path
from unthin.io.loading.config import OF_SIMULATED_CLOSURE
from unthin.io.loading.detectors import as_response
from unthin.io.loading.model_texts import files_of
from unthin.notes import Note
from unthin.options import Options
from unthin.options.types import PathLike, ResponseLike, TruthLike
from unthin.progress import with_progress
from unthin.responses.matrix import MatrixLaw
from unthin.responses.public import public_matrix
from unthin.responses.wide_bins import ONLY_FOR_CORRECT, WideMatrix
from unthin.run.assembly.data_checks import check_method
from unthin.studies.closure import closure_test
from unthin.studies.examine import examine_matrix
from unthin.studies.toy_files import write_toy

#: With fewer toys, the paper's figures have no histograms to show.
_FEWEST_TOYS = 10


@takes_options("response")
def examine(response: ResponseLike, **options: Unpack[ExamineKeywords]) -> Examination:
    """Examine a simulated matrix: is this detector binomial, and which model fits?

    Parameters
    ----------
    response
        The matrix: a path, a histogram, a table, an array [n, N] or a `ResponseMatrix`.
    {options}

    Returns
    -------
    Examination
        The answer, the fit of every model, and the moments of each column.

    Raises
    ------
    ResponseError
        If the response is not a valid matrix with two axes.
    DataError
        If its file cannot be read, or does not say which axis is N.
    OptionError
        If an option is unknown or out of range.

    Examples
    --------
    >>> from unthin import BetaBinomial
    >>> examine(BetaBinomial(0.7, alpha=30).matrix(range(20))).fits[0].model.name
    'beta-binomial'
    """
    given = given_to("response", options)
    law = as_response(response, Options.of("response", given))
    if not isinstance(law, MatrixLaw):
        raise ResponseError("only a matrix with two axes can be examined, not a model or a TH3.")
    if isinstance(law, WideMatrix):
        raise ResponseError(ONLY_FOR_CORRECT)
    named = response if is_path(response) else public_matrix(law)
    inputs = record("response", [named], given, files_of(response))
    return Examination(**vars(replace(examine_matrix(law), inputs=inputs)))


@takes_options("closure")
def closure(
    truth: TruthLike | None = None,
    response: ResponseLike | None = None,
    **options: Unpack[ClosureKeywords],
) -> Results:
    """Put a known truth through a detector and a correction, and show what comes back.

    With a `simulation` in place of the truth, one half of its events corrects the other.

    Parameters
    ----------
    {options}

    Returns
    -------
    Results
        Each value has its `truth`. With toys, the value and its errors are means over them, and
        it also has `spread`, `coverage`, `pull_mean`, `pull_width` and `reliable_share`.
        With a simulation, the errors are those of the difference from the truth.

    Raises
    ------
    OptionError
        If an option is unknown, out of range, or at odds with another.
    ResponseError
        If a response is invalid, or is not known where the truth lies.
    DataError, LimitError
        If a file cannot be read, or the truth reaches beyond N = 5,000.

    Examples
    --------
    >>> test = closure("poisson:mean=40", "binomial:eff=0.65,slope=-4e-4,at=40", assume=0.65)
    >>> round(test["K4/K2"].value, 3), round(test["K4/K2"].truth, 3)
    (0.726, 1.0)
    """
    given = given_to("closure", {"truth": truth, "response": response, **options})
    chosen = Options.of("closure", given)
    if chosen.simulation is not None:
        _refuse(given, ("assume", "toys", "events"), "is for toys, and not for --simulation")
        return closure_of_simulation(chosen, given)
    if chosen.truth is None:
        raise OptionError("give --truth, or --simulation. See --help for an example.")
    _refuse(given, OF_SIMULATED_CLOSURE - {"config"}, "needs --simulation")
    if chosen.response is None:
        raise OptionError("a closure test needs a response (--response or --efficiency).")
    check_method(chosen)
    results, detector = closure_test(chosen)
    sources = (chosen.truth, chosen.response, chosen.assume, chosen.simulated_truth)
    files = [file for source in sources for file in files_of(source)]
    return public_results(results, record("closure", [], given, files), detector)


def _refuse(given: Mapping[str, object], keys: Iterable[str], why: str) -> None:
    for key in keys:
        if given.get(key) is not None:
            raise OptionError(f"{key.replace('_', '-')} {why}.")


@takes_options("simulate")
def simulate(kind: str, output: PathLike, **options: Unpack[SimulateKeywords]) -> tuple[Note, ...]:
    """Write a toy histogram, a toy matrix, toy events or toy tracks to a file.

    Parameters
    ----------
    {options}

    Returns
    -------
    tuple
        Any warnings, each with a `code` and a `message`.

    Raises
    ------
    OptionError
        If an option is out of range, or does not apply to this kind of toy.
    ResponseError
        If the response is invalid, or is not known where the truth lies.
    OutputError
        If the file cannot be written, or its ending is unknown.

    Examples
    --------
    >>> simulate("histogram", "toy.csv", truth="poisson:mean=3", events=1000, seed=1)
    ()
    """
    given = given_to("simulate", {"kind": kind, "output": output, **options})
    return write_toy(Options.of("simulate", given))


@takes_options("reproduce")
def reproduce(folder: PathLike, *, toys: int = 3000, seed: int = 0) -> str:
    """Write every table and figure of arXiv:1603.09057 into a folder.

    Parameters
    ----------
    {options}

    Returns
    -------
    str
        The summary, which is also written as summary.txt.

    Raises
    ------
    OptionError
        If there are fewer than 10 toys.
    OutputError
        If the folder cannot be written.

    Examples
    --------
    >>> summary = reproduce("paper")  # doctest: +SKIP
    """
    Options.of("reproduce", {"folder": folder, "toys": toys, "seed": seed})
    if (toys or 0) < _FEWEST_TOYS:
        raise OptionError(f"toys must be at least {_FEWEST_TOYS}, not {toys}.")
    from unthin.report.plots import paper_figures

    make_folder(folder)
    for name, content in with_progress(
        paper_figures.files(toys, seed), "the paper", 2 * paper_figures.FIGURES + 2
    ):
        with atomically(Path(folder, name)) as temporary:
            temporary.write_bytes(content)
    return content.decode()
