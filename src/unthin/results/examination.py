"""What the examination of a response matrix found."""

from __future__ import annotations

import json
import os
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from unthin.arrays import Array
from unthin.responses.fit import Fit
from unthin.responses.public import ResponseMatrix
from unthin.results.plain import SCHEMA, plain
from unthin.version import __version__

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False)
class Examination:
    """What `examine` found.

    Parameters
    ----------
    matrix
        The matrix that was examined.
    binomial
        Whether the losses are binomial at every N, whatever ε(N) is. None if it cannot be told.
    answer
        The same in words, with what to do.
    fits
        Every model with a constant and a linear ε(N), best first.
    columns
        Arrays by N: simulated events, efficiency and its error, the variance over a binomial's
        and its error, the skewness and a binomial's, and the share of ghosts.
    summary
        Coverage, ghosts and singularity.
    inputs
        The record of the run.

    Examples
    --------
    >>> import unthin
    >>> matrix = unthin.Binomial(0.7).matrix(range(20))
    >>> examination = unthin.examine(matrix)
    >>> examination.binomial
    True
    """

    matrix: ResponseMatrix
    binomial: bool | None
    answer: str
    fits: tuple[Fit, ...]
    columns: dict[str, Array]
    summary: dict[str, Any]
    inputs: dict[str, Any] = field(default_factory=dict)

    def to_dict(self) -> dict[str, Any]:
        """Describe the examination as the JSON does.

        Returns
        -------
        dict
            Plain Python objects, with None for what is undefined.

        Examples
        --------
        >>> import unthin
        >>> matrix = unthin.Binomial(0.7).matrix(range(20))
        >>> examination = unthin.examine(matrix)
        >>> examination.to_dict()["fits"][0]["model"]
        'binomial'
        """
        document = {
            "schema": SCHEMA,
            "version": __version__,
            "inputs": self.inputs,
            "binomial": self.binomial,
            "answer": self.answer,
            "summary": self.summary,
            "fits": [fit.to_dict() for fit in self.fits],
            "columns": self.columns,
            "warnings": [vars(note) for note in self.matrix.notes],
        }
        return dict(plain(document))

    def to_json(self) -> str:
        """Write the examination as JSON.

        Returns
        -------
        str

        Examples
        --------
        >>> import unthin
        >>> matrix = unthin.Binomial(0.7).matrix(range(20))
        >>> examination = unthin.examine(matrix)
        >>> '"binomial": true' in examination.to_json()
        True
        """
        return json.dumps(self.to_dict(), indent=1, allow_nan=False)

    def save(self, path: str | os.PathLike[str], *, plot: str | None = None) -> None:
        """Write the examination to a file, whole or not at all.

        Parameters
        ----------
        path
            Its ending picks the format: .json, .csv, .tex, .txt, .html, .pdf, .png or .svg.
        plot
            The one panel that a plot shows, as for `plot`. By default it shows all four.

        Raises
        ------
        OutputError
            If the ending or the plot is unknown, or the file cannot be written or is an input.

        Examples
        --------
        >>> import unthin
        >>> matrix = unthin.Binomial(0.7).matrix(range(20))
        >>> examination = unthin.examine(matrix)
        >>> examination.save("examination.json")
        """
        from unthin.report.output import save

        save(self, path, plot)

    def plot(self, quantity: str = "matrix", *, ax: Axes | None = None) -> Axes:
        """Draw one panel.

        Parameters
        ----------
        quantity
            "matrix", or the "efficiency", "width" or "skewness" of its columns against N.
        ax
            The axes to draw on. By default a new figure is made.

        Returns
        -------
        matplotlib.axes.Axes

        Raises
        ------
        OutputError
            If the quantity is unknown.

        Examples
        --------
        >>> import unthin
        >>> matrix = unthin.Binomial(0.7).matrix(range(20))
        >>> examination = unthin.examine(matrix)
        >>> examination.plot("width").get_xlabel()
        'produced $N$'
        """
        from unthin.report.plots.response_plots import plot

        return plot(self, quantity, ax)

    def __repr__(self) -> str:
        from unthin.report.text import examination

        return examination(self)
