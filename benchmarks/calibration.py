"""Are the errors and the verdict right? Run: python benchmarks/calibration.py [TOYS]

It prints the named cells, every quantity that fails, and a summary, and draws docs/calibration.png.
Among thousands of quantities some fail by chance. So a cell with a failure gets four times as many
toys again, and is judged on all of them.
"""

import os
import sys
from dataclasses import astuple
from itertools import cycle, product
from multiprocessing import Pool
from pathlib import Path

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import numpy as np
from matplotlib.figure import Figure
from toy_detectors import NAMED, Cell, Outcome

MEANS, EFFICIENCIES = (0.05, 0.5, 2, 10, 40, 300), (0.1, 0.5, 0.9)
EVENTS = (1e3, 1e4, 1e5, 1e6, 1e7, 1e8)
TRUTHS = ("poisson", "nbd", "two components")
TOLD = {
    "efficiency": "one efficiency",
    "exact": "exact matrix",
    "flat": "flat simulation",
    "shaped": "simulation like the data",
}


def cells():
    """Every mean with every efficiency. The cycles have lengths without a common factor."""
    truths = cycle([*TRUTHS, "poisson", "nbd"])
    for mean, eff, events in product(MEANS, EFFICIENCIES, EVENTS):
        yield Cell(mean, eff, events, truth=next(truths), order=6)
    sizes, simulated = (
        cycle([*EVENTS, 1e7]),
        cycle([1e5, 1e6, 1e7, 1e6, 1e5, 1e7, 1e6, 1e4, 1e6, 1e8, 1e5]),
    )
    for mean, eff, told, detector in product(
        MEANS, EFFICIENCIES, list(TOLD)[1:], ("curved", "messy")
    ):
        size = next(simulated) * (told != "exact")
        yield Cell(mean, eff, next(sizes), told, size, detector, next(truths))
    yield from NAMED.values()


def joined(first, second):
    pairs = zip(astuple(first), astuple(second), strict=True)
    return Outcome(*map(np.concatenate, pairs))


def study(job):
    seed, cell, toys = job
    outcomes, _ = cell.toys(toys, seed)
    at_first = sum(not each.passes for each in outcomes.values())
    if at_first:
        more, _ = cell.toys(4 * toys, 1000 + seed)
        outcomes = {name: joined(each, more[name]) for name, each in outcomes.items()}
    for label in (label for label, named in NAMED.items() if named == cell):
        ratio, worst = outcomes[f"K{cell.order}/K2"], max(o.missed for o in outcomes.values())
        print(
            f"{label}: K{cell.order}/K2 reliable {ratio.reliable.mean():.0%}, spread "
            f"{ratio.deviation.std():.3g}; any quantity missed {worst:.1%} at most",
            flush=True,
        )
    for name, each in outcomes.items():
        if not each.passes:
            print(
                f"FAILS {cell}: {name} reliable {each.reliable.mean():.0%}, missed "
                f"{each.missed:.1%}, mean {each.mean:+.2f}, width {each.width:.2f}",
                flush=True,
            )
    rows = [
        (each.reliable.mean(), each.missed, each.needless, each.mean, each.width, each.passes)
        for each in outcomes.values()
    ]
    return cell.told, np.array(rows), at_first


def draw(by_told, toys):
    figure = Figure(figsize=(12, 3.9), layout="constrained")
    wrong, pulls, needless = figure.subplots(1, 3)
    for (told, label), colour in zip(
        TOLD.items(), ("#0072B2", "#D55E00", "#009E73", "#CC79A7"), strict=True
    ):
        reliable, missed, flagged, mean, width, _ = by_told[told].T
        style = {"color": colour, "label": label}
        wrong.hist(
            100 * missed, (np.arange(0.04 * toys + 1) - 0.5) * 100 / toys, histtype="step", **style
        )
        pulls.plot(mean[reliable > 0.5], width[reliable > 0.5], ".", ms=3, **style)
        needless.hist(100 * flagged, np.linspace(0, 100, 21), histtype="step", **style)
    wrong.axvline(2 + 50 / toys, color="black", ls="--", lw=1)
    wrong.set(
        xlabel="toys that are reliable and beyond 3 errors (%)", title="Wrong, and not flagged"
    )
    pulls.plot([-0.3, 0.3, 0.3, -0.3, -0.3], [0.75, 0.75, 1.25, 1.25, 0.75], "k--", lw=1)
    pulls.set(xlabel="mean pull", ylabel="width of the pulls", title="Pulls of the reliable toys")
    needless.set(xlabel="toys that are unreliable (%)", title="Flagged, where the pulls are sound")
    for ax in (wrong, needless):
        ax.set(yscale="log", ylabel="quantities")
    needless.legend(frameon=False)
    figure.savefig(Path(__file__).parent.parent / "docs" / "calibration.png", dpi=110)


if __name__ == "__main__":
    toys = int(sys.argv[1]) if len(sys.argv) > 1 else 400
    jobs = [(seed, cell, toys) for seed, cell in enumerate(cells())]
    with Pool() as pool:
        done = pool.map(study, jobs, chunksize=1)
    by_told = {told: np.vstack([rows for own, rows, _ in done if own == told]) for told in TOLD}
    print(f"{len(jobs)} cells of {toys} toys; {sum(d[2] for d in done)} quantities failed at first")
    for told, rows in by_told.items():
        reliable, missed, needless, _, _, passes = rows.T
        print(
            f"{told}: {len(rows)} quantities, {np.sum(passes == 0)} fail; reliable "
            f"{reliable.mean():.1%}; reliable and beyond 3 errors {missed.mean():.2%}, at most "
            f"{missed.max():.2%}; flagged though sound {needless.mean():.1%}"
        )
    draw(by_told, toys)
