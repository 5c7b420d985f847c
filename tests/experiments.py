"""A small experiment with its simulation, drawn without unthin."""

import awkward as ak
import numpy as np

#: How to read the simulation of `experiment`, and what the data share with it.
TRUTH = {"true_select": "mc_id == 0", "true_charge": "mc_q", "axis": {"pt": "mc_pt"}}
READING = {"charge": "q", "ref": "ref"}


def experiment(events, seed, *, means=(4, 1), hiding=0.02, slope=0.5, impurity=0.0, refs=(10, 14)):
    """Poisson protons (id 0) and kaons (id 1) in numbers that follow ref. Each hides the others."""
    rng = np.random.default_rng(seed)
    ref = rng.integers(*refs, events)
    numbers = rng.poisson(np.outer(ref / 12, [*means, *np.multiply(means, impurity)]))
    total = numbers.sum(axis=1)
    event, kind = np.repeat(range(events), total), np.repeat([0, 1, 2, 3] * events, numbers.ravel())
    q, pt = 1 - 2 * (kind % 2), 0.3 + rng.exponential(slope, len(kind))
    efficiency = 0.9 * -np.expm1(-pt / 0.3) * (1 - hiding * numbers[event, :2].sum(axis=1))
    seen = rng.random(len(kind)) < efficiency * (1.12 - 0.01 * ref[event])
    label = np.arange(len(kind)) - (np.cumsum(total) - total)[event]
    tracks = {"q": q, "pt": pt, "dca": rng.exponential(0.3, len(kind)), "label": label}
    sizes, generated = np.bincount(event[seen], minlength=events), {"mc_q": q, "mc_pt": pt}
    return (
        {"ref": ref, "vz": rng.normal(0, 20, events)}
        | {name: ak.unflatten(each[seen], sizes) for name, each in tracks.items()}
        | {name: ak.unflatten(x, total) for name, x in (generated | {"mc_id": kind // 2}).items()}
    )


def measured(events):
    """What the data hold of those events."""
    return {name: x for name, x in events.items() if not name.startswith(("mc_", "label"))}


def poisson_truth(result, means=(4, 1), refs=(10, 14)):
    """K1…K6 of a result's species and class, where each ref is analysed on its own."""
    own = result.centrality
    inside = [r for r in range(*refs) if not own or own.low <= r < (own.below or np.inf)]
    plus, minus = np.multiply(means, np.mean(inside) / 12)
    by_species = {"particle": [plus] * 2, "antiparticle": [minus] * 2}
    return np.tile(by_species.get(result.species, [plus - minus, plus + minus]), 3)


def as_numbers(events):
    """The same events as a table of their true and measured numbers."""
    sides = {"n": events["q"] > 0, "anti": events["q"] < 0}
    if "mc_q" in events:
        wanted = events["mc_q"] * (events["mc_id"] == 0)
        sides |= {"true_n": wanted > 0, "true_anti": wanted < 0}
    return {"ref": events["ref"]} | {k: np.asarray(ak.sum(v, axis=1)) for k, v in sides.items()}


def as_embedding(events):
    """The same with a row for each generated particle. A lost one has no measured values."""
    sizes = np.asarray(ak.num(events["mc_q"]))
    rows = {name: np.repeat(events[name], sizes) for name in ("ref", "vz")}
    rows |= {name: np.asarray(ak.flatten(events[name])) for name in ("mc_q", "mc_pt", "mc_id")}
    places = np.asarray(ak.flatten(events["label"] + (np.cumsum(sizes) - sizes)))
    for name in ("q", "pt", "dca"):
        rows[name] = np.full(sizes.sum(), np.nan)
        rows[name][places] = ak.flatten(events[name])
    return rows | {"found": np.isfinite(rows["pt"]).astype(int)}
