"""The function `canonical`."""

from numbers import Integral, Real

from unthin import limits
from unthin.errors import OptionError
from unthin.options.baseline import check_numbers
from unthin.results.baselines import canonical_values
from unthin.samples.species import USUAL


def canonical(
    *, baryons: float, antibaryons: float, acceptance: float, anti_acceptance: float, order: int = 4
) -> dict[str, float | None]:
    """Give the cumulants of a net number whose only correlation is baryon conservation.

    Parameters
    ----------
    baryons, antibaryons
        The mean numbers in the whole phase space, with neutrons and hyperons.
    acceptance, anti_acceptance
        The share of each that is counted. For net protons, that is the mean number of accepted
        protons over `baryons`, and the same for antiprotons.
    order
        The highest order, up to 8.

    Returns
    -------
    dict
        Each quantity of a net number, by its name. A ratio to 0 is None.

    Raises
    ------
    OptionError
        If a number is negative, an acceptance is not from 0 to 1, or the order is out of range.

    Examples
    --------
    >>> values = canonical(baryons=352, antibaryons=2, acceptance=0.11, anti_acceptance=0.15)
    >>> round(values["K4/K2"], 4)
    0.4202
    """
    given = (baryons, antibaryons, acceptance, anti_acceptance)
    if not all(isinstance(number, Real) for number in given):
        raise OptionError("canonical takes one number for each argument.")
    check_numbers(baryons, antibaryons)
    if not all(0 <= acceptance <= 1 for acceptance in given[2:]):
        raise OptionError(
            f"an acceptance is from 0 to 1; these are {acceptance} and {anti_acceptance}."
        )
    if not (isinstance(order, Integral) and 1 <= order <= limits.ORDER):
        raise OptionError(f"order must be a whole number from 1 to {limits.ORDER}, not {order!r}.")
    return canonical_values(USUAL[-1], int(order), given[:2], given[2:])
