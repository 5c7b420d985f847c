"""The quantities that are reported, and how they follow from the cumulants."""

from dataclasses import dataclass
from functools import cache, cached_property
from typing import Literal, TypeAlias

import numpy as np

from unthin import limits
from unthin.algebra.series import stirling
from unthin.arrays import Array, divide
from unthin.results.joint_quantities import JOINT, JointQuantities, JointQuantity
from unthin.samples.species import Pair, Reported

_RATIOS = ((2, 1), (3, 1), (3, 2), (4, 2), (5, 1), (5, 2), (6, 2), (7, 1), (8, 2))


@dataclass(frozen=True)
class Term:
    """A cumulant "K", a factorial cumulant "FC", or ⟨N₊ + N₋⟩, which is K2 of a "Skellam"."""

    kind: Literal["K", "FC", "Skellam"]
    order: int

    @property
    def name(self) -> str:
        return self.kind if self.kind == "Skellam" else f"{self.kind}{self.order}"

    def label(self, symbol: str = "K", of_factorial: str = r"\mathrm{FC}") -> str:
        """The name in LaTeX's mathematics."""
        if self.kind == "Skellam":
            return r"\mathrm{Skellam}"
        symbol = symbol if self.kind == "K" else of_factorial
        return f"{symbol}_{{{self.order}}}"

    def row(self, order: int) -> Array:
        """Give the coefficients that make this term from x = (K₁…K_order, ⟨N₊ + N₋⟩)."""
        row = np.zeros(order + 1)
        if self.kind == "FC":
            row[:-1] = stirling(order, 1)[self.order - 1]
        else:
            row[self.order - 1 if self.kind == "K" else -1] = 1
        return row


@dataclass(frozen=True)
class Quantity:
    """A term, or the ratio of two."""

    top: Term
    bottom: Term | None = None

    @property
    def terms(self) -> tuple[Term, ...]:
        return (self.top,) if self.bottom is None else (self.top, self.bottom)

    @property
    def order(self) -> int:
        return self.top.order

    @cached_property
    def name(self) -> str:
        return "/".join(term.name for term in self.terms)

    def label(self, symbol: str = "K", of_factorial: str = r"\mathrm{FC}") -> str:
        """The name in LaTeX's mathematics."""
        return "/".join(term.label(symbol, of_factorial) for term in self.terms)

    @property
    def is_cumulant(self) -> bool:
        """Whether this is one of K1, K2, …"""
        return self.top.kind == "K" and self.bottom is None

    def baseline(self, odd: float | None, even: float | None) -> float | None:
        """Give the value for independent Poisson numbers, from their odd and even cumulants."""
        if self.top.kind == "FC":
            return 0.0
        sizes = [odd if term.order % 2 else even for term in self.terms]
        if self.bottom is None:
            return sizes[0]
        if self.top.order % 2 == self.bottom.order % 2:
            return 1.0
        return sizes[0] / sizes[1] if sizes[0] is not None and sizes[1] else None


class Quantities:
    """A list of quantities, evaluated together.

    Each is (top · x) / (bottom · x), or just top · x where its row of `bottom` is zero.
    """

    def __init__(self, items: list[Quantity], order: int) -> None:
        self.items = tuple(items)
        self.names = tuple(item.name for item in items)
        self.orders = np.array([item.order for item in items])
        self.top = np.array([item.top.row(order) for item in items])
        none = np.zeros(self.top.shape[1])
        self.bottom = np.array([item.bottom.row(order) if item.bottom else none for item in items])
        #: The places in x of the cumulants whose covariance a result holds.
        self.cumulants = list(range(order))

    def denominators(self, x: Array) -> tuple[Array, Array]:
        """Compute each quantity's denominator, which is 1 if it has none, and its gradient."""
        return np.where(self.bottom.any(axis=1), np.nan_to_num(x) @ self.bottom.T, 1.0), self.bottom

    def evaluate(self, x: Array) -> tuple[Array, Array]:
        """Compute the values [..., quantity], NaN where undefined, and their gradients in x.

        value = top·x / bottom·x,   gradient = (top − value · bottom) / bottom·x
        """
        broken = ~np.isfinite(x)
        x = np.where(broken, 0, x)
        bottom = np.where(self.bottom.any(axis=1), x @ self.bottom.T, 1.0)
        values = divide(x @ self.top.T, bottom, np.nan)
        values[broken @ ((self.top != 0) | (self.bottom != 0)).T] = np.nan
        return values, divide(self.top - values[..., None] * self.bottom, bottom[..., None], np.nan)

    @staticmethod
    def errors(gradient: Array, covariance: Array) -> Array:
        """Compute √(g C gᵀ) for each quantity. It is NaN if it touches an undefined variance."""
        finite = np.isfinite(covariance)
        variance = np.sum(gradient @ np.where(finite, covariance, 0) * gradient, axis=-1)
        broken = ((gradient != 0) & ~np.diagonal(finite, 0, -1, -2)[..., None, :]).any(axis=-1)
        return np.where(broken, np.nan, np.sqrt(np.maximum(variance, 0)))


def _listed(order: int, factorial: bool, skellam: bool) -> list[Quantity]:
    higher = range(2, order + 1) if factorial else ()
    items = [Quantity(Term("K", k)) for k in range(1, order + 1)]
    items += [Quantity(Term("FC", k)) for k in higher]
    items += [Quantity(Term("K", a), Term("K", b)) for a, b in _RATIOS if a <= order]
    items += [Quantity(Term("FC", k), Term("FC", 1)) for k in higher]
    if skellam and order > 1:
        items.append(Quantity(Term("K", 2), Term("Skellam", 2)))
    return items


@cache
def quantities(order: int, *, factorial: bool = True, skellam: bool = False) -> Quantities:
    """List what a species reports. Only numbers that count have factorial cumulants."""
    return Quantities(_listed(order, factorial, skellam), order)


Table: TypeAlias = Quantities | JointQuantities


@cache
def quantities_of(species: Reported, order: int) -> Table:
    """List what this species, or this pair, reports."""
    if isinstance(species, Pair):
        counting = all(member.only_counts for member in species.members)
        return JointQuantities(min(order, limits.MIXED_ORDER), counting=counting)
    return quantities(order, factorial=species.only_counts, skellam=species.has_skellam)


#: Every quantity that a result can have.
BY_NAME: dict[str, Quantity | JointQuantity] = {
    **{quantity.name: quantity for quantity in _listed(limits.ORDER, factorial=True, skellam=True)},
    **{quantity.name: quantity for quantity in JOINT},
}


def own_spelling(name: str, notation: str = "K") -> str:
    """Spell a quantity as unthin does: 'c4 / c2' and 'kappa4/kappa2' are 'K4/K2'.

    In STAR's notation, κ is a factorial cumulant.
    """
    kappa = "FC" if notation == "star" else "K"
    parts = name.upper().replace(" ", "").replace("KAPPA", kappa).replace("Κ", kappa).split("/")
    upper = "/".join(f"K{part[1:]}" if part.startswith("C") else part for part in parts)
    return next((known for known in BY_NAME if known.upper() == upper), upper)
