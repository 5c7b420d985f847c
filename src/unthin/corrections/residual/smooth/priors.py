"""The parameters of the smooth detector, and how large each is expected to be.

Each term has one parameter that is free. The others only say how it changes with N, which a small
simulation cannot measure. So they get priors, whose sizes follow from what it can measure.
Source: docs/methods.md, "The smooth residual".
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from unthin.algebra.terms import Terms
from unthin.arrays import Array, divide
from unthin.corrections.residual.noise import SliceOfEvents
from unthin.corrections.residual.smooth.detector import Parameter, Part, Points

#: An efficiency is within this share of the maps', at any N and in any event. That only bounds
#: what the simulation does not show at all.
_WIDEST = 0.5
#: Over a range of ⟨N⟩, p bends by about as much as it slopes, and its cubic term is this share of
#: that. Both hold for p = 1/(1 + N/N₀) as long as its slope is below ½.
_CUBIC = 0.25
#: Without a match, impurities give one of these parts of the slope, and most likely none or all.
_PARTS_OF_THE_SLOPE = np.linspace(0, 1, 5)
_CHANCES_OF_THE_PARTS = np.array([0.35, 0.1, 0.1, 0.1, 0.35])
#: A value that is lost in its noise is taken to be this share of that.
_LEFT_OF_NOISE = 0.5


@dataclass(frozen=True)
class Prior:
    """A parameter lies about `mean`, within `width`. The width's sign is the likely side."""

    parameter: Parameter
    width: float
    mean: float = 0.0


def _power_of_offset(power: int, points: Points) -> Array:
    return np.asarray(points.offsets.sum(axis=1) ** power)


def _power_of_place(power: int, points: Points) -> Array:
    return np.asarray(points.places.sum(axis=1) ** power)


def _offset_of(variable: int, points: Points) -> Array:
    return points.offsets[:, variable]


def _yield_of(variable: int, points: Points) -> Array:
    return points.yields[:, variable]


def _excess_of(variable: int, points: Points) -> Array:
    return np.asarray(points.numbers[:, variable] - points.yields[:, variable])


_CONSTANT, _LINEAR, _SQUARE, _CUBE = (partial(_power_of_offset, power) for power in range(4))


def grows_with_yield(parameter: Parameter) -> int | None:
    """Give the variable whose yield this parameter's impurities keep their share of, if any."""
    shape = parameter.shape
    return shape.args[0] if isinstance(shape, partial) and shape.func is _yield_of else None


def knee(place: float, side: int) -> Callable[[Points], Array]:
    """Make a shape that is 0 up to this offset, and a straight line on one side of it."""
    return lambda points: (side * (points.offsets.sum(axis=1) - place)).clip(0)


def likely_size(value: float, variance: float) -> float:
    """Give how large a measured value is likely to be, with its sign: its noise is taken off."""
    size = np.sqrt(max(value**2 - variance, 0) + _LEFT_OF_NOISE**2 * variance)
    return float(np.copysign(size, value))


def of_efficiency(
    events: SliceOfEvents, variable: int, reach: float, shares: Array, chances: Array
) -> list[Prior]:
    """List the priors of one variable's mean. `reach` is the unit of the points' offsets.

    The impurities are one of these `shares` of its yield, with these `chances`.
    """
    excess = events.means[:, variable]
    offsets = events.offsets[:, variable]
    total = events.offsets.sum(axis=1)
    mean = events.share @ events.particles[:, variable]

    # p has the slope that the impurities leave.
    lines = [events.slope(excess + share * offsets, total, variable) for share in shares]
    slopes, variances = np.transpose(lines)
    slope = np.copysign(np.sqrt(chances @ (slopes**2 + variances)), chances @ slopes)
    bend = float(np.clip(divide(slope * reach, mean), -_WIDEST, _WIDEST))

    share = chances @ shares
    if events.impurities is None:
        noise = events.slope(excess, offsets, variable)[1] * _LEFT_OF_NOISE**2
    else:
        noise = events.foreign_share(variable)[1]
    spread = np.copysign(np.sqrt(chances @ (shares - share) ** 2 + noise), share)

    efficiency = partial(Parameter, Part.PARTICLE, variable)
    variables = range(events.terms.variables)
    priors = [
        Prior(efficiency(_CONSTANT), 1.0),
        *(Prior(efficiency(partial(_offset_of, other)), _WIDEST) for other in variables),
        # What the maps' curve in the reference multiplicity misses must not pass for a slope in N.
        *(Prior(efficiency(partial(_power_of_place, power)), _WIDEST) for power in (1, 2)),
        Prior(efficiency(_SQUARE), bend),
        Prior(efficiency(_CUBE), _CUBIC * bend),
        Prior(_impurities(variable), float(spread), float(share)),
    ]
    if events.terms.variables == 2:  # particles of the other kind may be taken for these
        other = 1 - variable
        mistaken = Parameter(Part.IMPURITY, variable, partial(_excess_of, other))
        line = events.slope(excess, events.offsets[:, other], variable)
        priors.append(Prior(mistaken, likely_size(*line)))
    return priors


def possible_impurities(events: SliceOfEvents, variable: int) -> tuple[Array, Array]:
    """List the shares of the yield that the impurities may have, and the chance of each.

    A match measures them. Without one, G₁ falls along N for impurities that do not follow N, and
    for a falling efficiency alike.
    """
    if events.impurities is not None:
        return np.array([events.foreign_share(variable)[0]]), np.ones(1)
    slope, _ = events.slope(events.means[:, variable], events.offsets[:, variable], variable)
    return -slope * _PARTS_OF_THE_SLOPE, _CHANCES_OF_THE_PARTS


def _impurities(variable: int) -> Parameter:
    return Parameter(Part.IMPURITY, variable, partial(_yield_of, variable))


def of_correlation(
    events: SliceOfEvents, terms: Terms, term: int, size: float, impurities: Array
) -> list[Prior]:
    """List the priors of a term of order 2 or more.

    `size` is what the term adds to the factorial cumulant. Several causes give that, and
    differ in how it grows with N. Each may explain all of it, or none. `impurities` is their share
    of each variable's yield.
    """
    index = terms.indices[1 + term]
    order = int(index.sum())
    widest = _WIDEST**order
    means = events.share @ events.particles
    steps = np.arange(order)[:, None, None]
    tuples = np.where(steps < index, (events.particles - steps).clip(0), 1).prod(axis=(0, 2))
    as_moment = float(np.clip(divide(size, events.share @ tuples, widest), -widest, widest))
    priors = [
        Prior(Parameter(Part.EVENT, term, _CONSTANT), widest),
        Prior(Parameter(Part.EVENT, term, _LINEAR), as_moment),
    ]
    variable = int(index.argmax())
    for_a_particle = float(np.clip(divide(size, means[variable]), -1, 1))
    if index[variable] == order:
        priors.append(Prior(Parameter(Part.PARTICLE, term, _CONSTANT), for_a_particle))
    if order == 2:  # there are no more pairs of impurities than impurities
        most = abs(impurities[variable])
        pairs = Parameter(Part.IMPURITY, term, partial(_yield_of, variable))
        priors.append(Prior(pairs, float(np.clip(for_a_particle, -most, most))))
    return priors
