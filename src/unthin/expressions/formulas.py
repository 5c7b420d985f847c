"""The formulas of `--quantity`: expressions of cumulants, such as FC2/K1^2 or K1(P)/K1(N)."""

from __future__ import annotations

import ast
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np

from unthin import limits
from unthin.arrays import Array
from unthin.errors import OptionError, unknown
from unthin.expressions.expression import Expression

#: The species of the results that hold quantities whose cumulants name their species.
DERIVED = "derived"
#: ⟨N₊ + N₋⟩ of a net number.
TOTAL = "Skellam"
#: The imaginary step that gives a derivative without rounding error.
_STEP = 1e-30
_OPERATORS = {
    ast.Add: np.add, ast.Sub: np.subtract, ast.Mult: np.multiply,
    ast.Div: np.divide, ast.Pow: np.power,
}  # fmt: skip
_FUNCTIONS: dict[str, Callable[[Array], Array]] = {
    "sqrt": np.sqrt,
    "exp": np.exp,
    "log": np.log,
    "abs": lambda x: x * np.sign(x.real),
}
_CUMULANT = re.compile(r"(K|C|FC)(\d\d?)", re.I)
_KAPPA = re.compile(r"(kappa|κ)_?\d+", re.I)
_WITH_SPECIES = re.compile(r"\b(\w+)\s*\(\s*(\w+)\s*(?:,\s*(\w+)\s*)?\)")
#: Beside cumulants, these are the names of built-in quantities.
_OTHER_BUILT_IN = ("skellam", "pearson", "nu_dyn", "sigma", "delta")


@dataclass(frozen=True)
class Ingredient:
    """A cumulant in a formula: K2, FC3, K11 or Skellam. `species` is "" where none is named."""

    name: str
    species: str = ""

    def __str__(self) -> str:
        return f"{self.name}({self.species})" if self.species else self.name

    @property
    def orders(self) -> tuple[int, ...]:
        """Its order, or its order in each species of a pair."""
        return (1,) if self.name == TOTAL else tuple(map(int, self.name.lstrip("KFC")))

    @property
    def is_joint(self) -> bool:
        return len(self.orders) == 2


@dataclass(frozen=True, eq=False)
class Formula:
    """A named expression. Its columns are ingredients, and earlier quantities are written out."""

    name: str
    expression: Expression

    def __str__(self) -> str:
        return str(self.expression)

    @cached_property
    def ingredients(self) -> list[Ingredient]:
        return [_ingredient(name) for name in self.expression.names]

    @property
    def order(self) -> int:
        return max(sum(ingredient.orders) for ingredient in self.ingredients)

    @property
    def species(self) -> list[str]:
        """The species and pairs that it names."""
        return list(dict.fromkeys(part.species for part in self.ingredients if part.species))

    def changed(self, change: Callable[[Ingredient], Ingredient]) -> Formula:
        """Give the same formula of other ingredients."""
        bound = self.expression.bound(lambda name: str(change(_ingredient(name))))
        return Formula(self.name, bound)

    def of_species(self, species: str) -> Formula:
        """Name the species of its cumulants."""
        return self.changed(lambda ingredient: replace(ingredient, species=species))

    def value(self, numbers: Array) -> Array:
        """Compute it from numbers[..., ingredient]. It is NaN where it is undefined."""
        by_name = dict(zip(self.expression.names, np.moveaxis(numbers, -1, 0), strict=True))
        with np.errstate(all="ignore"):
            value = np.asarray(_computed(self.expression.node, by_name))
        return np.where(np.isfinite(value), value, np.nan)

    def gradient(self, numbers: Array) -> Array:
        """Compute ∂f/∂xᵢ = Im f(x + i h eᵢ) / h, as [..., ingredient]."""
        stepped = numbers[..., None, :] + 1j * _STEP * np.eye(numbers.shape[-1])
        slopes = self.value(stepped).imag / _STEP
        return np.where(np.isnan(self.value(numbers))[..., None], np.nan, slopes)


def _computed(node: ast.expr, numbers: Mapping[str, Array]) -> Array:
    match node:
        case ast.Name(id=name):
            return numbers[name]
        case ast.Constant(value=int() | float() as value):
            return np.asarray(float(value))
        case ast.UnaryOp(op=ast.USub() | ast.UAdd() as sign, operand=operand):
            return _computed(operand, numbers) * (-1 if isinstance(sign, ast.USub) else 1)
        case ast.BinOp(left=left, op=op, right=right) if type(op) in _OPERATORS:
            operands = _computed(left, numbers), _computed(right, numbers)
            return np.asarray(_OPERATORS[type(op)](*operands))
        case ast.Call(func=ast.Name(id=name), args=[argument]) if name in _FUNCTIONS:
            return _FUNCTIONS[name](_computed(argument, numbers))
    raise OptionError(
        f"{ast.unparse(node)[:60]} is not allowed. A quantity is made of cumulants, numbers, "
        f"+ - * / ^, and {', '.join(_FUNCTIONS)}."
    )


def _ingredient(text: str) -> Ingredient:
    name, _, species = text.removesuffix(")").partition("(")
    return Ingredient(name, species)


def formulas_of(
    texts: Mapping[str, object] | None, earlier: tuple[Formula, ...] = ()
) -> list[Formula]:
    """Read the formulas in their order. Each may use the earlier ones."""
    return _read(tuple((texts or {}).items()), earlier)


@lru_cache(256)
def _read(texts: tuple[tuple[str, object], ...], earlier: tuple[Formula, ...]) -> list[Formula]:
    formulas = {formula.name: formula for formula in earlier}
    for name, text in texts:
        check_name(name)
        try:
            formulas[name] = _parsed(name, str(text), formulas)
        except OptionError as error:
            raise OptionError(f"quantity {name}: {error}") from None
    return [formulas[name] for name, _ in texts]


def check_name(name: str) -> None:
    """Refuse a name that a quantity cannot have."""
    if not re.fullmatch(r"[^\W\d_]\w{0,39}", name):
        raise OptionError(
            f"a quantity's name starts with a letter, and has up to 40 letters, digits and _; "
            f"{name!r} does not."
        )
    is_built_in = _CUMULANT.fullmatch(name) or _KAPPA.fullmatch(name)
    if is_built_in or name.lower() in (*_OTHER_BUILT_IN, *_FUNCTIONS):
        raise OptionError(f"{name} is a built-in name. Give your quantity another.")


def _parsed(name: str, text: str, earlier: Mapping[str, Formula]) -> Formula:
    def quoted(call: re.Match[str]) -> str:
        """Make K11(p, k) one name, and leave sqrt(K2) as it is."""
        if call[1] not in earlier and not _CUMULANT.fullmatch(call[1]) and call[1] != TOTAL:
            return call[0]
        return f"`{call[1]}({','.join(filter(None, call.groups()[1:]))})`"

    def meaning(word: str) -> Expression:
        part = _ingredient(word)
        if part.name not in earlier:
            return Expression.column(str(_checked(part, earlier)))
        formula = earlier[part.name]
        if part.species and formula.species:
            raise OptionError(f"{part.name} names its species already.")
        return (formula.of_species(part.species) if part.species else formula).expression

    formula = Formula(name, Expression.parse(_WITH_SPECIES.sub(quoted, text)).substituted(meaning))
    if not formula.ingredients:
        raise OptionError("it holds no cumulant.")
    if len(list(ast.walk(formula.expression.node))) > limits.OPERATIONS:
        raise OptionError(f"it has over {limits.OPERATIONS:,} operations.")
    formula.value(np.ones(len(formula.ingredients)))  # refuses what is not allowed
    _check_species(formula)
    return formula


def _checked(part: Ingredient, earlier: Mapping[str, Formula]) -> Ingredient:
    """Spell a cumulant as unthin does, or refuse the name."""
    if part.name.lower() == TOTAL.lower():
        return replace(part, name=TOTAL)
    if _KAPPA.fullmatch(part.name):
        raise OptionError("κ is a cumulant to ALICE and a factorial one to STAR. Write K2 or FC2.")
    if not (found := _CUMULANT.fullmatch(part.name)):
        raise OptionError(unknown("name", part.name, ["K1", "K2", "FC2", "K11", TOTAL, *earlier]))
    is_factorial = found[1].upper() == "FC"
    part = replace(part, name=("FC" if is_factorial else "K") + found[2])
    highest = limits.MIXED_ORDER if part.is_joint else limits.ORDER
    if not 1 <= sum(part.orders) <= highest or (is_factorial and part.is_joint):
        raise OptionError(
            f"there is no {part.name}. Cumulants go to K{limits.ORDER} and FC{limits.ORDER}, and "
            f"those of a pair, such as K21, to a total order of {limits.MIXED_ORDER}."
        )
    return part


def _check_species(formula: Formula) -> None:
    parts = formula.ingredients
    if not formula.species:
        if len({part.is_joint for part in parts}) > 1:
            raise OptionError(
                "it mixes the cumulants of a pair with those of one species. Name the species, as "
                "in K11(p, k)/K2(p), or write K20 and K02."
            )
        return
    for part in parts:
        members = part.species.split(",")
        if not part.species:
            raise OptionError(f"name the species of every cumulant or of none; {part} has none.")
        if len(set(members)) != len(members) or len(members) != len(part.orders):
            wanted = "two different species" if part.is_joint else "one species"
            raise OptionError(f"{part.name} is of {wanted}, not of {part.species}.")


def with_pairs(formula: Formula, pairs: list[str]) -> Formula:
    """Write K21(a, b) as K12(b, a), where only the pair b,a is among these."""

    def turned(part: Ingredient) -> Ingredient:
        other = ",".join(reversed(part.species.split(",")))
        if not part.is_joint or part.species in pairs or other not in pairs:
            return part
        return Ingredient(f"K{part.name[2]}{part.name[1]}", other)

    return formula.changed(turned)


def pairs_for(formulas: list[Formula], asked_for: list[str]) -> list[str]:
    """List the pairs that were asked for, and then those that the formulas need besides."""
    pairs = list(asked_for)
    for species in (species for formula in formulas for species in formula.species):
        first, _, second = species.partition(",")
        if second and species not in pairs and f"{second},{first}" not in pairs:
            pairs.append(species)
    return pairs
