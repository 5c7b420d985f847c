"""What the two ends of the reference multiplicity's distribution say about pile-up.

A cut may have removed its tail, and a trigger its start. P is that distribution, and T∗T the shape
that pile-up has in it.
"""

from dataclasses import dataclass

import numpy as np

from unthin.arrays import Array, divide
from unthin.corrections.pileup.share import from_top, single_collisions

#: The tail allows a share that would put this many errors, and events, more into it than it has.
_ERRORS = 3.5
_EVENTS = 8
#: A part of the tail counts if pile-up would put this share of its events there.
_LEAST_PART = 1e-4
#: The tail has been cut if this many events of pile-up are missing beyond it.
_MISSING = 10
#: It ends abruptly if its last three values hold this many events.
_ABRUPT = 15
#: A cut tail is fitted from where P/(T∗T) is within each of these factors of its lowest value.
_RANGES = (4, 20)
_FEWEST_BINS = 20
#: The events that a normalised histogram is taken to have.
_NOMINAL_EVENTS = 1e8


@dataclass(frozen=True)
class Tail:
    """P and T∗T up to the last event, the part of T∗T beyond that, and the share of one event."""

    p: Array
    pairs: Array
    beyond: float
    one_event: float

    @classmethod
    def of(cls, p: Array, variance: Array, share: float) -> "Tail":
        end = np.flatnonzero(p)[-1] + 1
        singles = single_collisions(p, share).clip(0)
        pairs = np.convolve(singles[:end], singles[:end])
        one_event = variance.sum() or 1 / _NOMINAL_EVENTS
        return cls(p[:end], pairs[:end], float(pairs[end:].sum()), one_event)

    @property
    def ends_abruptly(self) -> bool:
        return bool(self.p[-3:].sum() > _ABRUPT * self.one_event)

    def lacks_events(self, share: float) -> bool:
        """Tell whether this share of pile-up would have put events beyond the last."""
        return share * self.beyond > _MISSING * self.one_event

    def largest_share(self) -> tuple[float, float]:
        """Give the share at which pile-up alone fills the top of the tail, and its upper limit."""
        seen = from_top(self.p).clip(0)
        expected = from_top(self.pairs)
        room = _ERRORS * np.sqrt(seen * self.one_event) + _EVENTS * self.one_event
        limits = np.where(expected > _LEAST_PART, divide(seen + room, expected), np.inf)
        best = np.argmin(limits)
        return float(divide(seen[best], expected[best])), float(limits[best])

    def fitted_share(self) -> tuple[float, float]:
        """Fit the share, above single collisions whose logarithm falls as a parabola.

        The error includes how far the share moves with the range of the fit.
        """
        largest, limit = self.largest_share()
        ratios = divide(from_top(self.p), from_top(self.pairs))[:-1]
        starts = (int(np.argmax(ratios <= factor * max(largest, limit / 3))) for factor in _RANGES)
        (share, error), (other, _) = (
            self._fit(max(0, min(start, len(self.p) - _FEWEST_BINS * (i + 1))), limit)
            for i, start in enumerate(starts)
        )
        return share, float(min(np.hypot(error, share - other), max(share, limit - share)))

    def _fit(self, start: int, limit: float) -> tuple[float, float]:
        """Fit the tail as pairs plus a falling curve. Give the pairs' share and its error.

            expected = share · pairs + exp(height − slope · x − bend · x²)

        The squares of the deviations add up to the Poisson deviance. The error is one over the
        length of that part of their slope by the share which the other parameters cannot mimic.
        """
        from scipy.optimize import least_squares

        seen, pairs = (
            distribution[start:].clip(0) / self.one_event for distribution in (self.p, self.pairs)
        )
        x = np.linspace(0, 1, len(seen))

        def deviations(parameters: Array) -> Array:
            share, height, slope, bend = parameters
            expected = share * limit * pairs + np.exp(height - slope * x - bend * x**2) + 1e-9
            deviance = expected - seen + seen * np.log(seen.clip(1e-9) / expected)
            return np.asarray(np.sign(seen - expected) * np.sqrt(2 * deviance.clip(0)))

        first = [0.5, np.log(seen[:3].mean() + 1), 3, 1]
        fit = least_squares(deviations, first, bounds=([0, -30, 0, 0], [1, 60, 1e4, 1e4]))
        by_share = fit.jac[:, 0]
        by_rest = fit.jac[:, 1:]
        beyond_rest = by_share - by_rest @ np.linalg.lstsq(by_rest, by_share)[0]
        return fit.x[0] * limit, float(divide(limit, float(np.linalg.norm(beyond_rest)), np.inf))


def below_trigger(p: Array) -> Array | None:
    """Guess the events that a trigger has removed at each low value, or give None if there is none.

    Without a trigger, P is highest near 0. The guess continues it downward by a power law.
    """
    first, last = np.searchsorted(np.cumsum(p.clip(0)), [1e-12, 0.999 * p.sum()])
    peak = int(np.argmax(np.convolve(p, np.ones(1 + last // 100 * 2), "same")))
    is_abrupt = first > 1 and p[first : first + 3].sum() > p.max() / 2
    if not is_abrupt and not 3 + last / 50 < peak < last / 4:
        return None
    anchor = first if is_abrupt else int(1.25 * peak)
    width = 1 + anchor // 4
    near, far = (p[start : start + width].mean() for start in (anchor, min(2 * anchor, last)))
    power = np.clip(np.log2(divide(near, far, 2).clip(1)), 0, 1)
    guess = near * ((anchor + width / 2 + 1) / (np.arange(anchor) + 2)) ** power
    return np.asarray((guess - p[:anchor]).clip(0))
