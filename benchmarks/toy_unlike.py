"""Toy experiments with random settings, whose simulation has the right detector and no more.

The generator has another yield, width, spectrum, antiproton ratio and reference multiplicity.
"""

from dataclasses import dataclass, replace
from math import comb, factorial

import awkward as ak
import numpy as np

ORDERS = range(1, 5)
#: With a reference multiplicity: the sources of an event, and the classes.
SOURCES = (120, 370)
EDGES = [260, 400]
ACCEPTANCE = (0.4, 2.0)


@dataclass(frozen=True)
class Generator:
    """N is Poisson about λ, and λ is the mean times two random factors, and times the sources."""

    mean: float
    anti: float
    spread: float  # the relative variance of a gamma-distributed factor
    second_share: float  # the share of the events in a second component
    second_factor: float
    conserved: float  # the share of all baryons that the acceptance holds; 0 for Poisson
    temperature: float | None  # None is a flat spectrum
    charged: float  # for each source

    def factor_moment(self, k):
        of_gamma = np.prod(1 + self.spread * np.arange(k))
        return of_gamma * (1 - self.second_share + self.second_share * self.second_factor**k)


@dataclass(frozen=True)
class Detector:
    """Changes with N are given over a range of the data's mean, `scale`."""

    scale: float
    efficiency: float
    slope: float
    curvature: float
    merging: float
    splitting: float
    dead_chance: float
    dead_share: float
    dead_follows: bool
    feed_down: float
    feed_down_follows: bool
    occupancy: float


@dataclass(frozen=True)
class Toy:
    data: Generator
    simulation: Generator
    detector: Detector
    events: int
    simulated: int
    has_ref: bool
    has_tracks: bool


def random_toy(rng):
    def between(low, high):
        return float(np.exp(rng.uniform(np.log(low), np.log(high))))

    def perhaps(value, chance=0.5):
        return value * (rng.random() < chance)

    mean = between(1, 40)
    has_tracks = rng.random() < 0.2
    data = Generator(
        mean=mean,
        anti=perhaps(between(0.03, 0.8), 0.7),
        spread=perhaps(rng.uniform(0, 0.3) / mean),
        second_share=perhaps(between(0.003, 0.03)),
        second_factor=rng.uniform(0.5, 0.8),
        conserved=0,
        temperature=0.35,
        charged=1.7,
    )
    simulation = replace(
        data,
        mean=mean * rng.uniform(0.6, 1.4),
        anti=data.anti * between(0.6, 1.6),
        spread=perhaps(rng.uniform(0, 0.3) / mean),
        second_share=0,
        conserved=perhaps(rng.uniform(0, 0.15)),
        temperature=None if rng.random() < 0.3 else 0.35 * rng.uniform(0.8, 1.2),
        charged=1.7 * (1 + perhaps(rng.uniform(-0.1, 0.1))),
    )
    slope = perhaps(rng.uniform(0, 0.06))
    detector = Detector(
        scale=mean * (1 + data.anti) + 1,
        efficiency=rng.uniform(0.55, 0.9),
        slope=slope,
        curvature=perhaps(slope * rng.uniform(-0.5, 0.5)),
        merging=perhaps(rng.uniform(0, 0.003), 0.4),
        splitting=perhaps(rng.uniform(0, 0.03), 0.4),
        dead_chance=perhaps(between(0.01, 0.2)),
        dead_share=between(1 / 24, 1 / 6),
        dead_follows=rng.random() < 0.5,
        feed_down=perhaps(rng.uniform(0, 0.15)),
        feed_down_follows=rng.random() < 0.5,
        occupancy=perhaps(rng.uniform(0, 2e-4)),
    )
    # Tracks are costly, so those toys have fewer events, and no simulation below a hundredth.
    events = min(2e6 / detector.scale, 4e5) if has_tracks else between(5e5, 3e6)
    simulated = events * between(0.01 if has_tracks else 0.001, 1)
    return Toy(
        data, simulation, detector, int(events), int(simulated), rng.random() < 0.5, has_tracks
    )


def _collisions(rng, toy, generator, events):
    """Draw each event's sources, expected and true numbers [kind, event], `live` share and ref."""
    detector = toy.detector
    sources = np.ones(events)
    if toy.has_ref:
        sources = (rng.uniform(*SOURCES, events) + 10 * rng.standard_normal(events)) / SOURCES[1]
    factor = np.where(rng.random(events) < generator.second_share, generator.second_factor, 1)
    if generator.spread:
        factor = factor * rng.gamma(1 / generator.spread, generator.spread, events)
    means = generator.mean * np.array([1, generator.anti][: 1 + bool(generator.anti)])
    expected = np.outer(means, sources)
    if generator.conserved:
        baryons = np.ceil(expected * factor / generator.conserved)
        true = rng.binomial(baryons.astype(int), expected * factor / baryons)
    else:
        true = rng.poisson(expected * factor)
    busy = true.sum(axis=0) / detector.scale

    # With a reference multiplicity, a dead sector lowers that too, and follows the sources.
    chance = detector.dead_chance
    if detector.dead_follows:
        chance = chance * (sources if toy.has_ref else busy)
    live = 1 - detector.dead_share * (rng.random(events) < chance)
    ref = None
    if toy.has_ref:
        charged = rng.poisson(generator.charged * SOURCES[1] * sources)
        live = live * (1 - detector.occupancy * charged)
        ref = rng.binomial(charged, 0.9 * live)
    live = live * np.exp(-detector.slope * busy - detector.curvature * busy**2 / (1 + busy / 4))
    # Feed-down follows the event's own protons, or only their mean.
    parents = true if detector.feed_down_follows else expected * generator.factor_moment(1)
    decays = rng.poisson(detector.feed_down * parents)
    return sources, true, decays, live.clip(max=1 / detector.efficiency), ref


def _counted(rng, detector, true, decays, live):
    found = rng.binomial(true + decays, (detector.efficiency * live).clip(max=1))
    if detector.merging:
        others = (found.sum(axis=0) - 1).clip(0)
        found -= rng.binomial(found, -np.expm1(-detector.merging * others / 2))
    if detector.splitting:
        found += rng.binomial(found, detector.splitting)
    return found


def _momenta(rng, generator, size):
    """Draw from 0.3 to 2.2, which is a little wider than the acceptance."""
    grid = np.linspace(0.3, 2.2, 400)
    density = grid * np.exp(-grid / generator.temperature) if generator.temperature else grid**0
    below = np.append(0, np.cumsum(density[1:] + density[:-1]))
    below /= below[-1]
    accepted = np.diff(np.interp(ACCEPTANCE, grid, below))[0]
    return np.interp(rng.random(size), below, grid), accepted


def _tracks(rng, toy, generator, true, decays, live):
    """Give the lists of tracks, and those of the generated particles."""
    detector = toy.detector
    events = len(live)
    numbers = np.vstack([true, decays]).T
    sizes = numbers.sum(axis=1)
    event = np.repeat(np.arange(events), sizes)
    row = np.repeat(np.tile(np.arange(numbers.shape[1]), events), numbers.ravel())
    charge = np.where(row % len(true), -1, 1).astype(np.int8)
    pt, _ = _momenta(rng, generator, len(event))

    plateau = detector.efficiency * -np.expm1(-pt / 0.2)
    seen = np.flatnonzero(rng.random(len(pt)) < plateau * live[event])
    others = np.bincount(event[seen], minlength=events)[event[seen]] - 1
    seen = seen[rng.random(len(seen)) < np.exp(-detector.merging * others / 2)]
    seen = np.repeat(seen, 1 + (rng.random(len(seen)) < detector.splitting))
    measured = pt[seen] * (1 + 0.02 * rng.standard_normal(len(seen))) - 0.01 * (0.4 / pt[seen]) ** 2
    found = np.bincount(event[seen], minlength=events)
    label = seen - (np.cumsum(sizes) - sizes)[event[seen]]
    tracks = {"pt": measured, "q": charge[seen], "label": label}
    particles = {"mc_pt": pt, "mc_q": charge, "primary": row < len(true)}
    return (
        {name: ak.unflatten(column, found) for name, column in tracks.items()},
        {name: ak.unflatten(column, sizes) for name, column in particles.items()},
    )


def _histogram(columns):
    shape = [int(column.max()) + 1 for column in columns.values()]
    cells, count = np.unique(np.ravel_multi_index([*columns.values()], shape), return_counts=True)
    return dict(zip(columns, np.unravel_index(cells, shape), strict=True)) | {"count": count}


def drawn(toy, rng):
    """Give the data, the options that correct them, and the truths by class and species."""
    samples = []
    for generator, events in ((toy.simulation, toy.simulated), (toy.data, toy.events)):
        sources, true, decays, live, ref = _collisions(rng, toy, generator, events)
        if toy.has_tracks:
            measured, generated = _tracks(rng, toy, generator, true, decays, live)
        else:
            found = _counted(rng, toy.detector, true, decays, live)
            measured = dict(zip(("n", "anti"), found, strict=False))
            generated = dict(zip(("true_n", "true_anti"), true, strict=False))
        sample = measured | ({"ref": ref} if toy.has_ref else {})
        sample |= generated if generator is toy.simulation else {}
        samples.append(sample if toy.has_tracks else _histogram(sample))

    options = {"simulation": samples[0]} | ({"ref": "ref", "classes": EDGES} if toy.has_ref else {})
    if toy.has_tracks:
        low, high = ACCEPTANCE
        options |= {"select": f"{low} < pt < {high}", "axis": {"pt": "mc_pt"}, "match": "label"}
        options |= {"true_select": f"{low} < mc_pt < {high} and primary"}
        options |= {"charge": "q", "true_charge": "mc_q"} if toy.data.anti else {"charge": "none"}
    else:
        options |= {"n": "n", "counts": "count", "true_n": "true_n"}
        options |= {"anti": "anti", "true_anti": "true_anti"} if toy.data.anti else {}
    accepted = _momenta(rng, toy.data, 0)[1] if toy.has_tracks else 1
    return samples[1], options, _truths(toy, sources * toy.data.mean * accepted, ref)


def _truths(toy, expected, ref):
    """K(t) = Σⱼ κⱼ(λ) g(t)ʲ/j!, with g = (eᵗ − 1) + r (e⁻ᵗ − 1) for the net number.

    The cumulants κⱼ of λ are taken at each reference multiplicity, and averaged over the class.
    """
    ref = np.zeros(len(expected), dtype=int) if ref is None else ref
    events = np.bincount(ref)
    moments = [np.ones(len(events))]
    kappas = [None]
    for k in ORDERS:
        moments.append(np.bincount(ref, expected**k) / events.clip(1) * toy.data.factor_moment(k))
        lower = sum(comb(k - 1, j - 1) * kappas[j] * moments[k - j] for j in range(1, k))
        kappas.append(moments[k] - lower)
    classes = np.searchsorted(EDGES, np.arange(len(events)), side="right") - 1
    truths = []
    for index in range(len(EDGES)) if toy.has_ref else [-1]:
        shares = events * (classes == index) / events[classes == index].sum()
        by_species = {}
        for name, plus, minus in (("particle", 1, 0), ("antiparticle", 0, 1), ("net", 1, -1)):
            g = np.polynomial.Polynomial(
                [0, *((plus + toy.data.anti * minus**k) / factorial(k) for k in ORDERS)]
            )
            series = sum(shares @ kappas[j] * g**j / factorial(j) for j in ORDERS).coef
            k1, k2, k3, k4 = (np.pad(series, (0, 5))[k] * factorial(k) for k in ORDERS)
            by_species[name] = {"K1": k1, "K2": k2, "K3": k3, "K4": k4}
            if k2:
                by_species[name] |= {"K2/K1": k2 / k1, "K3/K2": k3 / k2, "K4/K2": k4 / k2}
        truths.append(by_species)
    return truths
