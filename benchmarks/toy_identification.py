"""Toy protons, kaons and pions whose signals overlap. Nothing here comes from unthin."""

from dataclasses import dataclass, replace

import awkward as ak
import hist
import numpy as np
from toy_detectors import Outcome

import unthin

KINDS, EFFICIENCIES = ("proton", "kaon", "pion"), np.array([0.8, 0.6, 0.7])


@dataclass(frozen=True)
class Mixture:
    """Kaons lie `separation` below the protons, and pions twice as far.

    All numbers are Poisson. `shared` of the protons are each made with a kaon. The shapes come from
    "nsigma", from "templates" of `entries` tracks, or from a "simulation". They take the kaons to
    lie `shift` higher, and to be `prior` times as common. They leave out the share `strangers` of
    the tracks, which lie `separation` above the protons.

    The data's signals are `width` wide. They lie `drift[0]` higher at the lowest momentum, and
    `drift[1]` at the highest. An event's tracks share an `offset` of that spread, and the share
    `tail` of them have an exponential tail of the mean `tail_length`. The shapes know none of this.
    """

    separation: float
    shapes: str = "nsigma"
    means: tuple = (6, 3, 3)
    shared: float = 1.0
    events: int = 20_000
    entries: int = 200_000
    strangers: float = 0.0
    shift: float = 0.0
    prior: float = 2.0
    with_kaons: bool = True
    width: float = 1.0
    drift: tuple = (0.0, 0.0)
    offset: float = 0.0
    tail: float = 0.0
    tail_length: float = 1.5

    def __str__(self):
        return f"{self.shapes} at {self.separation:g}σ"

    def places(self, *, as_told):
        return -self.separation * np.arange(3) + np.array([0, self.shift * as_told, 0])

    def draw(self, rng, *, as_told=False):
        """Give the sizes of the events, and each particle's kind, signal and whether it is seen."""
        means = np.multiply(self.means, [1, self.prior if as_told else 1, 1])
        together = np.outer(rng.poisson(self.shared, self.events), [1, 1, 0])
        numbers = rng.poisson(means - np.multiply(self.shared, [1, 1, 0]), (self.events, 3))
        numbers += together
        kinds = np.repeat(np.tile(np.arange(3, dtype=np.int8), self.events), numbers.ravel())
        signal = self.places(as_told=as_told)[kinds] + rng.standard_normal(len(kinds))
        if self.strangers and not as_told:  # they take the place of some pions
            share = self.strangers * (EFFICIENCIES @ means) / (EFFICIENCIES[2] * means[2])
            signal += 3 * self.separation * ((kinds == 2) & (rng.random(len(kinds)) < share))
        return numbers.sum(axis=1), kinds, signal, rng.random(len(kinds)) < EFFICIENCIES[kinds]

    def tree(self, rng, *, as_told=False):
        """Draw the tracks with their signal `x`, and the generated particles."""
        sizes, kinds, signal, seen = self.draw(rng, as_told=as_told)
        starts = np.cumsum(np.append(0, sizes))
        found = np.diff(np.cumsum(np.append(0, seen))[starts])
        label = (np.arange(len(kinds)) - np.repeat(starts[:-1], sizes))[seen]
        tracks = {"x": signal[seen], "kind": kinds[seen], "label": label}
        if any(self.drift) or self.width != 1 or self.offset or self.tail:
            tracks |= self.off_shape(rng, tracks, found, as_told=as_told)
        lists = {name: ak.unflatten(each, found) for name, each in tracks.items()}
        return lists | {"mc_kind": ak.unflatten(kinds, sizes)}

    def off_shape(self, rng, tracks, found, *, as_told):
        """Give the tracks a momentum, which is higher for heavier ones, and the data's signal."""
        kinds, size = tracks["kind"], len(tracks["kind"])
        share = rng.random(size) ** np.array([0.8, 1.0, 1.5])[kinds]
        if as_told:
            return {"pt": 0.4 + 1.6 * share}
        places = self.places(as_told=False)[kinds]
        of_event = self.offset * np.repeat(rng.standard_normal(len(found)), found)
        x = places + np.sqrt(self.width**2 - self.offset**2) * (tracks["x"] - places) + of_event
        x += np.interp(share, [0, 1], self.drift)
        x += (rng.random(size) < self.tail) * self.tail_length * rng.exponential(1, size)
        return {"pt": 0.4 + 1.6 * share, "x": x}

    def data(self, rng):
        return {name: x for name, x in self.tree(rng).items() if name in ("x", "pt")}

    def templates(self, rng):
        shares = np.multiply(self.means, [1, self.prior, 1]) / sum(self.means)
        axis, every = hist.axis.Regular(80, -12, 8, label="x"), {}
        for name, place, share in zip(KINDS, self.places(as_told=True), shares, strict=True):
            every[name] = hist.Hist(axis).fill(rng.normal(place, 1, int(share * self.entries)))
        return every

    def options(self, rng):
        """How to identify protons and kaons, and correct each for its efficiency."""
        options = {"species": {"p": "proton", "k": "kaon"}, "mixed": ["p,k"]}
        if self.shapes == "simulation":
            return options | {
                "species": {"p": "wanted", "k": "kaon"},
                "true_species": {"p": "mc_kind == 0", "k": "mc_kind == 1"},
                "true_kind": {KINDS[i]: f"mc_kind == {i}" for i in (1, 2)},
                "simulation": self.tree(rng, as_told=True),
                "signal": "x",
                "match": "label",
            }
        options = options if self.with_kaons else {}
        options["track_efficiency"] = "where(proton, {}, {})".format(*EFFICIENCIES)
        if self.shapes == "templates":
            return options | {"signal": "x", "template": self.templates(rng)}
        places = self.places(as_told=True)
        return options | {"nsigma": {n: f"x - {p}" for n, p in zip(KINDS, places, strict=True)}}

    def protons(self, rng):
        """The result of one toy, for the protons alone."""
        options = replace(self, with_kaons=False).options(rng)
        if self.shapes == "simulation":
            del options["species"], options["true_species"], options["mixed"]
            options["true_select"] = "mc_kind == 0"
        return unthin.correct(self.data(rng), **options).one()

    def perfect(self, rng):
        """The results of one toy in which each track's kind is known."""
        return unthin.correct(self.tree(rng), select="kind == 0", track_efficiency=EFFICIENCIES[0])

    def toys(self, count, seed=0):
        """The outcomes of the protons, kaons and their K11, and the codes of each toy's flags."""
        rng, rows, codes = np.random.default_rng(seed), {}, []
        truths = {f"K{k}": ("p", f"K{k}", self.means[0]) for k in range(1, 5)}
        truths |= {f"kaons' K{k}": ("k", f"K{k}", self.means[1]) for k in (1, 2)}
        truths["K11"] = ("p,k", "K11", self.shared)
        for _ in range(count):
            results = unthin.correct(self.data(rng), **self.options(rng))
            codes.append({note.code for note in results.warnings if note.values})
            for key, (species, name, truth) in truths.items() if self.with_kaons else ():
                value = results[species][name]
                rows.setdefault(key, []).append((value.value - truth, value.error, value.reliable))
        tables = {key: np.array(own, dtype=float).T for key, own in rows.items()}
        return {key: Outcome(a, b, c == 1) for key, (a, b, c) in tables.items()}, codes
