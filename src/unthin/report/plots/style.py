"""The look that all figures share."""

import logging
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_hex
from matplotlib.figure import Figure
from matplotlib.mathtext import MathTextParser
from matplotlib.ticker import ScalarFormatter

from unthin.arrays import Foreign

#: Okabe and Ito's palette, which stays distinct with colour blindness.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#8C6D31")
MARKERS = "osD^vP*X"
LINES = ("-", "--", ":", "-.")
GREY = "#777777"
ENERGY = r"$\sqrt{s_\mathrm{NN}}$"
_ENERGY = re.compile(r"(?:sqrt|√)\(?_?s_?\{?NN\}?\)?", re.I)
_SYMBOL = re.compile(
    r"(?<![\w.:/\\])(?P<stem>[pP]_?[tT]|eta|phi|y|p(?= *[<>=]|$)"
    r"|[A-Za-z](?=_[A-Za-z]+(?: = |$))(?<!s))"
    r"(?:_(?P<index>[A-Za-z]+)|(?P<limit>m(?:ax|in)))?(?![\w.:/+])"
)
_GREEK = {"eta": r"\eta", "phi": r"\varphi"}
_SETTINGS: Foreign = {
    "font.size": 13,
    "axes.titlesize": 13,
    "axes.titley": 1.0,
    "legend.fontsize": 11,
    "legend.frameon": False,
    "xtick.direction": "in",
    "xtick.major.pad": 6,
    "ytick.direction": "in",
    "xtick.top": True,
    "ytick.right": True,
    "axes.formatter.useoffset": False,
    "axes.formatter.use_mathtext": True,
    "axes.formatter.limits": (-4, 5),
    "text.usetex": False,
    "savefig.dpi": 160,
    "pdf.fonttype": 42,
}


@contextmanager
def styled() -> Iterator[None]:
    """Draw and save inside this."""
    fonts = logging.getLogger("fontTools.ttLib")  # it remarks on the dates in matplotlib's fonts
    level = fonts.level
    fonts.setLevel(logging.ERROR)
    try:
        with mpl.rc_context(_SETTINGS):
            yield
    finally:
        fonts.setLevel(level)


def grid(
    rows: int = 1, columns: int = 1, size: tuple[float, float] = (6.4, 4.6)
) -> tuple[Figure, list[Axes]]:
    """Build a figure that pyplot does not know of, with panels of this size in inches."""
    figure = Figure(figsize=(size[0] * columns, size[1] * rows), layout="constrained")
    return figure, list(figure.subplots(rows, columns, squeeze=False).ravel())


class _PlainNumbers(ScalarFormatter):
    """Writes only the common factor, such as ×10⁶, as mathematics. That is slow to typeset."""

    def __call__(self, x: float, pos: int | None = None) -> str:
        return super().__call__(x, pos).removeprefix(r"$\mathdefault{").removesuffix("}$")


def with_plain_numbers(figure: Figure) -> None:
    """Let the ticks of all linear axes be plain text."""
    for axis in (axis for ax in figure.axes for axis in (ax.xaxis, ax.yaxis)):
        if type(axis.get_major_formatter()) is ScalarFormatter:
            axis.set_major_formatter(_PlainNumbers())


def ordered_colours(count: int) -> list[str]:
    """Give colours from dark to light, whose order shows in grey too."""
    scale = mpl.colormaps["viridis"]
    return [to_hex(scale(0.85 * i / max(count - 1, 1))) for i in range(count)]


def axes_for(ax: Axes | None) -> Axes:
    """Give the user's axes, or new ones that a notebook shows."""
    if ax is not None:
        return ax
    from matplotlib import pyplot

    return pyplot.subplots(layout="constrained")[1]


def literal(text: str, longest: int = 20) -> str:
    """Cut a name from a user's file to fit, and keep it from being read as mathematics."""
    text = " ".join(text.split())
    return (text if len(text) <= longest else f"{text[: longest - 1]}…").replace("$", r"\$")


def with_symbols(text: str) -> str:
    """Write names such as pT, y_max and sqrt(sNN) as mathematics, outside any that it has."""

    def symbol(match: re.Match[str]) -> str:
        stem = match["stem"]
        index = match["index"] or match["limit"]
        base = r"p_\mathrm{T}" if len(stem) > 1 and stem[0] in "pP" else _GREEK.get(stem, stem)
        return f"${base}{'^' if '_' in base else '_'}\\mathrm{{{index}}}$" if index else f"${base}$"

    pieces = re.split(r"((?<!\\)\$.*?(?<!\\)\$)", text)
    for i in range(0, len(pieces), 2):
        pieces[i] = _ENERGY.sub(lambda _: ENERGY, _SYMBOL.sub(symbol, pieces[i]))
    return "".join(pieces)


def panel_letters(axes: Sequence[Axes]) -> None:
    """Mark the panels (a), (b), … row by row, if there are several."""
    places = [spec.num1 if (spec := ax.get_subplotspec()) else 0 for ax in axes]
    if len(axes) > 1:
        for i, place in enumerate(np.argsort(places)):
            letter = chr(ord("a") + i % 26) * (1 + i // 26)
            style: Foreign = {"textcoords": "offset points", "va": "top", "zorder": 6}
            axes[place].annotate(f"({letter})", (0, 1), (7, -7), "axes fraction", **style)


def with_mathematics(text: str) -> str:
    """Keep a label's mathematics, such as $|y| < 0.5$, if matplotlib can draw it."""
    try:
        MathTextParser("path").parse(text)
    except ValueError:
        return literal(text, 80)
    return text if len(text) < 200 else literal(text, 80)


def variable_title(name: str) -> str:
    """Give the title of an axis along one of the data's variables."""
    titles = {"ref": "reference multiplicity", "percentile": "centrality (%)"}
    return titles.get(name) or with_symbols(literal(name, 40))
