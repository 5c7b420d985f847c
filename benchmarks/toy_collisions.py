"""Toys in which corrections meet: tracks, classes, net particles, pairs, pile-up and volume.

A collision has s sources. Each gives a Poisson number to the reference multiplicity, and Poisson
numbers of particles and antiparticles, alone or in pairs. Nothing here comes from unthin.
"""

from dataclasses import dataclass
from functools import cached_property
from math import comb

import awkward as ak
import numpy as np
from scipy import signal, stats
from toy_detectors import Outcome, draw

import unthin

ORDER = 6


def cumulants_of_rows(p, values):
    """K1…K6 of each row of weights p[row, value], by the textbook recurrence."""
    p = p / p.sum(axis=1, keepdims=True)
    mean = p @ values
    moments = [np.sum(p * (values - mean[:, None]) ** k, axis=1) for k in range(ORDER + 1)]
    k = [0 * mean] * (ORDER + 1)
    for n in range(2, ORDER + 1):
        k[n] = moments[n] - sum(comb(n - 1, j - 1) * k[j] * moments[n - j] for j in range(2, n))
    return np.column_stack([mean, *k[2:]])


def compound(of_sources, per_source):
    """The joint cumulants [i, j] of a sum over sources, from those of both, as power series."""
    size = range(ORDER + 1)
    scale = np.outer(*[np.cumprod([1, *size[1:]])] * 2)
    power, total = np.eye(1, scale.size).reshape(scale.shape), 0
    for j in size[1:]:
        power = signal.convolve2d(power, per_source / scale)[: ORDER + 1, : ORDER + 1] / j
        total = total + of_sources[j - 1] * power
    return total * scale


def true_values(joint):
    """Every quantity of each species, from the joint cumulants of particles and antiparticles."""
    orders = range(1, ORDER + 1)
    net = [sum(comb(n, j) * (-1) ** j * joint[n - j, j] for j in range(n + 1)) for n in orders]
    truths = {}
    for species, k in (("particle", joint[1:, 0]), ("antiparticle", joint[0, 1:]), ("net", net)):
        own = {f"K{n}": k[n - 1] for n in orders} | {"Skellam": joint[1, 0] + joint[0, 1]}
        for n in orders:
            own[f"FC{n}"] = np.polynomial.polynomial.polyfromroots(range(n))[1:] @ k[:n]
        bottoms = ("K1", "K2", "FC1", "Skellam")
        truths[species] = own | {
            f"{a}/{b}": own[a] / own[b] for a in own for b in bottoms if own[b]
        }
    pair = {f"K{i}{j}": joint[i, j] for i in range(5) for j in range(5)}
    a, b, aa, bb, ab = (pair[name] for name in ("K10", "K01", "K20", "K02", "K11"))
    if a and b:
        pair |= {"K11/K20": ab / aa, "K11/K02": ab / bb, "pearson": ab / np.sqrt(aa * bb)}
        pair["nu_dyn"] = (aa - a) / a**2 + (bb - b) / b**2 - 2 * ab / (a * b)
        pair["Sigma"] = (b * aa / a + a * bb / b - 2 * ab) / (a + b)
        pair["Delta"] = (b * aa / a - a * bb / b) / (b - a) if a != b else np.nan
    return truths | {"particle,antiparticle": pair}


@dataclass(frozen=True)
class Setting:
    """One experiment, and how it is analysed.

    `rates` are the particles, the antiparticles and the pairs of both from one source. Without
    `sources` there is one source, and no reference multiplicity. `efficiencies` has one for each
    class. With `low`, (share, from, to), the events are tracks, and that share of the particles
    has an efficiency in that range. `thinned_by` says which reference multiplicity decides the
    efficiency in a piled-up event. Only events with `window[0] ≤ ref < window[1]` are kept.
    """

    events: float
    rates: tuple
    efficiencies: tuple
    sources: int = 0
    edges: tuple = (0,)
    low: tuple | None = None
    pileup: float = 0
    thinned_by: str = "event"
    window: tuple = (0, np.inf)
    volume: bool = False
    options: tuple = ()

    @cached_property
    def of_sources(self):
        """P(sources, ref) of single collisions, for s = 1, 2, …"""
        if not self.sources:
            return np.ones((1, 1))
        s, edge = np.arange(1, self.sources + 1), self.sources * 340 / 419
        p = s**-0.7 / (1 + np.exp((s - edge) / (edge / 34)))
        refs = np.arange(int(self.sources + 9 * self.sources**0.5))
        return p[:, None] / p.sum() * stats.poisson.pmf(refs, s[:, None])

    def class_of(self, ref):
        """The edges fall. An event below the last has the last class's efficiency."""
        return np.minimum(
            np.sum(ref[..., None] < np.array(self.edges), axis=-1), len(self.edges) - 1
        )

    @cached_property
    def sources_in_classes(self):
        """The cumulants of the number of sources at each ref, averaged over each class."""
        p, ref = self.of_sources.T, np.arange(self.of_sources.shape[1])
        by_ref = cumulants_of_rows(p + 1e-300, np.arange(1, p.shape[1] + 1))
        kept = (ref >= max(self.edges[-1], self.window[0])) & (ref < self.window[1])
        weights = p.sum(axis=1) * kept * (self.class_of(ref) == np.arange(len(self.edges))[:, None])
        return weights @ by_ref / weights.sum(axis=1, keepdims=True)

    @cached_property
    def truths(self):
        per_source = np.full((ORDER + 1, ORDER + 1), float(self.rates[2]))
        per_source[1:, 0] += self.rates[0]
        per_source[0, 1:] += self.rates[1]
        per_source[0, 0] = 0
        kept = np.eye(ORDER)[0] if self.volume else 1
        return [true_values(compound(k * kept, per_source)) for k in self.sources_in_classes]

    @cached_property
    def histogram(self):
        """P(ref, n) as it is measured, where there are no antiparticles."""
        s, ref = np.arange(1, len(self.of_sources) + 1), np.arange(2 * self.of_sources.shape[1] - 1)
        mean = 2 * self.rates[0] * s[-1]
        n, total = np.arange(int(mean + 8 * mean**0.5 + 12)), 0
        own = self.class_of(ref)
        by_class = [
            self.of_sources.T @ stats.poisson.pmf(n, e * self.rates[0] * s[:, None])
            for e in self.efficiencies
        ]
        if self.thinned_by == "collision":
            by_class = [np.choose(own[: len(by_class[0]), None], by_class)] * len(by_class)
        for i, single in enumerate(by_class):
            p = self.pileup * signal.fftconvolve(single, single)[:, : len(n)]
            p[: len(single)] += (1 - self.pileup) * single
            total = total + p * (own == i)[:, None]
        total[(ref < self.window[0]) | (ref >= self.window[1])] = 0
        return np.where(total > 1e-16, total, 0)

    def _collisions(self, rng):
        """Each collision's event, own ref and numbers [collision, side]; and each event's ref."""
        events = int(self.events)
        event = np.append(np.arange(events), np.flatnonzero(rng.random(events) < self.pileup))
        p = self.of_sources.sum(axis=1)
        s = 1 + rng.choice(len(p), len(event), p=p / p.sum())
        own = rng.poisson(s) if self.sources else 0 * s
        numbers = rng.poisson(np.multiply.outer(s, self.rates))
        return event, own, numbers[:, :2] + numbers[:, 2:], np.bincount(event, own).astype(int)

    def data(self, rng):
        """The data of one toy, and the options that describe its efficiency."""
        by_class = np.array(self.efficiencies)
        told = {"efficiency": list(self.efficiencies)}
        if not self.low and not any(self.rates[1:]):
            counts = draw(rng, int(self.events), self.histogram.ravel()).reshape(
                self.histogram.shape
            )
            ref, n = np.nonzero(counts)
            return {"ref": ref, "n": n, "count": counts[ref, n]}, told
        event, own, numbers, ref = self._collisions(rng)
        plateau = by_class[self.class_of(own if self.thinned_by == "collision" else ref[event])]
        if not self.low:
            n, anti = (np.bincount(event, x) for x in rng.binomial(numbers, plateau[:, None]).T)
            return {"ref": ref, "n": n, "anti": anti}, told
        ranked = np.argsort(event, kind="stable")
        collision = np.repeat(ranked, numbers[ranked].sum(axis=1))
        charge = np.repeat(np.tile([1, -1], len(ranked)), numbers[ranked].ravel())
        share, *ends = self.low
        factor = np.where(rng.random(len(charge)) < share, rng.uniform(*ends, len(charge)), 1)
        seen = rng.random(len(charge)) < factor * plateau[collision]
        event = event[collision[seen]]
        tracks = {"charge": charge[seen], "eff": factor[seen] * by_class[self.class_of(ref)][event]}
        sizes = np.bincount(event, minlength=len(ref))
        lists = {name: ak.unflatten(values, sizes) for name, values in tracks.items()}
        return lists | {"ref": ref}, {"track_efficiency": "eff"}

    def analysed(self, rng):
        data, options = self.data(rng)
        if self.sources:
            options["classes"] = [
                unthin.Centrality(low, npart=k[0], npart_cumulants=tuple(k[1:]))
                for low, k in zip(self.edges, self.sources_in_classes, strict=True)
            ]
        else:
            del data["ref"]
        options |= {"volume": "sources"} if self.volume else {}
        return unthin.correct(data, **options | dict(self.options))

    def toys(self, count, seed=0):
        """The outcome of each (class, species, quantity), and the codes of each toy's warnings."""
        rng, rows, codes = np.random.default_rng(seed), {}, []
        for _ in range(count):
            results = self.analysed(rng)
            codes.append({note.code for note in results.warnings})
            for result in results:
                index = self.edges.index(result.centrality.low) if self.sources else 0
                for name, value in result.values.items():
                    if np.isfinite(truth := self.truths[index][result.species].get(name, np.nan)):
                        row = (np.nan if value.value is None else value.value - truth, value.error)
                        key = (index, result.species, name)
                        rows.setdefault(key, []).append((*row, value.reliable))
        tables = {key: np.array(own, dtype=float).T for key, own in rows.items()}
        return {key: Outcome(a, b, c == 1) for key, (a, b, c) in tables.items()}, codes


def random_setting(seed):
    """Draw a setting. No threshold of the verdict was tuned on those from the seed 4000 on."""
    rng = np.random.default_rng(seed)

    def between(low, high):
        return float(f"{np.exp(rng.uniform(np.log(low), np.log(high))):.2g}")

    form = str(rng.choice(["histogram", "events", "tracks"], p=[0.25, 0.3, 0.45]))
    sources = int(rng.choice([0, 40, 120], p=[0.3, 0.4, 0.3]))
    mean = between(0.2, 12 if form == "tracks" else 40) / max(sources, 1)
    rates = (mean, mean * between(0.05, 0.8), mean * between(0.01, 0.2) * (rng.random() < 0.5))
    edges = tuple(int(sources * x) for x in (0.6, 0.3, 0.1)) if sources else (0,)
    top, rise = between(0.3, 0.85), rng.uniform(0, 0.07)
    pileup = between(0.001, 0.02) * bool(sources and rng.random() < 0.5)
    thinned_by = str(rng.choice(["event", "collision"]))
    options = {"order": int(rng.choice([4, 6]))}
    if form != "histogram" and rng.random() < 0.5:
        options["mixed"] = ("particle,antiparticle",)
    if pileup:
        options |= {"pileup": pileup, "pileup_efficiency": thinned_by}
    low = between(0.04, 0.6)
    return Setting(
        between(1e5, 1e8) if form == "histogram" else between(1e4, 2e5),
        (mean, 0, 0) if form == "histogram" else rates,
        tuple(round(top * (1 + rise * i), 3) for i in range(len(edges))),
        sources,
        edges,
        (between(0.05, 0.6), low, min(1, 2 * low)) if form == "tracks" else None,
        pileup,
        thinned_by,
        volume=bool(sources and rng.random() < 0.4),
        options=tuple(options.items()),
    )


def minimum_bias(*, efficiencies=(0.7,) * 5, pileup=0.005, told=(), **more):
    return Setting(
        1e8,
        (0.08, 0, 0),
        efficiencies,
        419,
        (294, 253, 182, 85, 31),
        None,
        pileup,
        options=told,
        **more,
    )


_BY_CLASS = {"efficiencies": (0.66, 0.68, 0.71, 0.75, 0.78), "thinned_by": "collision"}
#: Settings in which a correction's own assumptions fail, or a few events carry the errors.
NAMED = {
    "low efficiencies": Setting(1e5, (0.3, 0, 0), (0.8,), low=(0.3, 0.025, 0.0625)),
    "low efficiencies, mean 1": Setting(1e5, (1, 0, 0), (0.8,), low=(0.15, 0.025, 0.0625)),
    "own efficiencies, not said": minimum_bias(**_BY_CLASS, told=(("pileup", 0.005),)),
    "own efficiencies": minimum_bias(
        **_BY_CLASS, told=(("pileup", 0.005), ("pileup_efficiency", "collision"))
    ),
    "cut tail": minimum_bias(window=(0, 450), told=(("pileup", "auto"),)),
    "no pile-up": minimum_bias(pileup=0, told=(("pileup", 0.005),)),
    "trigger": minimum_bias(window=(20, np.inf), told=(("pileup", 0.005),)),
    "sparse pair": Setting(
        5e4, (0.3, 0.3, 0), (0.6,), options=(("mixed", ("particle,antiparticle",)),)
    ),
}
