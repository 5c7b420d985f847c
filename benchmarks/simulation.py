"""Corrections from a simulation. Run: python benchmarks/simulation.py counts|tracks|cost [TOYS]

`counts` and `tracks` judge the pulls of toys that each have a fresh simulation. `cost` sets a
calibration beside a plain read of the same branches.
"""

import os
import sys
import tempfile
from itertools import product
from multiprocessing import Pool

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import numpy as np
from measure import PYTHON, UNTHIN, process
from toy_simulations import DETECTORS, Experiment

import unthin

GRID = [Experiment(*cell) for cell in product(DETECTORS, (1, 8, 35), (1e5, 1e6, 1e7))]
KEPT = [
    Experiment("binomial", mean, size, options=(("order", 4), ("residual", False)))
    for mean, size in product((1, 8, 35), (1e5, 1e6))
]
WITH_TRACKS = [Experiment(each, 4, 4e4, 4e4, options=(("order", 4),)) for each in DETECTORS]
_READ = """
import sys, uproot
names = "refmult vz charge pt eta dca nsigma label npart mc_pdg mc_pt mc_y".split()
for _ in uproot.iterate(sys.argv[1] + ":events", names): pass
"""
_CALIBRATE = [
    *("--classes", "50,100,200,350", "--match", "label", "--true-charge", "mc_pdg"),
    *("--define", "y=rapidity(pt, eta, 0.938272)", "--axis", "pt=mc_pt", "--axis", "y=mc_y"),
    "--select=abs(vz) < 50 and 0.4 < pt < 2 and abs(y) < 0.5 and dca < 1 and abs(nsigma) < 2",
    "--true-select=abs(mc_pdg) == 2212 and 0.4 < mc_pt < 2 and abs(mc_y) < 0.5",
]


def study(job):
    experiment, toys, seed, with_tracks = job
    outcomes, _ = experiment.toys(toys, seed, with_tracks=with_tracks)
    judged = {
        key: (each.pulls[each.reliable].mean(), each.pulls[each.reliable].std())
        for key, each in outcomes.items()
        if each.reliable.sum() >= toys / 2
    }
    failed = {k: v for k, v in judged.items() if abs(v[0]) > 0.3 or not 0.8 <= v[1] <= 1.2}
    least = {
        name: min(each.reliable.mean() for key, each in outcomes.items() if key[1] == name)
        for name in ("K2", "K4/K2")
    }
    missed = [each.missed for each in outcomes.values()]
    print(
        f"{experiment}: {len(judged)} of {len(outcomes)} judged; reliable "
        f"{np.mean([each.reliable for each in outcomes.values()]):.1%}, K2 {least['K2']:.0%}, "
        f"K4/K2 {least['K4/K2']:.0%}; reliable and beyond 3 errors {np.mean(missed):.2%}, at most "
        f"{max(missed):.1%}; spread of K4 {outcomes['particle', 'K4'].deviation.std():.3g}",
        *(f"\n  FAILS {' '.join(k)}: {m:+.2f} ± {w:.2f}" for k, (m, w) in failed.items()),
        flush=True,
    )
    return len(judged), len(failed)


def pulls(experiments, toys, *, with_tracks):
    jobs = [(each, toys, 5000 + i, with_tracks) for i, each in enumerate(experiments)]
    with Pool() as pool:
        judged, failed = np.sum(pool.map(study, jobs, chunksize=1), axis=0)
    print(f"{failed} of {judged} quantities miss a bound.")


def cost():
    with tempfile.TemporaryDirectory() as folder:
        for events in (3e5, 3e6):
            data, path = f"{folder}/data.root", f"{folder}/mc.root"
            truths = {"truth": "poisson:mean=25", "anti_truth": "poisson:mean=4"}
            unthin.simulate("experiment", data, simulation_output=path, events=events, **truths)
            output = ["-o", f"{folder}/det.calibration"]
            for _ in range(3):
                read = process([*PYTHON, _READ, path], 1)
                own = process([*UNTHIN, "calibrate", "--simulation", path, *_CALIBRATE, *output], 1)
                print(
                    f"{events:.0e} events: reading {read.cpu:.1f} s, calibrating {own.cpu:.1f} s "
                    f"({own.cpu / read.cpu:.2f} times) and {own.megabytes:.0f} MB",
                    flush=True,
                )


if __name__ == "__main__":
    what, count = sys.argv[1], int(sys.argv[2]) if len(sys.argv) > 2 else 200
    if what == "cost":
        cost()
    elif what == "tracks":
        pulls(WITH_TRACKS, count, with_tracks=True)
    else:
        pulls(GRID, count, with_tracks=False)
        print("With --no-residual:")
        pulls(KEPT, count, with_tracks=False)
