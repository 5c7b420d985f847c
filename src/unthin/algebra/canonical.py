"""The cumulants of accepted baryons and antibaryons, where the net baryon number is conserved.

With B that number, and α and ᾱ the acceptances, let x = 1 + α(eᵗ − 1) and y = 1 + ᾱ(e⁻ᵗ − 1). Then
K(t) = B ln x + Kₘ(ln x + ln y), where m is the number of antibaryons in the whole phase space.
Source: Bzdak, Koch and Skokov, arXiv:1203.4529; Braun-Munzinger et al., arXiv:2007.02463.
"""

from collections.abc import Sequence

import numpy as np

from unthin.algebra.moments import cumulants_from_moments
from unthin.algebra.series import factorials, monomials
from unthin.algebra.terms import Terms
from unthin.arrays import Array

#: Newton's method stops once the mean is right to this share, or else after this many steps.
_TOLERANCE = 1e-13
_STEPS = 100


def canonical_cumulants(
    terms: Terms, numbers: Sequence[float], acceptances: Sequence[float], amounts: Array
) -> Array:
    """Give those of one species or a pair. Each argument has baryons, and then antibaryons.

    `numbers` are the means in the whole phase space, and amounts[i, species] what each one adds.
    """
    of_one = [
        terms.series(terms.cumulants(share * terms.monomials(amount.squeeze())), 0)
        for share, amount in zip(acceptances, amounts.astype(float), strict=True)
    ]
    net = abs(numbers[0] - numbers[1])
    majority = of_one[int(numbers[1] > numbers[0])]
    of_pairs = _pair_cumulants(net, min(numbers), terms.order) / factorials(terms.order)[1:]
    series = net * majority + of_pairs @ terms.powers(of_one[0] + of_one[1])[1:]
    return np.asarray((series * terms.factorials)[1:])


def _pair_cumulants(net: float, mean: float, order: int) -> Array:
    """Give the cumulants of P(m) ∝ z²ᵐ/(m! Γ(m + net + 1)), with the z that has this mean.

    Neighbouring terms have the ratio z²/((m + 1)(m + net + 1)). Since d⟨m⟩/d log z² = Var m,
    Newton's method finds z.
    """
    if not mean:
        return np.zeros(order)
    reach = 16 * np.sqrt(mean) + 40
    m = np.arange(max(0, int(mean - reach)), int(mean + reach), dtype=float)
    steps = np.log(mean * (mean + net + 1) / ((m + 1) * (m + 1 + net)))
    logarithms = np.cumsum(steps) - steps
    for _ in range(_STEPS):
        p = np.exp(logarithms - logarithms.max())
        p /= p.sum()
        seen = p @ m
        if abs(seen - mean) < _TOLERANCE * mean:
            break
        logarithms += (m - mean) * np.clip(
            np.log(mean / seen) * seen / (p @ (m - seen) ** 2), -2, 2
        )
    cumulants = cumulants_from_moments(p @ monomials(m - mean, order))
    cumulants[0] += mean
    return cumulants
