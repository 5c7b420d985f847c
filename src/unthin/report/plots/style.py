"""The look that all figures share."""

import logging
import re
from collections.abc import Iterator
from contextlib import contextmanager

import matplotlib as mpl
from matplotlib.axes import Axes
from matplotlib.colors import to_hex
from matplotlib.figure import Figure
from matplotlib.mathtext import MathTextParser

from unthin.arrays import Foreign

#: Okabe and Ito's palette, which stays distinct with colour blindness.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#8C6D31")
MARKERS = "osD^vP*X"
LINES = ("-", "--", ":", "-.")
GREY = "#777777"
_SETTINGS: Foreign = {
    "font.size": 13,
    "axes.titlesize": 13,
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
    """Write names such as y_max as mathematics, in a text that has none yet."""
    if "$" in text:
        return text
    return re.sub(r"\b([A-Za-z])_([A-Za-z]+)(?= = |$)", r"$\1_\\mathrm{\2}$", text)


def with_mathematics(text: str) -> str:
    """Keep a label's mathematics, such as $|y| < 0.5$, if matplotlib can draw it."""
    try:
        MathTextParser("path").parse(text)
    except ValueError:
        return literal(text, 80)
    return text if len(text) < 200 else literal(text, 80)
