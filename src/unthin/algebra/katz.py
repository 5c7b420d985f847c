"""The Katz family: the binomial, Poisson or negative binomial with a given mean and variance.

It stands in for a distribution of counts of which only those two numbers are well measured.
"""

import numpy as np

from unthin.arrays import Array

#: Means and variances are kept above this, so that a certain value needs no case of its own.
_TINY = 1e-12
#: Smaller probabilities count as zero. Their products would be denormal numbers, which are slow.
_SMALLEST = 1e-100
#: P(n)/P(0) stays below e to the power mean²/variance. Beyond this, logarithms avoid an overflow.
_LARGEST_START = 600
#: With more trials, it does not matter whether their number is whole.
_FEW_TRIALS = 15


def probabilities(mean: Array, variance: Array, highest: int) -> Array:
    """Compute P[row, n] for n = 0…highest.

    A binomial of a few trials needs a whole number of them. Between two such numbers, both
    binomials are mixed, which keeps the mean and the variance.
    """
    mean = np.maximum(mean, _TINY)
    variance = np.maximum(variance, _TINY)
    table = _from_ratios(mean, variance, highest)
    few = np.flatnonzero(mean**2 < _FEW_TRIALS * (mean - variance))
    if len(few):
        mean = mean[few]
        variance = variance[few]
        trials = np.floor(mean**2 / (mean - variance))
        narrow, wide = (mean * (1 - mean / np.maximum(trials + k, mean)) + _TINY for k in (0, 1))
        share = np.where(trials >= mean, (wide - variance) / (wide - narrow + _TINY), 0).clip(0, 1)[
            :, None
        ]
        top = min(highest, _FEW_TRIALS + 1)
        both = _from_ratios(np.append(mean, mean), np.append(narrow, wide), top)
        table[few, : top + 1] = share * both[: len(few)] + (1 - share) * both[len(few) :]
    return table


def _from_ratios(mean: Array, variance: Array, highest: int) -> Array:
    """Use P(n + 1)/P(n) = (a + b n)/(n + 1), which defines the family."""
    n = np.arange(highest)
    terms = np.array([1 / (n + 1), n / (n + 1)])
    shape = np.ones((len(mean), highest + 1))
    shape[:, 1:] = np.array([mean**2 / variance, 1 - mean / variance]).T @ terms
    np.maximum(shape, 0, out=shape)
    if (mean**2 / np.minimum(mean, variance)).max() < _LARGEST_START:
        np.cumprod(shape, axis=1, out=shape)
    else:
        log = np.cumsum(np.log(shape + 1e-300), axis=1)
        shape = np.exp(log - log.max(axis=1, keepdims=True))
    shape *= 1 / shape.sum(axis=1, keepdims=True)
    shape *= shape > _SMALLEST
    return shape


def recurrence(mean: Array, fano: Array, degree: int) -> tuple[Array, Array]:
    """Give a[..., j] and b[..., j] of n Pⱼ = bⱼ₊₁ Pⱼ₊₁ + aⱼ Pⱼ + bⱼ Pⱼ₋₁, for j = 0…degree.

    The Pⱼ are the orthonormal polynomials (Krawtchouk's, Charlier's or Meixner's), and `fano` is
    the variance over the mean. A binomial has none beyond its number of trials; there b is tiny.
    """
    mean = mean[..., None]
    excess = fano[..., None] - 1
    j = np.arange(degree + 1)
    squares = j * (1 + excess) * (mean + (j - 1) * excess)
    return mean + j * (1 + 2 * excess), np.sqrt(np.maximum(squares, _TINY * (j > 0)))


def polynomials(n: Array, mean: Array, fano: Array, degree: int) -> Array:
    """Evaluate P₁…P_degree at these n, each with its own mean and Fano factor, as [n, j]."""
    a, b = recurrence(mean, fano, degree)
    values = [np.zeros(len(n)), np.ones(len(n))]
    for j in range(degree):
        values.append(((n - a[:, j]) * values[-1] - b[:, j] * values[-2]) / b[:, j + 1])
    return np.column_stack(values[2:])


def fourth_moments(coefficients: Array, mean: Array, fano: Array) -> Array:
    """Compute E[ψ⁴] for each ψ = Σⱼ coefficients[row, i, j − 1] Pⱼ, as [row, i].

    The Pⱼ are orthonormal, so that is the sum of the squared coefficients of ψ². Those need each
    product Pⱼ Pₖ as a sum of P's. The recurrence gives them one j after the other:

        Pⱼ₊₁ Pₖ = [(n − aⱼ) Pⱼ Pₖ − bⱼ Pⱼ₋₁ Pₖ] / bⱼ₊₁

    In that, n times a sum of P's is such a sum again, by the same recurrence.
    """
    rows, count, degree = coefficients.shape
    a, b = (factors[:, None] for factors in recurrence(mean, fano, 2 * degree))
    previous = np.zeros((rows, degree, 2 * degree + 1))
    product = previous + np.eye(degree, 2 * degree + 1, 1)  # Pⱼ Pₖ as [row, k, coefficient]
    products = []
    for j in range(degree):
        following = (a - a[..., j, None]) * product - b[..., j, None] * previous
        following[..., 1:] += b[..., 1:] * product[..., :-1]
        following[..., :-1] += b[..., 1:] * product[..., 1:]
        previous = product
        product = following / b[..., j + 1, None]
        products.append(product)
    pairs = (coefficients[..., :, None] * coefficients[..., None, :]).reshape(rows, count, -1)
    square = pairs @ np.concatenate(products, axis=1)
    return np.asarray(np.sum(square**2, axis=-1))
