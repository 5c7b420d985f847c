"""Plots of a response."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

from unthin.arrays import Array
from unthin.errors import OutputError, unknown
from unthin.report.plots.style import COLOURS, axes_for, grid
from unthin.responses.matrix import MatrixLaw
from unthin.responses.public import matrix_of
from unthin.results.examination import PlainExamination
from unthin.studies.examine import describe_columns

_LABELS = {
    "efficiency": r"efficiency $\langle n \rangle / N$",
    "width": "variance / a binomial's",
    "skewness": "skewness",
}


def draw_matrix(ax: Axes, table: Array, first: int = 0) -> None:
    """Draw B[n, N − first] on a logarithmic scale."""
    shown = np.where(table > 1e-6, table, np.nan)
    extent = (first - 0.5, first + table.shape[1] - 0.5, -0.5, len(table) - 0.5)
    image = ax.imshow(shown, origin="lower", aspect="auto", extent=extent, norm=LogNorm(1e-6, 1))
    ax.set(xlabel="produced $N$", ylabel="measured $n$")
    ax.figure.colorbar(image, ax=ax, label="$B(n, N)$")


def plot(examination: PlainExamination, quantity: str, ax: Axes | None) -> Axes:
    """Draw one panel; see `Examination.plot`."""
    if quantity not in ("matrix", *_LABELS):
        raise OutputError(unknown("plot", quantity, ["matrix", *_LABELS]))
    ax = axes_for(ax)
    if quantity == "matrix":
        draw_matrix(ax, matrix_of(examination.matrix).probabilities)
        return ax
    columns = examination.columns
    best = examination.fits[0]
    produced = columns["N"]
    errors = columns.get(f"{quantity}_error")
    ax.errorbar(
        produced, columns[quantity], errors, fmt="o", ms=3, color=COLOURS[0], label="matrix"
    )
    if quantity != "efficiency":
        expected = (
            columns["binomial_skewness"] if quantity == "skewness" else np.ones(len(produced))
        )
        ax.plot(produced, expected, "--", color="black", lw=1, label="binomial", zorder=4)
    table = np.maximum(best.law.matrix(np.arange(produced[-1] + 1)), 0)
    fitted = describe_columns(MatrixLaw(table, kind="probabilities"))
    inside = fitted["N"] >= produced[0]
    label = f"best fit: {best.law.name}, {'linear' if best.linear else 'constant'} $\\epsilon$"
    ax.plot(fitted["N"][inside], fitted[quantity][inside], color=COLOURS[1], label=label, zorder=3)
    ax.set(xlabel="produced $N$", ylabel=_LABELS[quantity])
    low, high = ax.get_ylim()
    ax.set_ylim(low, high + 0.35 * (high - low))
    ax.legend(loc="upper right")
    return ax


def figure(examination: PlainExamination, quantity: str | None = None) -> Figure:
    """Draw all four panels, or one."""
    names = [quantity] if quantity else ["matrix", *_LABELS]
    drawn, axes = grid() if quantity else grid(2, 2, (5.6, 4.0))
    for ax, name in zip(axes, names, strict=True):
        plot(examination, name, ax)
    return drawn
