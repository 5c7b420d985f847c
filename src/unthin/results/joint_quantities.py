"""The quantities of a pair of species, and how they follow from its joint cumulants."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from unthin.algebra.terms import terms_of
from unthin.arrays import Array, divide

#: The joint cumulants by their two orders: "21" is K21.
Joint = Mapping[str, Array]
#: The imaginary step that gives a derivative without rounding error.
_STEP = 1e-30


@dataclass(frozen=True)
class JointQuantity:
    """top / bottom of the joint cumulants. `template` is its LaTeX, with K for the symbol."""

    name: str
    template: str
    order: int
    top: Callable[[Joint], Array]
    bottom: Callable[[Joint], Array] | None = None
    #: Its value for independent Poisson numbers.
    poisson: float = 0.0
    needs_counts: bool = False

    @property
    def is_cumulant(self) -> bool:
        return self.bottom is None

    def label(self, symbol: str = "K", of_factorial: str = "") -> str:
        """The name in LaTeX's mathematics."""
        return self.template.replace("K", symbol)

    def baseline(self, odd: float | None, even: float | None) -> float | None:
        """Give the value for independent Poisson numbers."""
        return self.poisson


def _cumulant(orders: str) -> JointQuantity:
    return JointQuantity(
        f"K{orders}", f"K_{{{orders}}}", sum(map(int, orders)), lambda k: k[orders]
    )


def _scaled_variances(k: Joint, sign: int) -> Array:
    """Compute ⟨B⟩ ω_A ± ⟨A⟩ ω_B, with ω = K2/K1."""
    return np.asarray(k["01"] * k["20"] / k["10"] + sign * k["10"] * k["02"] / k["01"])


def _nu_dyn_top(k: Joint) -> Array:
    within_species = (k["20"] - k["10"]) * k["01"] / k["10"] + (k["02"] - k["01"]) * k["10"] / k[
        "01"
    ]
    return np.asarray(within_species - 2 * k["11"])


JOINT = (
    *map(_cumulant, ("11", "21", "12", "31", "22", "13")),
    JointQuantity("K11/K20", "K_{11}/K_{20}", 2, lambda k: k["11"], lambda k: k["20"]),
    JointQuantity("K11/K02", "K_{11}/K_{02}", 2, lambda k: k["11"], lambda k: k["02"]),
    JointQuantity("pearson", r"\rho", 2, lambda k: k["11"], lambda k: np.sqrt(k["20"] * k["02"])),
    JointQuantity(
        "nu_dyn", r"\nu_{\mathrm{dyn}}", 2, _nu_dyn_top, lambda k: k["10"] * k["01"], 0, True
    ),
    JointQuantity(
        "Sigma",
        r"\Sigma",
        2,
        lambda k: _scaled_variances(k, 1) - 2 * k["11"],
        lambda k: k["10"] + k["01"],
        1,
        True,
    ),
    JointQuantity(
        "Delta",
        r"\Delta",
        2,
        lambda k: _scaled_variances(k, -1),
        lambda k: k["01"] - k["10"],
        1,
        True,
    ),
)


class JointQuantities:
    """Those that a pair reports, evaluated together on x = (its joint cumulants, 0)."""

    def __init__(self, order: int, *, counting: bool) -> None:
        self.items = tuple(
            q for q in JOINT if q.order <= order and (counting or not q.needs_counts)
        )
        self.names = tuple(item.name for item in self.items)
        self.orders = np.array([item.order for item in self.items])
        self._keys = [f"{i}{j}" for i, j in terms_of(order, 2).indices[1:]]
        #: The places in x of the cumulants whose covariance a result holds.
        self.cumulants = [
            self._keys.index(item.name[1:]) for item in self.items if item.is_cumulant
        ]

    def _apply(
        self, functions: list[Callable[[Joint], Array] | None], x: Array
    ) -> tuple[Array, Array]:
        """Compute values [..., function] and their gradients. A missing function is 1."""
        stepped = x[..., None, :] + 1j * _STEP * np.eye(x.shape[-1])
        joint = {key: stepped[..., i] for i, key in enumerate(self._keys)}
        with np.errstate(all="ignore"):
            both = np.stack([f(joint) if f else np.ones_like(joint["11"]) for f in functions], -2)
        real = both.real[..., -1]  # the last place of x is unused, so nothing was stepped there
        real = np.where(np.isfinite(real) & (both.imag[..., -1] == 0), real, np.nan)
        return real, both.imag / _STEP

    def denominators(self, x: Array) -> tuple[Array, Array]:
        """Compute each quantity's denominator, and its gradient."""
        return self._apply([item.bottom for item in self.items], x)

    def evaluate(self, x: Array) -> tuple[Array, Array]:
        """Compute the values [..., quantity], NaN where undefined, and their gradients in x."""
        top, rise = self._apply([item.top for item in self.items], x)
        bottom, fall = self.denominators(x)
        values = divide(top, bottom, np.nan)
        return values, divide(rise - values[..., None] * fall, bottom[..., None], np.nan)
