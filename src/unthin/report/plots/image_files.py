"""The figures of a result or an examination, by name, and as files."""

import io
import warnings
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
        return panels.panel(_in_notation_of(quantity, results), quantity, ax)
    _draw_response(results, ax)
    return ax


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


def image(outcome: PlainResults | PlainExamination, name: str | None, kind: str) -> bytes:
    """Make the named figure as a file."""
    with styled():
        if isinstance(outcome, PlainExamination):
            return encoded(response_plots.figure(outcome, name), kind)
        if name != "response":
            return encoded(panels.figure(_in_notation_of(name, outcome), name), kind)
        figure, (ax,) = grid()
        _draw_response(outcome, ax)
        return encoded(figure, kind)
