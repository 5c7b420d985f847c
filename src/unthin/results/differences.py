"""How far each value lies from a reference: a baseline, another class, or a model.

    d = value − reference,   Var d = Var(value) + Var(reference) − 2 Cov + sys(d)²

The variations move both sides at once, so sys(d) comes from the shifts of d itself.
Source: docs/methods.md, "Differences and their significance".
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from unthin.arrays import Array
from unthin.errors import OptionError
from unthin.expressions.formulas import formulas_of
from unthin.results.baselines import canonical_at, is_net, poisson_means, poisson_value
from unthin.results.plain import number
from unthin.results.result import PlainResult, changed
from unthin.results.stored_cumulants import carried, covariance_of, numbers_of, rows_of
from unthin.results.systematic_rules import errors_by_source
from unthin.results.value import Value

#: The relative step of a baseline's slope by a mean.
_STEP = 1e-6
#: An error that is this share of the value's own is rounding: both sides are the same thing.
_ROUNDING = 1e-4


@dataclass(frozen=True)
class Reference:
    """What one value is compared with.

    Attributes
    ----------
    variance
        What it adds to the variance of the difference: its own, less twice the covariance.
    shifts, noise
        How far each of the result's variations moves it, and the errors of that.
    """

    value: float
    variance: float = 0.0
    shifts: Array | float = 0.0
    noise: Array | float = 0.0
    reliable: bool = True


def with_differences(
    result: PlainResult, references: Mapping[str, Reference], name: str, rule: str
) -> PlainResult:
    """Compare a result's values with the references called `name`. `rule` is its systematics'."""
    values = {
        quantity: _compared(result, quantity, references.get(quantity), rule)
        for quantity in result.values
    }
    return changed(result, values=values, relative_to=name)


def _compared(result: PlainResult, name: str, reference: Reference | None, rule: str) -> Value:
    """Add to a value its difference from the reference, by the formula at the top."""
    value = result[name]
    reference = reference or Reference(np.nan)
    own, own_error = np.array([value.value, value.error], dtype=float)
    shifts, noise = _shifts(result, name)
    sources = [variation.source for variation in result.variations]
    by_source = errors_by_source(
        rule, sources, shifts - reference.shifts, np.hypot(noise, reference.noise)
    )
    variance = own_error**2 + reference.variance + sum(error**2 for error in by_source.values())
    difference = own - reference.value
    error = 0.0 if variance <= (_ROUNDING * own_error) ** 2 else np.sqrt(variance)
    return replace(
        value,
        difference=number(difference),
        difference_error=number(error + 0 * difference),
        significance=number(difference / error) if error else None,
        difference_reliable=bool(value.reliable and reference.reliable and np.isfinite(difference)),
    )


def _shifts(result: PlainResult, name: str) -> tuple[Array, Array]:
    """Give how far each variation moves a value, and the errors of that."""
    varied = [variation[name] for variation in result.variations]
    values = np.array([value.value for value in varied], dtype=float)
    noise = np.array([getattr(value, "shift_error", None) for value in varied], dtype=float)
    return values - np.array(result[name].value, dtype=float), np.nan_to_num(noise)


def of_model(value: Value) -> Reference:
    """Take a value that shares nothing with the result."""
    variance = (value.error or 0) ** 2 + (value.systematic_error or 0) ** 2
    centre = np.nan if value.value is None else value.value
    return Reference(centre, variance, reliable=value.reliable)


def of_class(result: PlainResult, other: PlainResult) -> dict[str, Reference]:
    """Take another class of the same run. It has other events, and the same detector."""
    references = {}
    for name, value in result.values.items():
        centre, error = np.array([other[name].value, other[name].error], dtype=float)
        shifts, noise = _shifts(other, name)
        shared = error**2 if other is result else 0.0
        if other is not result and value.response_error and other[name].response_error:
            if value.shared_response is None:
                raise OptionError(
                    f"these results do not hold how two classes share the response's error of "
                    f"{name}. Run `correct` again, and give it any --quantity."
                )
            shared = value.shared_response[str(other.centrality)]
        references[name] = Reference(
            centre, error**2 - 2 * shared, shifts, noise, other[name].reliable
        )
    return references


def of_baseline(result: PlainResult, baryons: tuple[float, float] | None) -> dict[str, Reference]:
    """Take the Poisson baseline, or the canonical one for these numbers of baryons.

    A baseline is made from the result's own means, and so shares their errors with the values.
    """
    means = poisson_means(result, result.values)
    if means is None:
        return {}

    def baseline(at: Sequence[float | None] | None) -> Array:
        odd, even = at or (None, None)
        if baryons is None:
            found = [poisson_value(*named, odd, even) for named in result.values.items()]
        elif odd is None or even is None or result.values["K1"].baseline is None:
            found = [value.baseline for value in result.values.values()]
        else:
            found = list(map(canonical_at(result, baryons, odd, even).get, result.values))
        return np.array(found, dtype=float)

    centre = baseline(means)
    varied = [baseline(poisson_means(result, variation.values)) for variation in result.variations]
    shifts = np.reshape(varied, (len(varied), len(centre))) - centre
    slopes = _slopes_by_x(result, means, baseline)
    references = {}
    for i, (name, value) in enumerate(result.values.items()):
        shown = centre[i] if baryons is None else np.array(value.baseline, dtype=float)
        references[name] = Reference(float(shown), _added(result, name, slopes[i]), shifts[:, i])
    return references


def _slopes_by_x(
    result: PlainResult,
    means: Sequence[float | None],
    baseline: Callable[[Sequence[float | None]], Array],
) -> Array:
    """Give the slopes [value, k] of the baselines by K1 and by ⟨N₊ + N₋⟩."""
    slopes = np.zeros((len(result.values), len(result.covariance) + 1))
    odd, even = means
    if odd is None or even is None:
        return slopes
    centre = baseline(means)
    step = _STEP * (abs(odd) or abs(even) or 1)
    if is_net(result):
        slopes[:, 0] = (baseline([odd + step, even]) - centre) / step
        slopes[:, -1] = (baseline([odd, even + step]) - centre) / step
    else:
        slopes[:, 0] = (baseline([odd + step, even + step]) - centre) / step
    return slopes


def _added(result: PlainResult, name: str, of_baseline: Array) -> float:
    """Give Var(baseline) − 2 Cov(value, baseline), from the baseline's slopes."""
    if not np.nan_to_num(of_baseline).any():
        return 0.0
    (formula,) = formulas_of({"value": result[name].formula or name})
    of_value = formula.gradient(numbers_of(formula, result.values)) @ rows_of(
        formula, result.values
    )
    return carried(of_baseline, covariance_of(result), of_baseline - 2 * of_value)
