"""A figure's caption and legend: inside the frame where it is empty, or else above and below."""

from collections.abc import Sequence
from itertools import permutations

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.legend import Legend
from matplotlib.text import Text

from unthin.arrays import Array, Foreign
from unthin.report.plots import marks
from unthin.report.plots.style import panel_letters

#: Corners as (is right, is upper), the better ones first.
_CORNERS = ((True, True), (False, True), (True, False), (False, False))
#: As shares of a panel: the gap around words, the room of its letter, and the largest words.
_GAP = 0.04
_LETTER = 0.08
_WIDEST = 0.92
_HIGHEST = 0.45
#: A figure with more panels is an overview, and keeps its frames for the points.
_MOST_PANELS = 6


def add_words(figure: Figure, axes: list[Axes], caption: str, *, inside: bool = False) -> None:
    """Write the panels' letters, the caption and the legend, where none can hide a point."""
    entries = marks.legend_entries(axes)
    panel_letters(axes)
    if inside and len(axes) <= _MOST_PANELS and _put_inside(figure, axes, caption, entries):
        return
    if len(axes) == 1:
        axes[0].set_title(caption, loc="left", size=12)
    elif caption:
        figure.suptitle(caption.replace("\n", ", "), size=13)
    room = figure.get_figwidth() / (0.65 + 0.085 * max(map(len, entries), default=1))
    columns = -(-len(entries) // -(-len(entries) // max(1, int(room)))) if entries else 1
    figure.legend(
        entries.values(), entries, loc="outside lower center", ncols=columns, columnspacing=1.2
    )


def _put_inside(
    figure: Figure, axes: list[Axes], caption: str, entries: dict[str, Foreign]
) -> bool:
    """Put the caption into the first panel and the legend into the last, if both fit."""
    if engine := figure.get_layout_engine():
        engine.execute(figure)
    words: list[tuple[Axes, Artist]] = []
    if caption:
        words.append((axes[0], axes[0].text(0, 0, caption, size=12, transform=axes[0].transAxes)))
    if entries:
        legend = axes[-1].legend(
            entries.values(), entries, borderaxespad=0, borderpad=0, labelspacing=0.35
        )
        words.append((axes[-1], legend))
    sizes = [np.divide(artist.get_window_extent().size, ax.bbox.size) for ax, artist in words]
    if any(width > _WIDEST or height > _HIGHEST for width, height in sizes):
        for _, artist in words:
            artist.remove()
        return False
    for ax in dict.fromkeys(ax for ax, _ in words):
        here = [i for i, (owner, _) in enumerate(words) if owner is ax]
        letter = _LETTER if len(axes) > 1 else 0.0
        corners = _make_room(ax, [sizes[i] for i in here], letter)
        for i, corner in zip(here, corners, strict=True):
            _place(words[i][1], corner, letter)
    return True


def _make_room(ax: Axes, sizes: Sequence[Array], letter: float) -> tuple[tuple[bool, bool], ...]:
    """Find the corners that need the least room beside the points, and widen the axis by that."""
    x, y = _occupied(ax).T
    choices = []
    for corners in permutations(_CORNERS, len(sizes)):
        is_one_row = len({upper for _, upper in corners}) < len(corners)
        if is_one_row and sum(width + _GAP for width, _ in sizes) > 1 - _GAP:
            continue
        low = 0.0
        high = 1.0
        for _ in range(20):  # room at one end moves the points towards the other
            for (is_right, is_upper), (width, height) in zip(corners, sizes, strict=True):
                beside = y[np.abs(is_right - x) < width + 2 * _GAP]
                taken = height + 2 * _GAP + (letter if is_upper and not is_right else 0)
                if len(beside) and is_upper:
                    high = max(high, low + (beside.max() - low) / (1 - taken))
                elif len(beside):
                    low = min(low, high - (high - beside.min()) / (1 - taken))
        choices.append((round(high - low, 2), low, high, corners))
    _, low, high, corners = min(choices, key=lambda choice: choice[0])
    ends = (ax.transAxes + ax.transData.inverted()).transform([[0, low], [0, high]])
    ax.set_ylim(*ends[:, 1])
    return corners


def _occupied(ax: Axes) -> Array:
    """List places along everything that is drawn in the frame, as shares of the panel."""
    paths = [line.get_transform().transform(np.asarray(line.get_xydata())) for line in ax.lines]
    for collection in ax.collections:
        paths += [collection.get_transform().transform(p.vertices) for p in collection.get_paths()]
    steps = np.linspace(0, 1, 12)[:, None, None]
    between = [(path[:-1] + steps * np.diff(path, axis=0)).reshape(-1, 2) for path in paths]
    places = ax.transAxes.inverted().transform(np.vstack([np.empty((0, 2)), *paths, *between]))
    return np.asarray(places[(np.abs(places - 0.5) <= 0.5).all(axis=1)])


def _place(artist: Artist, corner: tuple[bool, bool], letter: float) -> None:
    is_right, is_upper = corner
    x = 1 - _GAP if is_right else _GAP
    y = 1 - _GAP - (0 if is_right else letter) if is_upper else _GAP
    side = "right" if is_right else "left"
    if isinstance(artist, Text):
        artist.set(
            position=(x, y), ha=side, va="top" if is_upper else "bottom", multialignment=side
        )
    elif isinstance(artist, Legend):
        place: Foreign = f"{'upper' if is_upper else 'lower'} {side}"
        artist.set_loc(place)
        artist.set_bbox_to_anchor((x, y))
    artist.set_in_layout(False)
