"""Species of counted events: which counted numbers they are made of, and in what amounts."""

import ast
from dataclasses import replace

import numpy as np

from unthin.errors import OptionError
from unthin.expressions.evaluator import constant_value
from unthin.expressions.expression import Expression
from unthin.options.reading import NONE, Reading
from unthin.samples.species import PROXY, USUAL


def with_counted_numbers(reading: Reading) -> tuple[Reading, dict[str, list[float]]]:
    """Name the numbers that the species need as n, anti and further ones, with the proxy last.

    Also gives each species' amount of each number. `np - na` is 1 of `np` and −1 of `na`.
    """
    numbers = [text for text in (reading.n, reading.anti) if text not in (None, NONE)]
    formulas = dict(reading.formulas)
    sums = dict[str, dict[int, float]]()
    for name, text in (reading.species or {}).items():
        sums[name] = {}
        for amount, part in _linear_parts(reading.written(text)):
            same = [n for n in numbers if str(formulas.get(str(n), n)) == str(part)]
            if not same:
                numbers.append(str(part))
                formulas[str(part)] = part
            place = numbers.index(same[0] if same else str(part))
            sums[name][place] = sums[name].get(place, 0) + amount
        if not any(sums[name].values()):
            raise OptionError(f"the species {name} = {text} is always zero.")
    further = [*map(str, numbers[2:]), *filter(None, [reading.volume_proxy])]
    if sums:
        reading = replace(reading, n=numbers[0], anti=[*numbers, NONE][1], formulas=formulas)
    width = range(2 + len(further))
    amounts = {name: [parts.get(i, 0.0) for i in width] for name, parts in sums.items()}
    return replace(reading, further=tuple(further)), amounts


def number_of(name: str, reading: Reading, amounts: dict[str, list[float]]) -> int:
    """Find the counted number that a named response belongs to: a species, or a column."""
    numbers = [reading.n, reading.anti, *reading.further]
    of_species = amounts.get(name) or next((list(s.amounts) for s in USUAL if s.name == name), None)
    if name in numbers and name != reading.volume_proxy:
        return numbers.index(name)
    if of_species is None or name == PROXY:
        raise OptionError(
            f"there is a response for {name!r}, which is no species and no column of one."
        )
    if np.count_nonzero(of_species) > 1:
        parts = ", ".join(str(numbers[i]) for i in np.flatnonzero(of_species))
        raise OptionError(
            f"{name} is made of several counted numbers ({parts}). Give a response for each of "
            "those, since species that share a particle share its efficiency."
        )
    return int(np.flatnonzero(of_species)[0])


def _linear_parts(expression: Expression) -> list[tuple[float, Expression]]:
    """Split a sum of multiples into (factor, part). Anything else is one part."""
    if not expression.names:
        raise OptionError(f"a species of counted events needs a column, and {expression} has none.")
    split = [
        (a * b, factor) for a, part in _operands(expression) for b, factor in _linear_parts(part)
    ]
    return split or [(1.0, expression)]


def _operands(expression: Expression) -> list[tuple[float, Expression]]:
    parts = [] if expression.function else expression.parts
    constants = [constant_value(part) for part in parts if not part.names]
    match getattr(expression.node, "op", None), constants:
        case ast.USub(), []:
            return [(-1, parts[0])]
        case ast.Add() | ast.Sub() as op, []:
            return [(1, parts[0]), (1 if isinstance(op, ast.Add) else -1, parts[1])]
        case ast.Mult(), [factor]:
            return [(factor, next(part for part in parts if part.names))]
        case ast.Div(), [divisor] if parts[0].names and divisor:
            return [(1 / divisor, parts[0])]
    return []
