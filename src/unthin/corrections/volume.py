"""Removing the fluctuations of the number of independent sources in each class.

    K(t) = y + Σⱼ rⱼ yʲ/j!,   summed from j = 2

y(t) is the cumulant generating function at the mean number of sources, and
rⱼ = κⱼ[sources]/⟨sources⟩ʲ. Source: Skokov, Friman and Redlich, arXiv:1205.4756. For the rⱼ of a
proxy: Holzmann, Koch, Rustamov and Stroth, arXiv:2403.03598.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from unthin.algebra.series import factorials, stirling
from unthin.algebra.terms import Terms
from unthin.arrays import Array
from unthin.calibration.calibration import Calibration
from unthin.corrections.analysis import Analysis
from unthin.corrections.correction import Correction
from unthin.corrections.estimate import Estimate
from unthin.errors import OptionError
from unthin.notes import Note
from unthin.options import Options
from unthin.options.classes.centrality import NPART_KEYS, Centrality
from unthin.samples.dataset import Dataset
from unthin.samples.species import PROXY

_MODEL = (
    "Volume fluctuations were removed on the assumption that each class is made of independent, "
    "identical sources"
)
_ASSUMPTIONS = {
    "sources": "whose number has the cumulants in the file of classes. Those must be averaged over "
    "the reference multiplicity as the data are, and are taken as exact.",
    "simulation": "whose number has the cumulants of the simulation's npart in each class.",
    "proxy": "each of which gives a Poisson number of the proxy's particles. Correlations among "
    "those, as from decays or from selecting the class on them, bias the result.",
}


@dataclass(frozen=True)
class Volume(Correction):
    """The rⱼ come from the "sources" of each class, or from a "proxy" in the data.

    Where the sources are a simulation's, `simulated` has their cumulants as [class, k], and then
    each independent error of those.
    """

    kind: str
    simulated: Array | None = field(default=None, compare=False)
    name = "volume"
    is_stage = False
    needs_helper = True

    @classmethod
    def check(cls, options: Options, classes: Sequence[Centrality] | None) -> None:
        proxy = options.volume_proxy
        order = options.order
        if proxy and proxy == options.ref and options.bin_width_correction:
            raise OptionError("--volume-proxy cannot be --ref, which is constant in each bin.")
        if options.volume and not (options.is_calibrated and classes):
            check_sources(classes, order)

    @classmethod
    def make(
        cls, dataset: Dataset, options: Options, calibration: Calibration | None
    ) -> Self | None:
        if "volume proxy" not in dataset.settings:
            simulated = calibration.sources if calibration else np.empty(0)
            by_class = simulated.swapaxes(0, 1) if simulated.size else None
            return cls(options.volume, by_class) if options.volume else None
        if options.volume:
            raise OptionError("these sums have a volume proxy, so --volume cannot apply to them.")
        return cls("proxy")

    def notes(self, classes: Sequence[Centrality] | None) -> list[Note]:
        assumption = _ASSUMPTIONS[self.kind if self.simulated is None else "simulation"]
        return [Note("volume-model", f"{_MODEL}, {assumption}")]

    def moved(self, step: float) -> list[Self]:
        if self.simulated is None:
            return []
        cumulants, *errors = self.simulated
        return [replace(self, simulated=(cumulants + step * error)[None]) for error in errors]

    def record(self) -> str:
        return self.kind

    def apply(self, estimate: Estimate) -> Estimate:
        """Give each class the cumulants at a number of sources that is fixed at its mean."""
        analysis = estimate.bins.analysis
        values = {}
        slopes = {}
        by_proxy = self.kind == "proxy"
        ratios, slope = (
            _of_proxy(estimate.values[PROXY]) if by_proxy else (self._of_sources(analysis), None)
        )
        for name in (species.name for species in analysis.reported):
            x = estimate.values[name]
            terms = estimate.bins.sums[name].terms
            fixed, by_own, by_ratio = at_fixed_sources(terms, x[:, :-1], ratios)
            values[name] = np.column_stack([fixed, x[:, -1]])
            slopes[name] = {name: np.tile(np.eye(terms.size), (len(x), 1, 1))}
            slopes[name][name][:, :-1, :-1] = by_own
            if slope is not None:
                through = by_ratio @ np.nan_to_num(slope[:, : terms.order])
                slopes[name][PROXY] = np.pad(through, ((0, 0), (0, 1), (0, 0)))
        return estimate.mapped(values, slopes)

    def _of_sources(self, analysis: Analysis) -> Array:
        """Give r[class, j − 1], and NaN for the orders that a class does not have."""
        order = analysis.options.order
        ratios = np.zeros((len(analysis.classes), order))
        for i in analysis.shown:
            centrality = analysis.classes[i]
            assert centrality is not None
            given = [centrality.npart, *centrality.npart_cumulants, *[np.nan] * order]
            ratios[i] = (given if self.simulated is None else self.simulated[0, i])[:order]
            ratios[i] /= ratios[i, 0] ** np.arange(1.0, order + 1)
        return ratios


def has_sources(centrality: Centrality, order: int) -> bool:
    """Tell whether a class has the cumulants of its sources up to this order."""
    return (centrality.npart or 0) > 0 and len(centrality.npart_cumulants) >= order - 1


def check_sources(classes: Sequence[Centrality] | None, order: int) -> None:
    """Refuse classes that lack them."""
    wanted = ", ".join(["npart", *NPART_KEYS[: order - 1]])
    for centrality in classes or [Centrality(0, label="of all events")]:
        if not has_sources(centrality, order):
            raise OptionError(
                f"--volume sources at order {order} needs a file of classes with {wanted}, or a "
                "simulation with whole numbers in a column npart. "
                f"The class {centrality} has neither."
            )


def _of_proxy(x: Array) -> tuple[Array, Array]:
    """Give rⱼ = FCⱼ[M]/⟨M⟩ʲ, and its derivatives by the proxy's x."""
    order = x.shape[1] - 1
    mean = x[:, :1]
    j = np.arange(1, order + 1)
    ratios = x[:, :-1] @ stirling(order, 1).T / mean**j
    slope = np.zeros((len(x), order, order + 1))
    slope[..., :-1] = stirling(order, 1) / (mean**j)[..., None]
    slope[..., 0] -= j * ratios / mean
    return ratios, slope


def at_fixed_sources(terms: Terms, cumulants: Array, ratios: Array) -> tuple[Array, Array, Array]:
    """Solve for y, order by order. Also gives its derivatives by the cumulants and by each rⱼ."""
    order = terms.order
    given = terms.series(np.nan_to_num(cumulants), 0)
    scaled = np.nan_to_num(ratios[:, :order]) / factorials(order)[1:]
    scaled[:, 0] = 0
    # y = K − Σⱼ rⱼ yʲ/j!, and each round makes one more order right.
    y = given
    for _ in range(order - 1):
        y = given - np.einsum("cj,cjk->ck", scaled, terms.powers(y)[:, 1:])
    powers = terms.powers(y)
    # ∂K/∂y = 1 + Σⱼ rⱼ yʲ⁻¹/(j − 1)!, and its inverse gives both derivatives.
    growth = powers[:, 0] + np.einsum(
        "cj,cjk->ck", scaled * np.arange(1, order + 1), powers[:, :-1]
    )
    inverse = np.linalg.inv(terms.multiplier(growth))
    by_ratio = -inverse @ (powers[:, 1:] / factorials(order)[1:, None]).swapaxes(1, 2)
    by_ratio[..., 0] = 0
    undefined = np.cumsum(~np.isfinite(ratios[:, :order]), axis=1)[:, terms.degrees[1:] - 1] > 0
    values = np.where(undefined | ~np.isfinite(cumulants), np.nan, (y * terms.factorials)[:, 1:])
    return (
        values,
        terms.for_derivatives(inverse)[:, 1:, 1:],
        (by_ratio * terms.factorials[:, None])[:, 1:],
    )
