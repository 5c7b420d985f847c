"""The figures of a result or an examination, by name, and as files."""

from __future__ import annotations

import io
import warnings

import numpy as np
from matplotlib.figure import Figure

from unthin import limits
from unthin.errors import OutputError
from unthin.report import plots, response_plots
from unthin.report.style import grid, styled
from unthin.responses.matrix import ResponseMatrix
from unthin.results.result import Results
from unthin.studies.examine import Examination


def has_response(results: Results) -> bool:
    """Whether one matrix describes the detector of these results."""
    return results._response is not None and results._response.of == "N"


def _response(results: Results) -> Figure:
    if not has_response(results):
        raise OutputError("these results have no single response matrix to draw.")
    found, (ax,) = grid()
    if isinstance(response := results._response, ResponseMatrix):
        response_plots.draw_matrix(ax, response._probabilities)
        return found
    own = [r["K1"] for r in results if r.species == "particle"]
    mean = max((k.value for k in own if k.value and abs(k.value) < limits.MULTIPLICITY), default=20)
    top = int(np.clip(mean + 7 * np.sqrt(abs(mean)) + 5, 10, limits.MATRIX))
    first = max(0, top - 600)
    response_plots.draw_matrix(ax, response.matrix(np.arange(first, top + 1)), first)
    return found


def encoded(figure: Figure, kind: str) -> bytes:
    """A PDF, PNG or SVG file. Call it inside `styled`."""
    buffer = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # a label in a script the font lacks
        figure.savefig(buffer, format=kind)
    return buffer.getvalue()


def image(found: Results | Examination, name: str | None, kind: str) -> bytes:
    """The named figure as a file."""
    with styled():
        if isinstance(found, Examination):
            return encoded(response_plots.figure(found, name), kind)
        return encoded(_response(found) if name == "response" else plots.figure(found, name), kind)
