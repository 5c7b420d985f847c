"""The figures of a result or an examination, by name, and as files."""

import io
import warnings
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_svg import FigureCanvasSVG
from matplotlib.figure import Figure

from unthin import limits
from unthin.errors import OutputError
from unthin.options.view import View
from unthin.report.naming import notation_of
from unthin.report.plots import panels, response_plots
from unthin.report.plots.style import axes_for, grid, styled, with_plain_numbers
from unthin.responses.matrix import MatrixLaw
from unthin.results.collection import PlainResults, response_of, view_of, with_view
from unthin.results.examination import PlainExamination
from unthin.results.shown_errors import with_shown_errors

#: The columns of a model that are drawn.
_MOST_COLUMNS = 600


def has_response(results: PlainResults) -> bool:
    """Tell whether one matrix describes the detector of these results."""
    response = response_of(results)
    return response is not None and response.of == "N"


def _draw_response(results: PlainResults, ax: Axes) -> None:
    response = response_of(results)
    if response is None or not has_response(results):
        raise OutputError("these results have no single response matrix to draw.")
    if isinstance(response, MatrixLaw):
        response_plots.draw_matrix(ax, response.probabilities)
        return
    means = [r["K1"] for r in results if r.species == "particle"]
    mean = max(
        (k.value for k in means if k.value and abs(k.value) < limits.MULTIPLICITY), default=20
    )
    top = int(np.clip(mean + 7 * np.sqrt(abs(mean)) + 5, 10, limits.MATRIX))
    first = max(0, top - _MOST_COLUMNS)
    response_plots.draw_matrix(ax, response.matrix(np.arange(first, top + 1)), first)


def _in_notation_of(plot: str | None, results: PlainResults) -> PlainResults:
    view = view_of(results)
    notation = notation_of(plot)
    is_free = notation and view.notation == View.notation
    return with_view(results, replace(view, notation=str(notation))) if is_free else results


def plot(results: PlainResults, quantity: str | None, ax: Axes | None) -> Axes:
    """Draw one panel; see `Results.plot`."""
    ax = axes_for(ax)
    if quantity != "response":
        return panels.panel(with_shown_errors(_in_notation_of(quantity, results)), quantity, ax)
    _draw_response(results, ax)
    return ax


def plot_each(
    results: PlainResults, names: Sequence[str], axes: Sequence[Axes] | None
) -> list[Axes]:
    """Draw one panel for each of these, on the user's axes or on new ones."""
    if axes is None:
        from matplotlib import pyplot

        figure = pyplot.figure(figsize=(4.8 * len(names), 4.2), layout="constrained")
        axes = list(figure.subplots(1, len(names), squeeze=False).ravel())
    if np.size(np.array(axes)) != len(names):
        raise OutputError(f"{len(names)} panels need a list of as many axes.")
    return [plot(results, *pair) for pair in zip(names, np.ravel(np.array(axes)), strict=True)]


def encoded(figure: Figure, kind: str) -> bytes:
    """Make a PDF, PNG or SVG file. Call it inside `styled`."""
    buffer = io.BytesIO()
    with_plain_numbers(figure)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # a label in a script the font lacks
        if kind == "svg" and (engine := figure.get_layout_engine()):
            # A report has many of these. Saving would draw each twice, once only for its layout.
            engine.execute(FigureCanvasSVG(figure).figure)
            figure.set_layout_engine(None)
        figure.savefig(buffer, format=kind)
    return buffer.getvalue()


def image(
    outcome: PlainResults | PlainExamination, plots: str | Sequence[str] | None, kind: str
) -> bytes:
    """Make the figure of one plot, or of several side by side, as a file."""
    names = [plots] if isinstance(plots, str) else list(plots or ())
    with styled():
        return encoded(_figure(outcome, names), kind)


def _figure(outcome: PlainResults | PlainExamination, names: list[str]) -> Figure:
    first = next(iter(names), None)
    if isinstance(outcome, PlainExamination):
        if len(names) < 2:
            return response_plots.figure(outcome, first)
        figure, axes = grid(1, len(names))
        for name, ax in zip(names, axes, strict=True):
            response_plots.plot(outcome, name, ax)
        return figure
    results = with_shown_errors(_in_notation_of(first, outcome))
    if len(names) < 2 and first != "response":
        return panels.figure(results, first)
    if all(map(panels.is_of_a_quantity, names)):
        return panels.figure_of_each(results, names)
    figure, axes = grid(1, len(names))
    plot_each(results, names, axes)
    return figure
