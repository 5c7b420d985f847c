"""The scales, ticks and titles of a plot's axes."""

import re

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import AutoMinorLocator, NullFormatter

from unthin.errors import OutputError
from unthin.report.abscissa import Abscissa
from unthin.report.plots.marks import categories
from unthin.report.plots.style import ENERGY, literal, with_symbols

#: By the axis' name, in lower case and with nothing but its letters.
_TITLES = {
    "centrality": "centrality (%)",
    "npart": r"$\langle N_\mathrm{part} \rangle$",
    "energy": f"{ENERGY} (GeV)",
    "mub": r"$\mu_B$",
    "mubmev": r"$\mu_B$ (MeV)",
    "dndeta": r"$\mathrm{d}N/\mathrm{d}\eta$",
    "dnchdeta": r"$\mathrm{d}N_\mathrm{ch}/\mathrm{d}\eta$",
}
#: The labelled ticks of a decade on a logarithmic axis, from the most to the fewest.
_TICKS = ((1, 2, 3, 4, 5, 7), (1, 2, 3, 5), (1, 2, 5), (1, 3), (1,))
#: A digit of a tick's label takes this many inches, and the gap to the next label one more digit.
_DIGIT = 0.115
#: A logarithmic axis reaches this factor beyond its points.
_MARGIN = 1.3


def draw_abscissa(ax: Axes, axis: Abscissa, *, is_logarithmic: bool | None) -> None:
    """Give the axis its scale, its ticks and its title. Call it after the points are drawn."""
    title = _TITLES.get(re.sub(r"[\W_]", "", axis.name.lower()))
    title = title or with_symbols(literal(axis.name, 40))
    if is_logarithmic and (axis.labels or ax.dataLim.x0 <= 0):
        raise OutputError(f"a logarithmic axis needs positive numbers, and {axis.name} has others.")
    if axis.labels:
        categories(ax, axis.labels, tilt=sum(map(len, axis.labels)) > 18)
        if axis.name == "centrality":
            by_edges = all(re.fullmatch(r"[≥\d –.-]+", label) for label in axis.labels)
            title = "reference multiplicity" if by_edges else "centrality"
    elif is_logarithmic or (is_logarithmic is None and axis.name == "energy"):
        _draw_logarithmic(ax, axis)
    else:
        ax.margins(x=0.07)
        ax.autoscale(axis="x")
        if axis.name == "centrality":  # no percentile lies below 0
            ax.set_xlim(left=max(ax.get_xlim()[0], 0))
        ax.xaxis.set_minor_locator(AutoMinorLocator())
    ax.set_xlabel(title)


def _draw_logarithmic(ax: Axes, axis: Abscissa) -> None:
    ends = np.array([other.dataLim.intervalx for other in ax.get_shared_x_axes().get_siblings(ax)])
    low = ends[:, 0].min() / _MARGIN
    high = ends[:, 1].max() * _MARGIN
    inches = ax.get_position().width * ax.figure.bbox.width / ax.figure.dpi
    ticks: list[float] = []
    for decade in 10.0 ** np.arange(np.floor(np.log10(low)), np.log10(high)):
        ticks += _ticks_of_decade(decade, inches / np.log10(high / low))
    ticks = [tick for tick in ticks if low <= tick <= high]
    ticks = ticks if len(ticks) > 2 else axis.places
    ax.set_xscale("log")
    ax.set_xticks(ticks, [f"{tick:g}" for tick in ticks])
    ax.xaxis.set_minor_formatter(NullFormatter())
    ax.set_xlim(low, high)


def _ticks_of_decade(decade: float, inches: float) -> list[float]:
    """Take as many ticks as have room for their labels, in a decade that is so wide."""
    for steps in _TICKS:
        ticks = decade * np.array([*steps, 10])
        digits = np.array([len(f"{tick:g}") for tick in ticks])
        needed = _DIGIT * ((digits[1:] + digits[:-1]) / 2 + 0.4)
        if (inches * np.diff(np.log10(ticks)) >= needed).all():
            break
    return list(ticks[:-1])


def draw_ordinate(ax: Axes) -> None:
    """Give a linear vertical axis its minor ticks."""
    if ax.get_yscale() == "linear":
        ax.yaxis.set_minor_locator(AutoMinorLocator())
