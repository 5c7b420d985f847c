"""Counted shapes along one signal, as smooth curves that can be shifted and widened.

The logarithm of each density is a cubic spline with a penalty on its third differences (Eilers and
Marx's P-spline). A Gaussian has no penalty, so few tracks give one, and many their own tails.
Source: docs/methods.md, "Identification".
"""

import numpy as np

from unthin.arrays import Array, divide

#: The penalties among which Akaike's criterion chooses, from a Gaussian to nearly free.
_PENALTIES = (1e5, 1e2, 1.0)
#: A slight penalty on the bend too, for shapes that fill only one or two cells.
_ON_THE_BEND = 1e-4
_MOST_INTERVALS = 30
_STEPS = 8
#: Fewer filled cells than this do not show how a shape would move.
_FEWEST_CELLS = 8
#: More tracks change no fit, and would only cost digits.
_MOST_TRACKS = 1e6
#: A signal is a distance, such as the DCA, if it is never negative and the wanted kind's mean lies
#: within this many of its widths from 0.
_NEAR_ZERO = 3
#: On the logarithmic scale of a distance, the first cell reaches down by this factor.
_FIRST_CELL = 30
#: No density is further from 1 than e to this power.
_LOG_RANGE = 200
_NODES, _NODE_WEIGHTS = np.polynomial.legendre.leggauss(3)


class SmoothShapes:
    """The shapes counts[group, kind, cell] between these `edges`.

    A signal that `is_distance` is taken by its logarithm. Its shift is then a scale, and it has no
    width of its own. `unit` is the width of the wanted kind in each group.
    """

    def __init__(self, edges: Array, counts: Array) -> None:
        filled = np.flatnonzero(counts.sum(axis=(0, 1)))
        self._used = slice(filled[0], filled[-1] + 1)  # a cut may have emptied the others
        self._cells = counts.shape[2]
        self.can_move = len(filled) >= _FEWEST_CELLS
        counts = counts[..., self._used]
        edges = edges[filled[0] : filled[-1] + 2]
        mean, width = _mean_and_width(edges, counts[:, 0].sum(axis=0))
        self.is_distance = bool(edges[0] >= 0 and mean < _NEAR_ZERO * width)
        if self.is_distance:
            edges = np.log(np.maximum(edges, edges[1] / _FIRST_CELL))
        widths = _mean_and_width(edges, counts[:, 0])[1]
        self.unit = np.where(widths > 0, widths, np.ptp(edges) / len(edges))

        self._low = edges[0]
        self._intervals = min(len(edges) - 1, _MOST_INTERVALS)
        self._spacing = np.ptp(edges) / self._intervals
        halves = np.diff(edges)[:, None] / 2
        self._points = edges[:-1, None] + halves * (1 + _NODES)
        self._point_weights = halves * _NODE_WEIGHTS
        self._coefficients = self._fitted(counts)
        at_points = self._log_densities(self._coefficients, self._points)
        self._modes = self._points.ravel()[at_points.reshape(*counts.shape[:2], -1).argmax(axis=2)]
        self._totals = np.sum(np.exp(at_points) * self._point_weights, axis=(2, 3))

    def at(self, groups: Array, shifts: Array, log_widths: Array) -> Array:
        """Give the shapes of these groups as [group, kind, cell], each widened about its peak.

        `shifts` is [group, kind]. Without a shift or a width, each shape has the sum 1.
        """
        modes = self._modes[groups][..., None, None]
        widths = np.exp(log_widths)[:, None, None, None]
        unmoved = modes + (self._points - shifts[..., None, None] - modes) / widths
        densities = np.exp(self._log_densities(self._coefficients[groups], unmoved)) / widths
        shapes = np.zeros((*densities.shape[:2], self._cells))
        shapes[..., self._used] = np.sum(densities * self._point_weights, axis=3)
        return np.asarray(shapes / self._totals[groups][..., None])

    def _log_densities(self, coefficients: Array, x: Array) -> Array:
        """Evaluate splines [group, kind, i] at x, which ends in [cell, point]."""
        places = ((x - self._low) / self._spacing).clip(-1, self._intervals + 1)
        first = np.floor(places).clip(0, self._intervals - 1).astype(int)
        t = places - first
        cubics = ((1 - t) ** 3, 3 * t**3 - 6 * t**2 + 4, 3 * t * (1 + t - t**2) + 1, t**3)
        rows = np.arange(coefficients[..., 0].size).reshape(*coefficients.shape[:2], 1, 1)
        index = rows * coefficients.shape[2] + first
        values = sum(cubic * coefficients.take(index + i) for i, cubic in enumerate(cubics)) / 6
        return np.asarray(np.clip(values, -_LOG_RANGE, _LOG_RANGE))

    def _fitted(self, counts: Array) -> Array:
        """Fit each shape by Poisson regression, with the penalty that suits it best."""
        size = self._intervals + 3
        basis = self._log_densities(np.eye(size)[None], self._points)[0]
        tracks = counts.reshape(-1, counts.shape[2])
        totals = tracks.sum(axis=1, keepdims=True)
        tracks = np.where(totals > 0, tracks * _MOST_TRACKS / np.maximum(totals, _MOST_TRACKS), 1)
        third, second = (np.diff(np.eye(size), n, axis=0) for n in (3, 2))
        least = _ON_THE_BEND * second.T @ second + _ON_THE_BEND**2 * np.eye(size)
        fits = [
            _poisson_fit(basis, self._point_weights, tracks, penalty * third.T @ third + least)
            for penalty in _PENALTIES
        ]
        coefficients, criteria = map(np.array, zip(*fits, strict=True))
        best = coefficients[np.nan_to_num(criteria, nan=np.inf).argmin(axis=0), range(len(tracks))]
        return np.asarray(best.reshape(*counts.shape[:2], size))


def _poisson_fit(
    basis: Array, point_weights: Array, tracks: Array, penalty: Array
) -> tuple[Array, Array]:
    """Give the coefficients [shape, i] and Akaike's criterion. `basis` is [i, cell, point].

    Each step is a weighted fit of the linearised log μ. The first takes μ to be the counts.
    """
    sizes = point_weights.sum(axis=1)
    at_cells = np.sum(basis * point_weights, axis=2).T / sizes[:, None]
    design = np.broadcast_to(at_cells, (len(tracks), *at_cells.shape))
    means = tracks + 1e-6
    aims = np.log(means / sizes)
    for _ in range(_STEPS):
        weighted = design.swapaxes(1, 2) * means[:, None]
        information = weighted @ design
        inverse = np.linalg.inv(information + penalty)
        coefficients = (inverse @ weighted @ aims[..., None])[..., 0]
        # No cell can expect much more than all the tracks, however far a step has gone.
        logarithms = np.tensordot(coefficients, basis, 1).clip(
            -_LOG_RANGE, np.log(_MOST_TRACKS) + 9
        )
        parts = np.exp(logarithms) * point_weights
        means = parts.sum(axis=2)
        shares = parts / means[..., None]
        design = np.einsum("scp,icp->sci", shares, basis)
        aims = np.sum(shares * logarithms, axis=2) + (tracks - means) / means
    deviance = 2 * np.sum(tracks * np.log(np.maximum(tracks, 1e-300) / means) - tracks + means, 1)
    return coefficients, deviance + 2 * np.einsum("sij,sji->s", inverse, information)


def _mean_and_width(edges: Array, counts: Array) -> tuple[Array, Array]:
    middles = (edges[1:] + edges[:-1]) / 2
    chances = divide(counts, counts.sum(axis=-1, keepdims=True))
    mean = chances @ middles
    return mean, np.sqrt((chances @ middles**2 - mean**2).clip(0))
