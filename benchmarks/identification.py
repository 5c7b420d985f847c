"""Identification on toys. Run: python benchmarks/identification.py WHAT [TOYS]

`pulls` judges the errors. `off` does so where the data's signal is shifted, wider or narrower, and
shared within events, and `tails` where it has a tail that no shape has. `shapes` counts how often
right and wrong shapes are flagged, and `cost` sets a run with two signals and four kinds beside the
same without.
"""

import os
import sys
import tempfile
from multiprocessing import Pool

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import awkward as ak
import hist
import numpy as np
import uproot
from measure import UNTHIN, process
from toy_identification import Mixture

WAYS = ("nsigma", "templates", "simulation")
SPARSE = {"means": (0.6, 0.3, 0.3), "shared": 0.1, "with_kaons": False}


def pulls(job):
    mixture, toys, seed = job
    outcomes, codes = mixture.toys(toys, seed)
    rng = np.random.default_rng(seed)
    known = [mixture.perfect(rng) for _ in range(40)]
    perfect = {k: np.mean([each[k].error for each in known]) for k in ("K2", "K4")}
    figures = (
        f"{name} {each.mean:+.2f} ± {each.width:.2f} ({each.reliable.mean():.0%})"
        for name, each in outcomes.items()
    )
    growth = (f"{k} {outcomes[k].error.mean() / perfect[k]:.2f}" for k in ("K2", "K4"))
    flagged = np.mean(["shapes-misfit" in each for each in codes])
    print(
        f"{mixture}: {', '.join(figures)}; errors over perfect ones {', '.join(growth)}; shapes "
        f"flagged {flagged:.1%}",
        flush=True,
    )


def off_shapes(job):
    """Each toy draws its own shift, width and offset. `tail` is the share of tracks in a tail."""
    way, tail, toys = job
    rng = np.random.default_rng([8000, WAYS.index(way), round(100 * tail)])
    rows = []
    for _ in range(toys):
        off = {"drift": tuple(rng.uniform(-0.3, 0.3, 2)), "width": rng.uniform(0.9, 1.1)}
        off |= {"offset": rng.uniform(0, 0.3), "tail": tail}
        off["tail_length"] = rng.choice([-1, 1]) * rng.uniform(1, 3)
        result = Mixture(2.5, way, **off).protons(rng)
        values = [result[f"K{k}"] for k in range(1, 5)]
        rows.append([((value.value - 6) / value.error, value.reliable) for value in values])
    figures = []
    for k, (pull, reliable) in enumerate(np.transpose(rows, (1, 2, 0)), 1):
        wrong = np.mean((np.abs(pull) > 3) & (reliable == 1))
        figures.append(
            f"K{k} {pull.mean():+.2f} ± {pull.std():.2f} ({reliable.mean():.0%}, {wrong:.1%} wrong)"
        )
    print(f"{way}, tail {tail:.0%}: {', '.join(figures)}", flush=True)


def flags(job):
    label, mixture, toys = job
    _, codes = mixture.toys(toys, seed=7000)
    flagged = sum("shapes-misfit" in each for each in codes)
    print(f"{label}, {mixture}: {flagged} of {toys} flagged", flush=True)


def write_tracks(folder, events=1_000_000):
    """Write a tree with two signals, and templates of its four kinds in them and in pt."""
    rng = np.random.default_rng(0)

    def tracks(kinds):
        pt = rng.uniform(0.4, 2, len(kinds))
        nsigma = rng.normal(np.array([0, -2, -4, 0])[kinds] * (1 + np.exp(-pt)))
        return {"nsigma": nsigma, "dca": rng.exponential(np.where(kinds < 3, 0.25, 1)), "pt": pt}

    with uproot.recreate(f"{folder}/data.root") as file:
        for start in range(0, events, 100_000):
            sizes = rng.poisson(12, 100_000)
            own = tracks(rng.choice(4, sizes.sum(), p=[0.5, 0.2, 0.2, 0.1]))
            own["charge"] = rng.choice([1, 1, 1, -1], sizes.sum())
            lists = ak.unflatten(ak.zip({k: x.astype("f4") for k, x in own.items()}), sizes)
            chunk = {"ref": rng.integers(100, 300, len(sizes)), "t": lists}
            if not start:
                types = {"ref": "i8", "t": lists.type.content}
                file.mktree("events", types, field_name=lambda outer, inner: inner)
            file["events"].extend(chunk)
    with uproot.recreate(f"{folder}/shapes.root") as file:
        ranges = {"nsigma": (40, -12, 8), "dca": (15, 0, 3), "pt": (8, 0.4, 2.001)}
        for kind in range(4):
            axes = (hist.axis.Regular(*own, label=name) for name, own in ranges.items())
            file[f"kind{kind}"] = hist.Hist(*axes).fill(*tracks(np.full(10**6, kind)).values())


def cost():
    with tempfile.TemporaryDirectory() as folder:
        write_tracks(folder)
        plain = [*UNTHIN, "correct", f"{folder}/data.root", "--classes", "100,200", "--order", "6"]
        plain += ["--select", "abs(nsigma) < 6 and dca < 3", "--track-efficiency", "0.5 + pt / 5"]
        kinds = [f"--template=kind{i}={folder}/shapes.root:kind{i}" for i in range(4)]
        for _ in range(3):
            without = process(plain, 1)
            own = process([*plain, "--signal", "nsigma", "--signal", "dca", *kinds], 1)
            print(f"{without.cpu:.1f} s, identified {own.cpu:.1f} s: {own.cpu / without.cpu:.2f}")


if __name__ == "__main__":
    what, count = sys.argv[1], int(sys.argv[2]) if len(sys.argv) > 2 else 200
    if what == "cost":
        cost()
    elif what in ("off", "tails"):
        tails = [0] if what == "off" else [0.02, 0.1]
        with Pool() as pool:
            pool.map(off_shapes, [(way, tail, count) for tail in tails for way in WAYS], 1)
    elif what == "pulls":
        every = [Mixture(separation, way) for way in WAYS for separation in (1.5, 2, 3)]
        with Pool() as pool:
            pool.map(pulls, [(each, count, 6000 + i) for i, each in enumerate(every)], chunksize=1)
    else:
        cases = []
        for way in WAYS:
            cases.append(("a kind left out", Mixture(2, way, strangers=0.05), 20))
            cases.append(("a shift of 0.3σ", Mixture(2, way, shift=0.3), 20))
        for way in WAYS[:2]:
            cases.append(("right, 1e7 events", Mixture(2, way, events=10**7, **SPARSE), 20))
        with Pool() as pool:
            pool.map(flags, cases, chunksize=1)
