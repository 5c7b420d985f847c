"""Where an overlay belongs: in which panel, beside which species, and where along the axis.

What a set of points does not name, it takes from the plot. What it names has to agree.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from unthin.errors import OutputError, listing
from unthin.io.formats.hepdata_points import Points
from unthin.io.loading import headings
from unthin.io.loading.overlays import Overlay, described
from unthin.options.view import View
from unthin.report.abscissa import Abscissa, middle_of
from unthin.results.choosing import coordinates
from unthin.results.result import PlainResult
from unthin.samples.species import USUAL

_USUAL = {species.name for species in USUAL}
#: Tables round an energy differently, as 14.5 and 14.6 GeV.
_SAME_ENERGY = 0.01


@dataclass(frozen=True)
class Panels:
    """The quantities of a figure, whether the user has named them, and whether it has one panel."""

    quantities: tuple[str, ...]
    are_named: bool
    is_alone: bool


class Places:
    """Finds what each overlay has for the panels of one figure."""

    def __init__(
        self, axis: Abscissa, shown: Sequence[PlainResult], panels: Panels, view: View
    ) -> None:
        self.axis = axis
        self._panels = panels
        self._species = {result.species for result in shown}
        self._own = {name for r in shown for name, value in r.values.items() if value.formula}
        self._kappa = {"kappa": "K", "star": "FC"}.get(view.notation)
        # Data with a single number call it `particle`, whatever it is.
        self._is_any_species = self._species == {"particle"} and not view.only

    def results(
        self, overlay: Overlay, beside: Sequence[PlainResult], name: str
    ) -> list[PlainResult]:
        """Pick the overlay's results that are like these in all but their place on the axis."""
        fitting = [r for r in overlay.results if name in r.values and self.axis.holds(r)]
        if len({result.species for result in overlay.results}) > 1 or len(self._species) > 1:
            fitting = [r for r in fitting if r.species in {shown.species for shown in beside}]
        if not self.axis.is_of_classes and len({str(r.centrality) for r in fitting}) > 1:
            classes = {str(shown.centrality) for shown in beside}
            fitting = [r for r in fitting if str(r.centrality) in classes]
        for key in {"energy", *(key for r in fitting for key in r.scan or ())} - {self.axis.name}:
            wanted = [coordinates(shown)[key] for shown in beside if key in coordinates(shown)]
            is_fixed = key in self.axis.telling_apart(beside) or len(set(wanted)) == 1
            if is_fixed:
                fitting = [r for r in fitting if coordinates(r).get(key, wanted[0]) in wanted]
        return fitting

    def points(
        self, overlay: Overlay, beside: Sequence[PlainResult], name: str
    ) -> list[tuple[Points, list[float]]]:
        """Pick the overlay's set for one panel, if it has one, with the places of its points."""
        sets = [s for s in overlay.sets if _is_of_species(s, beside)]
        sets = sets or (overlay.sets if self._is_any_species else [])
        sets = [s for s in sets if self._is_of_quantity(s, overlay, name)]
        if len(sets) > 1:
            sets = [s for s in sets if _has_qualifiers_of(s, beside)] or sets
        if len(sets) > 1:
            raise OutputError(
                f"{overlay.name} has {len(sets)} sets of {name}. Pick one with FILE:NUMBER, among "
                f"{described(sets, overlay.sets)}."
            )
        return [self._along_axis(points, overlay, beside) for points in sets]

    def _is_of_quantity(self, points: Points, overlay: Overlay, name: str) -> bool:
        meaning = headings.meaning_of(points.quantity, self._kappa or overlay.kappa, self._own)
        if not meaning.names:
            is_clear = meaning.is_understood or overlay.is_picked
            return is_clear and self._panels.is_alone and len(overlay.sets) == 1
        shown = set(meaning.names) & set(self._panels.quantities)
        if meaning.is_in_doubt and shown and not (self._panels.are_named and len(shown) == 1):
            raise OutputError(
                f"the overlay {overlay.name} has {points.quantity}, and κ is a cumulant to ALICE "
                "and a factorial cumulant to STAR. Say which with --notation kappa or --notation "
                "star, or name its panel with --plot."
            )
        return name in meaning.names

    def _along_axis(
        self, points: Points, overlay: Overlay, beside: Sequence[PlainResult]
    ) -> tuple[Points, list[float]]:
        """Place the points on the plot's axis. A second axis picks those that fit."""
        column = self._column(points, overlay)
        for other in (name for name in points.axes if name != column):
            is_shown = [_agrees(other, cell, beside) for cell in points.axes[other]]
            is_beside_classes = self.axis.is_of_classes and headings.axis_in(other) == "centrality"
            if len(set(points.axes[other])) > 1 and not is_beside_classes:
                points = points[np.array(is_shown)]
        unit = headings.in_gev(column) if self.axis.name == "energy" else 1
        places = [unit * self.axis.of_cell(cell) for cell in points.axes[column]]
        if not places or (len(points.axes) > 1 and len(set(places)) < len(places)):
            raise OutputError(
                f"the overlay {overlay.name} is against {listing(points.axes)}, and has "
                f"{'several points' if places else 'no point'} for a place of this plot. Show one "
                "class and one energy that it has, with --class and --at."
            )
        return points, places

    def _column(self, points: Points, overlay: Overlay) -> str:
        """Find the column that is the plot's axis."""
        wanted = headings.axis_in(self.axis.name) or self.axis.name
        named = {column: headings.axis_in(column) for column in points.axes}
        fitting = [c for c in named if headings.bare(c) == headings.bare(self.axis.name)]
        if wanted not in ("the multiplicity", "the acceptance"):  # those are several things
            fitting += [column for column, axis in named.items() if axis == wanted]
        if not fitting and len(named) == 1:
            (axis,) = named.values()
            if axis is None or (overlay.is_picked and not headings.is_known_axis(axis)):
                fitting = list(named)
        if not fitting:
            raise OutputError(
                f"the overlay is against {listing(points.axes)}, and the plot against "
                f"{self.axis.name}. Choose its axis with --against. If both are the same thing, "
                f"call its column {self.axis.name}."
            )
        return fitting[0]


def _is_of_species(points: Points, beside: Sequence[PlainResult]) -> bool:
    texts = [points.quantity, points.qualifiers.get("species", ""), points.table]
    species = next(filter(None, map(headings.species_in, texts)), None)
    particle = next(filter(None, map(headings.particle_in, texts)), None)
    shown = {result.species for result in beside}
    if shown.isdisjoint(_USUAL):  # nothing tells what the user's own species are
        return points.qualifiers.get("species") in (None, *shown) or species is not None
    particles = {headings.particle_in(str(r.labels.get("particle", ""))) for r in beside}
    return species in (None, *shown) and (particle in (None, *particles) or None in particles)


def is_point_of(points: Points, i: int, result: PlainResult) -> bool:
    """Tell whether one point has the class and the energy of a result, as far as it names them.

    A plot may show a lone set of another energy beside one's own. A difference may not use it.
    """
    on_axes = (_agrees(name, cells[i], [result]) for name, cells in points.axes.items())
    return _has_qualifiers_of(points, [result]) and all(on_axes)


def _has_qualifiers_of(points: Points, beside: Sequence[PlainResult]) -> bool:
    return all(_agrees(name, text, beside) for name, text in points.qualifiers.items())


def _agrees(heading: str, cell: float | str, beside: Sequence[PlainResult]) -> bool:
    """Tell whether an energy or a class is one of these results'. Anything else agrees."""
    axis = headings.axis_in(heading)
    energies = [result.labels["energy"] for result in beside if "energy" in result.labels]
    if axis == "energy" and energies and (found := re.match(r"\d+\.?\d*", str(cell))):
        energy = float(found[0]) * headings.in_gev(f"{heading} {cell}")
        return bool(np.isclose(energy, energies, rtol=_SAME_ENERGY).any())
    classes = [str(result.centrality) for result in beside if result.centrality]
    if axis == "centrality" and classes:
        middle = cell if isinstance(cell, float) else middle_of(cell.strip())
        is_named = str(cell).strip("()") in classes
        return is_named or (middle is not None and middle in map(middle_of, classes))
    return True
