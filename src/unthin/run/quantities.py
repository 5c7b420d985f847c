"""What `--quantity` asks of a run: pairs of species, and checks before the data are read."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from unthin.errors import OptionError
from unthin.expressions.formulas import formulas_of, pairs_for
from unthin.farm.earlier_sums import stored_headers
from unthin.options import Options
from unthin.results.own_quantities import check_species
from unthin.samples.species import USUAL


def with_needed_pairs(options: Options, sources: Sequence[Any], command: str) -> Options:
    """Check the formulas, and add the pairs that they name to those of `--mixed`."""
    formulas = formulas_of(options.quantity)
    header = next(stored_headers(sources), {})
    settings = header.get("settings", {})
    helping = header.get("recipe", {}).get("helping_pairs", ())
    asked_for = list(options.mixed or (p for p in settings.get("mixed", ()) if p not in helping))
    if not formulas:
        return replace(options, helping_pairs=tuple(p for p in helping if p not in asked_for))
    known = list(options.species or settings.get("species", ()))
    # Beside given species, the usual ones exist only as members of a pair.
    usual = [species.name for species in USUAL]
    pairs = pairs_for(formulas, asked_for)
    paired = [name for pair in pairs for name in pair.split(",") if name in usual]
    for formula in formulas:
        check_species(formula, [*known, *paired] if known else usual)
        if formula.order > options.order and command == "correct":
            raise OptionError(
                f"quantity {formula.name} needs --order {formula.order}, and the order is "
                f"{options.order}."
            )
        if formula.ingredients[0].is_joint and not formula.species and not pairs:
            raise OptionError(
                f"quantity {formula.name} is of a pair. Give one with --mixed A,B, or name it, as "
                "in K11(A, B)."
            )
    helping = tuple(pair for pair in (*pairs, *helping) if pair not in asked_for)
    return replace(options, mixed=pairs or None, helping_pairs=tuple(dict.fromkeys(helping)))
