"""Removing events of two collisions, at each value m of the reference multiplicity.

    Hₘ = (1 − α) Gₘ + α Σᵢ Gᵢ Gₘ₋ᵢ

Gₘ(t) = T(m) Mₘ(t) is the generating function of single collisions, and Hₘ that of the data. That
is solved upward in m.
Source: Nonaka, Kitazawa and Esumi, arXiv:2006.15809.
"""

import numpy as np

from unthin.algebra.terms import Terms, terms_of
from unthin.arrays import Array
from unthin.corrections.estimate import Estimate, Gradient
from unthin.corrections.pileup.share import Share, single_collisions

#: A bin has cumulants of its own if this share of its events, and this many, are single collisions.
_SINGLE_SHARE = 0.7
_SINGLE_EVENTS = 20
#: The others are expanded about a line through the nearest good bins. Those are at least this many,
#: and hold this many times as many single collisions.
_TREND_BINS = 8
_TREND_WEIGHT = 10


def _gatherer(terms: Terms) -> Array:
    """Build the matrix that takes the outer product of two series to their product."""
    return np.asarray(terms.lags[:, :, None] == np.arange(terms.size), float).reshape(
        terms.size, -1
    )


def solve_for_singles(terms: Terms, data: Array, share: float) -> tuple[Array, Array]:
    """Solve for G[m, term] from H[m, term]. Also gives the factor 1/(1 − α + 2αG₀) of each step."""
    singles = np.zeros_like(data)
    gather = _gatherer(terms)
    unit = np.eye(terms.size)[0]
    singles[0, 0] = single_collisions(data[:1, 0], share)[0]
    for _ in range(terms.order.bit_length() + 1):  # each of Newton's steps doubles the order
        factor = np.linalg.inv(terms.multiplier((1 - share) * unit + 2 * share * singles[0]))
        singles[0] = factor @ (data[0] + share * terms.product(singles[0], singles[0]))
    factor = np.linalg.inv(terms.multiplier((1 - share) * unit + 2 * share * singles[0]))
    for m in range(1, len(data)):
        pairs = gather @ (singles[1:m].T @ singles[m - 1 : 0 : -1]).ravel()
        singles[m] = factor @ (data[m] - share * pairs)
    return singles, factor


class SingleCollisions:
    """The single collisions in one set of cumulants x[bin], at the reference multiplicities `refs`.

    `p` has the bins' shares of the events, and `good` marks those with enough single collisions.
    """

    def __init__(
        self, terms: Terms, refs: Array, p: Array, x: Array, share: float, good: Array
    ) -> None:
        self._terms = terms
        self._refs = refs
        self._share = share
        # Moments about a multiple of m stay small, and such a shift adds up in pile-up as m does.
        means = x[:, : terms.variables].squeeze(1) if terms.variables == 1 else x[:, :2]
        shift = np.multiply.outer(refs, (p * refs) @ means / max((p * refs) @ refs, 1e-300))
        x = terms.moved(x, -shift)
        data = np.zeros((refs.max() + 1, terms.size))
        self._data = data[refs] = p[:, None] * terms.series(terms.moments(x), 1)
        self._singles, self._factor = solve_for_singles(terms, data, share)
        singles = self._singles[refs]
        moments = (singles * terms.factorials / singles[:, :1])[:, 1:]
        around = terms.cumulants(moments)
        if good.any() and not good.all():
            around[~good] = _trend(refs, singles[:, 0], around, good)
        # Where G is noisy, its logarithm would be biased. The first order about the trend is not.
        self._inverse = terms.series(terms.moments(-around), 1) / singles[:, :1]
        rest = (terms.product(self._inverse, singles) * terms.factorials)[:, 1:]
        self.values = terms.moved(around + rest, shift)

    def _response(self) -> Array:
        """Compute Q = 1/(1 − α + 2αG), so that a change of the data gives dG = Q∗dH."""
        out = np.zeros_like(self._singles)
        gather = _gatherer(self._terms)
        out[0] = self._factor[:, 0]
        for m in range(1, len(out)):
            pairs = gather @ (self._singles[m:0:-1].T @ out[:m]).ravel()
            out[m] = -2 * self._share * self._factor @ pairs
        return out

    def step_back(self, rows: list[Array], slopes: list[Array]) -> list[Array]:
        """For each result: take its slopes by these rows to slopes by all bins.

        This is the chain rule, from the end: from the cumulants of single collisions to their
        generating function, from there to the data's at every lower --ref, and then to the bins.
        """
        terms = self._terms
        size = self._terms.size
        response = terms.multiplier(self._response())[::-1].transpose(1, 0, 2).reshape(size, -1)
        by_data = terms.multiplier(self._data)[:, :, 1:] / terms.factorials[1:]
        results = []
        for row, slope in zip(rows, slopes, strict=True):
            by_single = (slope * terms.factorials[1:]) @ terms.multiplier(self._inverse[row])[:, 1:]
            total = np.zeros((slope.shape[1], response.shape[1]))
            for m, slope_of_single in zip(self._refs[row], by_single, strict=True):
                total[:, : (m + 1) * size] += slope_of_single @ response[:, -(m + 1) * size :]
            results.append(total.reshape(len(total), -1, size).swapaxes(0, 1)[self._refs] @ by_data)
        return results


def _trend(refs: Array, weight: Array, x: Array, good: Array) -> Array:
    """Give the other bins the cumulants of a line through the nearest good ones."""
    ranked = np.flatnonzero(good)[np.argsort(refs[good])]
    below = refs < np.median(refs[good])
    lined = x.copy()
    for side, inward in ((below & ~good, ranked), (~below & ~good, ranked[::-1])):
        enough = np.searchsorted(np.cumsum(weight[inward]), _TREND_WEIGHT * weight[side].sum())
        near = inward[: max(enough + 1, _TREND_BINS)]
        degree = int(len(near) > 2)
        line = np.polyfit(refs[near], x[near], degree, w=np.sqrt(weight[near]))
        lined[side] = np.vander(refs[side], degree + 1) @ line
    return np.asarray(lined[~good])


def _with_unseen(refs: Array, p: Array, unseen: Array) -> tuple[Array, Array]:
    """Add the events below a trigger. Gives the new bins after the old, and the shares of all."""
    every = np.append(refs, np.setdiff1d(np.flatnonzero(unseen), refs))
    shares = np.pad(p, (0, len(every) - len(p))) + np.append(unseen, 0)[every.clip(max=len(unseen))]
    return every, shares / (1 + unseen.sum())


def remove_pileup(
    estimate: Estimate, pileup: Share, plain_values: dict[str, Array], unseen: Array
) -> Estimate:
    """Give each bin the cumulants of single collisions, and weight it by their number.

    The equation is linear in moments, so it takes the bins' plug-in cumulants, `plain_values`.
    `unseen` has the share of further events at each low m. With any, the result has no slopes.
    """
    bins = estimate.bins
    share = pileup.value
    real_bins = slice(len(estimate.bins))
    total = estimate.weight.sum() / pileup.kept
    refs, p = _with_unseen(bins.refs.astype(int), estimate.weight / total, unseen)
    singles = (1 - share) * single_collisions(np.bincount(refs, p), share)[refs]
    effective = next(iter(bins.sums.values())).effective
    events = np.pad(effective, (0, len(p) - len(bins)), constant_values=np.inf) * singles / p
    good = (singles > _SINGLE_SHARE * p) & (events >= _SINGLE_EVENTS)
    if bins.analysis.options.plug_in:  # the conventional numbers, as far as they are defined
        good = singles > 0.01 * p
    if not good.any():
        good = singles > _SINGLE_SHARE * p
    corrections = {}
    values = {}
    for name, plain in plain_values.items():
        if len(p) > len(bins):
            x = np.pad(plain, ((0, len(p) - len(bins)), (0, 0)))
            plain = np.vstack([plain, _trend(refs, p, x, np.arange(len(p)) < len(bins))])
        terms = bins.sums[name].terms
        corrections[name] = [SingleCollisions(terms, refs, p, plain[:, :-1], share, good)]
        corrected = np.column_stack([corrections[name][0].values, plain[:, -1]])
        if plain[:, -1].any():  # ⟨N₊ + N₋⟩ is a mean of its own
            corrections[name].append(
                SingleCollisions(terms_of(1), refs, p, plain[:, -1:], share, good)
            )
            corrected[:, -1] = corrections[name][1].values[:, 0]
        values[name] = corrected[real_bins] + good[real_bins, None] * (
            estimate.values[name] - plain[real_bins]
        )

    def step_back(gradient: Gradient) -> Gradient:
        """Turn slopes by the corrected rows into slopes by the bins of the data."""
        results = np.unique(gradient.result)
        pairs = [np.flatnonzero(gradient.result == result) for result in results]
        rows = [gradient.row[pair] for pair in pairs]
        slopes = {}
        for name, given in gradient.slopes.items():
            slopes[name] = np.zeros((len(results) * len(refs), *given.shape[1:]))
            for correction, part in zip(
                corrections[name], (slice(-1), slice(-1, None)), strict=False
            ):
                by_bins = correction.step_back(rows, [given[pair][..., part] for pair in pairs])
                slopes[name][..., part] = np.concatenate(by_bins)
        return Gradient(
            np.repeat(results, len(refs)), np.tile(np.arange(len(refs)), len(results)), slopes
        )

    return estimate.followed_by((singles / p)[real_bins] * estimate.weight, values, step_back)
