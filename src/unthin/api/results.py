"""Results as users hold them: the plain data, with the ways to print, plot and save it."""

from __future__ import annotations

import os
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Unpack, cast, overload

from unthin.api.keywords import PlotKeywords, ShowKeywords
from unthin.api.viewing import viewed
from unthin.arrays import Json
from unthin.report import text
from unthin.report.csv_rows import frame
from unthin.report.html import fragment
from unthin.report.output import save
from unthin.responses.base import ResponseLaw
from unthin.results.collection import ResultList, read_results
from unthin.results.examination import PlainExamination
from unthin.results.result import PlainResult

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from pandas import DataFrame


class Result(PlainResult):
    """The values of one species, class and method. Look one up with `result["K4/K2"]`.

    Parameters
    ----------
    species
        "particle", "antiparticle", "net", a given species, a pair "A,B", or "derived".
    centrality
        The class, or None if the data have no reference multiplicity.
    method
        The method that corrected it, or "measured" if nothing was corrected.
    events, events_left_out
        The events that were used, and those that could not be. `events` is None for a
        normalised histogram.
    effective_events
        (Σu)²/Σu² of the event weights u.
    values
        Each quantity by its name.
    covariance
        The covariance matrix of K1…K<order>, with NaN for what is undefined. For a pair, that of
        K11, K21, K12, K31, K22 and K13.
    warnings
        What went wrong or was decided on the way. Each has a `code` and a `message`.
    measured
        The same quantities before the correction.
    distribution
        From `unfold`: P(N), with `N`, `value`, `error` and `covariance`.
    scan
        The scanned names with their values here, or None if nothing was scanned.
    variations
        One for each variation, with its `source`, `settings` and `values`. Those values have a
        `shift_error` too.
    stages
        The values after "tracks", "efficiency" and "pileup", where another step follows.
    labels
        The run's `label`, such as its experiment, system and energy.
    response_covariance
        The part of `covariance` that comes from the response, or None if there is none.
    skellam_covariance
        For a net number: the covariance of ⟨N₊ + N₋⟩ with K1…K<order>, and last with itself.
    relative_to
        What the values' `difference` is from, or None if nothing was compared.

    Raises
    ------
    NotFoundError
        On looking up a quantity that the result does not have.

    Examples
    --------
    >>> import unthin
    >>> result = unthin.correct([250, 500, 250], 0.5, order=2).one()
    >>> print(result.species, result.events, result["K1"])
    particle 1000.0 2.00 ± 0.04
    """

    def __repr__(self) -> str:
        return text.with_warnings([self])

    def _repr_html_(self) -> str:
        return fragment([self])


class Results(ResultList[Result]):
    """One `Result` for each species, class, method and point of a scan.

    Where there is just one, this stands in for it: `results["K4/K2"]`, `results.covariance`.
    `results["net"]` has those of one species or class. Pick a single one with `one`, or iterate.

    Parameters
    ----------
    results
        The single results.
    inputs
        The record of the run: the command that repeats it, its files and its options.
    version
        The release of unthin that made them.

    Raises
    ------
    NotFoundError
        On using it in place of a single result, when there are several.

    Examples
    --------
    >>> import unthin
    >>> results = unthin.correct([250, 500, 250], 0.5, order=2)
    >>> print(len(results), results["K1"])
    1 2.00 ± 0.04
    """

    @classmethod
    def from_json(cls, text: str | bytes) -> Results:
        """Read results from the text of a JSON document.

        Parameters
        ----------
        text
            What `to_json` gave.

        Returns
        -------
        Results

        Raises
        ------
        DataError
            If it is not a result of unthin, or has a newer schema.

        Examples
        --------
        >>> import unthin
        >>> results = unthin.correct([250, 500, 250], 0.5, order=2)
        >>> Results.from_json(results.to_json()).events
        1000
        """
        read = read_results(text)
        return cls(tuple(map(_public, read)), read.inputs, read.version)

    def to_frame(self) -> DataFrame:
        """Make a table with one row for each value.

        Returns
        -------
        pandas.DataFrame
            The same columns as the CSV file.

        Raises
        ------
        OutputError
            If pandas is not installed.

        Examples
        --------
        >>> import unthin
        >>> results = unthin.correct([250, 500, 250], 0.5, order=2)
        >>> results.to_frame()["quantity"].tolist()
        ['K1', 'K2', 'FC2', 'K2/K1', 'FC2/FC1']
        """
        return frame(self)

    def save(
        self,
        path: str | os.PathLike[str],
        *,
        plot: str | Sequence[str] | None = None,
        **view: Unpack[ShowKeywords],
    ) -> None:
        """Write the results to a file, whole or not at all.

        Parameters
        ----------
        path
            Its ending picks the format: .json, .csv, .tex, .txt, .root, .html, .pdf, .png, .svg, or
            .zip, .tar.gz and .yaml for HEPData.
        plot
            What a plot shows: a quantity, or a kind of plot as for `plot`. A list gives one panel
            for each.
        **view
            The keywords of `unthin.show`, such as `only="net"`.

        Raises
        ------
        OutputError
            If the ending or the plot is unknown, or the file cannot be written or is an input.

        Examples
        --------
        >>> import unthin
        >>> results = unthin.correct([250, 500, 250], 0.5, order=2)
        >>> results.save("result.json")
        """
        save(viewed(self, view), path, plot)

    @overload
    def plot(
        self, quantity: str | None = None, *, ax: Axes | None = None, **view: Unpack[PlotKeywords]
    ) -> Axes: ...
    @overload
    def plot(
        self, quantity: list[str], *, ax: Sequence[Axes] | None = None, **view: Unpack[PlotKeywords]
    ) -> list[Axes]: ...
    def plot(
        self,
        quantity: str | list[str] | None = None,
        *,
        ax: Axes | Sequence[Axes] | None = None,
        **view: Unpack[PlotKeywords],
    ) -> Axes | list[Axes]:
        """Draw one panel, or one for each of a list.

        Parameters
        ----------
        quantity
            A quantity such as "K4/K2", which is drawn against centrality or by method; or
            "ratios" (the default), "cumulants", "correlation", "response", "distribution",
            "reference", "efficiencies", "monitor", "maps", "comparison", "signal", "closure",
            "systematics", "stages" or "significance". The last eight may name what they show, as
            in "systematics:K2".
        ax
            The axes to draw on, or a list of them. By default a new figure is made.
        **view
            The keywords of `unthin.show`, such as `only="net"` or `against="energy"`.

        Returns
        -------
        matplotlib.axes.Axes
            Or a list of them.

        Raises
        ------
        OutputError
            If the results have nothing of that name to draw.

        Examples
        --------
        >>> import unthin
        >>> results = unthin.correct([250, 500, 250], 0.5, order=2)
        >>> results.plot("K2/K1").get_ylabel()
        '$K_{2}/K_{1}$'
        """
        from unthin.report.plots.image_files import plot, plot_each

        if quantity is None or isinstance(quantity, str):
            return plot(viewed(self, view), quantity, cast("Axes | None", ax))
        return plot_each(viewed(self, view), quantity, cast("Sequence[Axes] | None", ax))

    def __repr__(self) -> str:
        return text.with_warnings(self)

    def _repr_html_(self) -> str:
        return fragment(self)


class Examination(PlainExamination):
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

    def save(
        self, path: str | os.PathLike[str], *, plot: str | Sequence[str] | None = None
    ) -> None:
        """Write the examination to a file, whole or not at all.

        Parameters
        ----------
        path
            Its ending picks the format: .json, .csv, .tex, .txt, .html, .pdf, .png or .svg.
        plot
            The panel or the panels that a plot shows, as for `plot`. By default it shows all four.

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
        return text.examination(self)


def public_results(
    results: Iterable[PlainResult], inputs: Json, response: ResponseLaw | None = None
) -> Results:
    """Hand results over to the user. `response` is the one that their plots show."""
    return Results(tuple(map(_public, results)), inputs, _response=response)


def _public(result: PlainResult) -> Result:
    """Copy a result into the public class, and leave `measured` to be found if it is not yet."""
    twin = object.__new__(Result)
    vars(twin).update(vars(result))
    return twin
