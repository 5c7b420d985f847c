"""What tables and plots call a quantity, a species, a run and a series of results."""

import re
from collections.abc import Iterable

from unthin.options.classes.centrality import Centrality
from unthin.results.choosing import coordinates
from unthin.results.quantities import BY_NAME
from unthin.results.result import PlainResult
from unthin.results.stored_cumulants import cumulant_names

#: The ratios that summaries show, if a result has them.
_RATIOS = ("K2/K1", "K2/Skellam", "K3/K2", "K4/K2", "K5/K1", "K6/K2", "K8/K2")
_JOINT_RATIOS = ("K11/K20", "K11/K02", "pearson")


def spelt(name: str, notation: str) -> str:
    """Write a quantity as plain text: K4/K2, C4/C2 or κ4/κ2. Other texts stay as they are."""
    if name not in BY_NAME:
        return name
    symbol = {"kappa": "κ", "star": "C"}.get(notation, notation)
    text = "/".join(symbol + part[1:] if part[0] == "K" else part for part in name.split("/"))
    return text.replace("FC", "κ") if notation == "star" else text


def as_math(name: str, notation: str) -> str:
    """Write a quantity in LaTeX's mathematics. The name of a user's own stays as it is."""
    if name not in BY_NAME:
        return name
    symbols = {"kappa": [r"\kappa"], "star": ["C", r"\kappa"]}.get(notation, [notation])
    return f"${BY_NAME[name].label(*symbols)}$"


def own_quantities(result: PlainResult) -> list[str]:
    """List the quantities that the user has defined."""
    return [name for name, value in result.values.items() if value.formula]


def main_quantities(result: PlainResult, kind: str) -> list[str]:
    """List a result's "cumulants", or the "ratios" that are usually published and its own."""
    if kind == "cumulants":
        return cumulant_names(result.values)
    names = [name for name in (*_RATIOS, *_JOINT_RATIOS) if name in result.values]
    names = [name for name in names if name != "K2/K1" or "K2/Skellam" not in names]
    return [*names, *own_quantities(result)] or ["K1"]


def headline(result: PlainResult) -> str:
    """Pick the one quantity to show where there is room for no more."""
    return "K4/K2" if "K4/K2" in result.values else main_quantities(result, "ratios")[-1]


def species_name(result: PlainResult) -> str:
    """Name the species. With the label particle=proton, `net` is net-proton."""
    particle = result.labels.get("particle")
    if not particle or result.species not in ("particle", "antiparticle", "net"):
        return result.species
    particle = str(particle).removeprefix("net-").removeprefix("net ")
    return {"particle": "", "antiparticle": "anti", "net": "net-"}[result.species] + particle


def class_name(centrality: Centrality) -> str:
    """Name a class briefly: by its label, or by its range."""
    low = centrality.low
    below = centrality.below
    return centrality.label or (
        f"≥ {low:.12g}" if below is None else f"{low:.12g}–{below - 1:.12g}"
    )


def notation_of(plot: str | None) -> str | None:
    """Tell in which notation the name of a plot is written, as in C4/C2 or stages:kappa2."""
    symbol = re.match(r"\s*(c|kappa|κ)\s*\d", (plot or "").rpartition(":")[2], re.I)
    return symbol and ("C" if symbol[1] in "cC" else "kappa")


def with_value(name: str, value: object) -> str:
    """Write one label, or one scanned value."""
    if name == "energy":
        return f"{value:g} GeV"
    if name in ("experiment", "system", "acceptance", "particle", "run", "model"):
        return str(value)
    return f"{name} = {value:g}" if isinstance(value, float) else f"{name} = {value}"


def varying(results: Iterable[PlainResult]) -> list[str]:
    """List the scanned names, and those labels that differ between the results."""
    every = list(results)
    places = [coordinates(result) for result in every]
    scanned = {name for result in every for name in result.scan or ()}
    return [
        name
        for name in dict.fromkeys(name for place in places for name in place)
        if name in scanned or len({repr(place.get(name)) for place in places}) > 1
    ]


def place_of(result: PlainResult, names: Iterable[str]) -> str:
    """Write the values that a result has for these labels and scanned names."""
    place = coordinates(result)
    return ", ".join(with_value(name, place[name]) for name in names if name in place)
