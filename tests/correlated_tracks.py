"""Events whose mean pt fluctuates, with two correlated species and losses that depend on pt."""

import re

import awkward as ak
import numpy as np
from support import ROOT

#: Protons and kaons come alone, and in pairs of one each. The protons' rate fluctuates.
PROTONS, KAONS, PAIRS = 4.0, 3.0, 1.5
SHAPE_OF_RATE = 5.0
#: A track's pt is Gamma(2) times its event's scale, which is uniform between these.
SCALES = 0.26, 0.40


def efficiency(pt):
    return 0.45 + 0.45 * pt / (pt + 0.6)


def recipes():
    """The species and quantities of the manual's page, as keywords."""
    page = (ROOT / "docs" / "quantities.md").read_text()
    return dict(re.findall(r"^\| [^|]+ \| `(\w+)=([^`]+)` \|$", page, re.M))


SPECIES = {"p": "kind == 0", "k": "kind == 1", "N": "1", "P": "pt", "Q": "pt^2"}


def generated(rng, events):
    pairs = rng.poisson(PAIRS, events)
    protons = rng.poisson(rng.gamma(SHAPE_OF_RATE, PROTONS / SHAPE_OF_RATE, events)) + pairs
    total = protons + rng.poisson(KAONS, events) + pairs
    event = np.repeat(np.arange(events), total)
    place = np.arange(len(event)) - np.repeat(np.cumsum(total) - total, total)
    pt = rng.gamma(2, rng.uniform(*SCALES, events)[event])
    return event, (place >= protons[event]).astype(int), pt


def as_lists(events, event, **columns):
    counts = np.bincount(event, minlength=events)
    return {name: ak.unflatten(values, counts) for name, values in columns.items()}


def measured(rng, events, *, with_truth=False):
    event, kind, pt = generated(rng, events)
    seen = rng.random(len(pt)) < efficiency(pt)
    table = as_lists(events, event[seen], kind=kind[seen], pt=pt[seen])
    if with_truth:
        return table | as_lists(events, event, true_kind=kind, true_pt=pt)
    return table | as_lists(events, event[seen], eff=efficiency(pt[seen]))


def truth():
    """Every recipe in closed form."""
    excess = PROTONS / SHAPE_OF_RATE  # a negative binomial and a Poisson number
    k1 = PROTONS + PAIRS
    fc2, fc3, fc4 = (PROTONS * excess**n * factor for n, factor in ((1, 1), (2, 2), (3, 6)))
    k2, k3, k4 = k1 + fc2, k1 + 3 * fc2 + fc3, k1 + 7 * fc2 + 6 * fc3 + fc4
    kaons = KAONS + PAIRS
    n, variance = k1 + kaons, k2 + kaons + 2 * PAIRS
    low, high = SCALES
    mean, correlator = low + high, 4 * (high - low) ** 2 / 12
    square = 1.5 * (mean**2 + correlator)
    pairs = variance - n + n**2
    return {
        "skewness": k3 / k2**1.5,
        "kurtosis": k4 / k2**2,
        "r2": fc2 / k1**2,
        "r3": fc3 / k1**3,
        "nu": fc2 / k1**2 - 2 * PAIRS / (k1 * kaons),
        "mean_pt": mean,
        "correlator": correlator,
        "Sigma_PT": 1 + pairs * correlator / (n * (square - mean**2)),
    }
