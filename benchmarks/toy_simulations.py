"""Toy experiments that come with a simulation of their detector. Nothing here comes from unthin.

The data have more particles than the simulation, a wider P(N) and a harder spectrum.
"""

from dataclasses import dataclass
from functools import cached_property

import awkward as ak
import numpy as np
from scipy import stats
from toy_collisions import true_values
from toy_detectors import Outcome, draw

import unthin

DETECTORS = ("binomial", "merging", "splitting", "dead sector", "falling")
#: The share of tracks that split, and of events in which a sixth of the detector is dead.
SPLIT, DEAD = 0.03, 0.03
#: With the detector "falling", there are this many antiparticles for each particle.
ANTI = 0.15


@dataclass(frozen=True)
class Experiment:
    """The data's mean is `more` times the simulation's, and their K2/K1 is `fano`."""

    detector: str
    mean: float
    simulated: float
    events: float = 1e6
    more: float = 1.07
    fano: float = 1.1
    options: tuple = (("order", 6),)

    def __str__(self):
        return f"{self.detector}, mean {self.mean:g}, {self.simulated:.0e} simulated"

    @property
    def means(self):
        return (self.mean, ANTI * self.mean)[: 1 + (self.detector == "falling")]

    def law(self, mean, *, of_data):
        if not of_data or self.fano == 1:
            return stats.poisson(mean * (self.more if of_data else 1))
        return stats.nbinom(self.more * mean / (self.fano - 1), 1 / self.fano)

    @cached_property
    def truths(self):
        """A negative binomial has the factorial cumulants (k − 1)! · mean · (K2/K1 − 1)ᵏ⁻¹."""
        orders, joint = np.arange(1, 7), np.zeros((7, 7))
        factorial = np.cumprod([1, *orders[:-1]]) * (self.fano - 1.0) ** (orders - 1)
        stirling = [np.polynomial.polynomial.polyfromroots(range(k))[1:] for k in orders]
        of_one = np.linalg.solve([np.pad(row, (0, 6 - len(row))) for row in stirling], factorial)
        joint[1:, 0], joint[0, 1:] = np.outer([*self.means, 0][:2], self.more * of_one)
        return true_values(joint)

    def factor(self, total):
        """How the efficiency falls with N₊ + N₋. At a mean of 35, each takes 0.0013 from 0.7."""
        slope = 0.065 / max(self.mean, 5) * (self.detector == "falling")
        return (1 - slope * (total - sum(self.means))).clip(0.1, 1.25)

    def merging(self, n):
        """The chance that two neighbours among n tracks become one."""
        return np.minimum(0.05 / max(self.mean, 4) * np.maximum(n - 1, 0), 1)

    @cached_property
    def matrix(self):
        """B[N, n] of the detectors that have one species."""
        top = int(self.law(self.mean, of_data=True).isf(1e-13)) + 2
        produced, n = np.arange(top)[:, None], np.arange(top + 25)
        matrix, seen = stats.binom.pmf(n, produced, 0.7), n[:, None]
        if self.detector == "dead sector":
            return (1 - DEAD) * matrix + DEAD * stats.binom.pmf(n, produced, 0.7 * 5 / 6)
        if self.detector == "splitting":
            return matrix @ stats.binom.pmf(n - seen, seen, SPLIT)
        if self.detector == "merging":
            return matrix @ stats.binom.pmf(seen - n, seen // 2, self.merging(seen))
        return matrix

    def table(self, rng, *, of_data):
        """Draw a table of counts, with the generated numbers beside the measured ones."""
        laws = [self.law(mean, of_data=of_data) for mean in self.means]
        p = [law.pmf(np.arange(int(law.isf(1e-13)) + 1)) for law in laws]
        joint = p[0] if len(p) == 1 else np.outer(*p)
        events = int(self.events if of_data else self.simulated)
        counts = draw(rng, events, joint.ravel()).reshape(joint.shape)
        columns = dict(zip(("true_n", "true_anti"), np.nonzero(counts), strict=False))
        counts = counts[counts > 0]
        for name in ("n", "anti")[: len(p)]:
            if len(p) == 1:
                chances = self.matrix[columns["true_n"]]
            else:
                true = np.column_stack([columns["true_n"], columns["true_anti"]])
                true, index = np.unique(true, axis=0, return_inverse=True)
                own, factor = true[:, int(name == "anti"), None], self.factor(true.sum(axis=1))
                chances = stats.binom.pmf(range(own.max() + 1), own, 0.7 * factor[:, None])[index]
            drawn = draw(rng, counts, chances)
            row, measured = np.nonzero(drawn)
            columns = {key: each[row] for key, each in columns.items()} | {name: measured}
            counts = drawn[row, measured]
        return columns | {"count": counts}

    def as_counts(self, rng):
        """The data and the options of one toy, as tables of counts."""
        data, simulation = (self.table(rng, of_data=each) for each in (True, False))
        truth = {name: name for name in simulation if name.startswith("true")}
        counted = {name: data[name] for name in data if name not in truth}
        return counted, {"simulation": simulation, **truth}

    def tree(self, rng, *, of_data):
        """Draw events with lists of tracks and of generated particles."""
        events = int(self.events if of_data else self.simulated)
        laws = [self.law(mean, of_data=of_data) for mean in self.means]
        numbers = np.column_stack([law.rvs(events, random_state=rng) for law in laws])
        total = numbers.sum(axis=1)
        event = np.repeat(np.arange(events), total)
        charge = np.repeat(np.tile([1, -1][: len(laws)], events), numbers.ravel())
        pt = 0.3 + rng.exponential(0.6 if of_data else 0.5, len(event))
        factor = self.factor(total)
        if self.detector == "dead sector":
            factor = np.where(rng.random(events) < DEAD, 5 / 6, 1)
        seen = np.flatnonzero(rng.random(len(pt)) < 0.8 * -np.expm1(-pt / 0.3) * factor[event])
        if self.detector == "splitting":
            seen = np.repeat(seen, 1 + (rng.random(len(seen)) < SPLIT))
        sizes = np.bincount(event[seen], minlength=events)
        if self.detector == "merging":
            is_second = (np.arange(len(seen)) - (np.cumsum(sizes) - sizes)[event[seen]]) % 2 == 1
            seen = seen[~(is_second & (rng.random(len(seen)) < self.merging(sizes)[event[seen]]))]
            sizes = np.bincount(event[seen], minlength=events)
        tracks = {"q": charge[seen], "pt": pt[seen]}
        tracks["label"] = seen - (np.cumsum(total) - total)[event[seen]]
        lists = {name: ak.unflatten(each, sizes) for name, each in tracks.items()}
        return lists | {"mc_q": ak.unflatten(charge, total), "mc_pt": ak.unflatten(pt, total)}

    def as_tracks(self, rng):
        """The data and the options of one toy, as trees."""
        data, simulation = (self.tree(rng, of_data=each) for each in (True, False))
        options = {"simulation": simulation, "axis": {"pt": "mc_pt"}, "true_select": "mc_pt > 0"}
        signs = {"charge": "q", "true_charge": "mc_q"} if len(self.means) > 1 else {}
        return {"q": data["q"], "pt": data["pt"]}, options | signs

    def toys(self, count, seed=0, *, with_tracks=False):
        """The outcome of each (species, quantity), and the codes of each toy's warnings."""
        rng, rows, codes = np.random.default_rng(seed), {}, []
        for _ in range(count):
            data, options = self.as_tracks(rng) if with_tracks else self.as_counts(rng)
            results = unthin.correct(data, **options | dict(self.options))
            codes.append({note.code for note in results.warnings if note.values})
            for result in results:
                for name, value in result.values.items():
                    truth = self.truths[result.species].get(name)
                    if truth is not None and not name.startswith("FC"):
                        row = (np.nan if value.value is None else value.value - truth, value.error)
                        rows.setdefault((result.species, name), []).append((*row, value.reliable))
        tables = {key: np.array(own, dtype=float).T for key, own in rows.items()}
        return {key: Outcome(a, b, c == 1) for key, (a, b, c) in tables.items()}, codes
