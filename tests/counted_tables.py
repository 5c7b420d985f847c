"""Tables of counted events, made from a response matrix without unthin."""

from math import comb

import numpy as np
from scipy import stats

N = np.arange(110)
COUNTED = {"n": "n", "counts": "count", "true_n": "true_n"}


def binomial(efficiency):
    """The response [N, n], for one efficiency or one for each N."""
    return stats.binom.pmf(N, N[:, None], np.reshape(efficiency, (-1, 1)))


def with_impurities(response, mean):
    return np.array([np.convolve(row, stats.poisson.pmf(N, mean))[: len(N)] for row in response])


def poisson(mean):
    return stats.poisson.pmf(N, mean)


def cumulants(p, order=4):
    values = np.arange(len(p))
    mean = p @ values
    moments = [p @ (values - mean) ** k for k in range(order + 1)]
    found = [0, 0]
    for n in range(2, order + 1):
        lower = sum(comb(n - 1, j - 1) * found[j] * moments[n - j] for j in range(2, n))
        found.append(moments[n] - lower)
    return np.array([mean, *found[2:]])


def table(chances, names, events, rng=None):
    """Draw so many events, or without `rng` give their expected numbers."""
    chances = chances / chances.sum()
    if rng is None:
        count = np.round(events * chances)
    else:
        count = rng.multinomial(int(events), chances.ravel()).reshape(chances.shape)
    cells = np.nonzero(count)
    return dict(zip(names, cells, strict=True)) | {"count": count[cells]}


def data_of(p, response, events, rng=None):
    return table(p @ response, ["n"], events, rng)


def simulation_of(p, response, events, rng=None):
    return table(p[:, None] * response, ["true_n", "n"], events, rng)
