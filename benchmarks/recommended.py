"""The cost of an analysis that takes its detector from a simulation, beside a plain read.

Run: python benchmarks/recommended.py [--folder FOLDER] [PART …]

The parts are those of `PARTS`. A folder that holds data.root, mc.root and analysis.toml is used as
it is. That config has to define dca_max, sigmas and vz_max.
"""

import argparse
import os
import re
import tempfile
import tomllib
from dataclasses import replace
from pathlib import Path

import uproot
from measure import PYTHON, UNTHIN, process

import unthin
from unthin.farm.sums_file import read_sums, write_sums

CONFIG = """
charge = "charge"
ref = "refmult"
classes = [50, 100, 200, 350]
select = ["abs(vz) < vz_max", "0.4 < pt < 2", "dca < dca_max", "abs(nsigma) < sigmas"]
true-select = ["abs(mc_pdg) == 2212", "0.4 < mc_pt < 2"]
true-charge = "sign(mc_pdg)"
match = "label"
axis = { pt = "mc_pt" }
define = { dca_max = 1.0, sigmas = 2, vz_max = 30 }
"""
OPTIONS = ["--config", "analysis.toml", "--simulation", "mc.root"]
VARIED = [
    *("--vary", "dca_max=0.75,0.8,0.85,0.9,0.95,1.05,1.1,1.15,1.2,1.25"),
    *("--vary", "sigmas=1.5,1.6,1.7,1.8,1.9,2.1,2.2,2.3,2.4,2.5"),
    *("--vary", "vz_max=20,25,35,40"),
]


def plain_read():
    """A process that only reads the branches that the config names."""
    words = set(re.findall(r"\w+", str(tomllib.loads(Path("analysis.toml").read_text()))))
    script = "import uproot\n"
    for name in ("data.root", "mc.root"):
        with uproot.open(name) as file:
            needed = [key for key in file["events"].keys() if key in words]  # noqa: SIM118
        script += f"for _ in uproot.iterate('{name}:events', {needed}): pass\n"
    return [*PYTHON, script]


def in_turns(first, second, rounds):
    costs = [[process(command, 1) for command in (first, second)] for _ in range(rounds)]
    return [min(side, key=lambda cost: cost.cpu) for side in zip(*costs, strict=True)]


def variants():
    for name, more, rounds in (("one variant", [], 3), ("24 variations", VARIED, 1)):
        read, cost = in_turns(
            plain_read(), [*UNTHIN, "correct", "data.root", *OPTIONS, *more], rounds
        )
        print(f"{name}: {cost.cpu:.1f} s, {cost.cpu / read.cpu:.1f} reads, {cost.megabytes:.0f} MB")


def sums():
    """Merge copies of one job's sums, which have forgotten their input."""
    process(
        [*UNTHIN, "accumulate", "data.root", *OPTIONS, *VARIED, "--order", "4", "-o", "job.sums"], 1
    )
    print(f"their sums: {os.path.getsize('job.sums') / 1e6:.0f} MB")
    job = read_sums("job.sums")
    names = [f"copy{i}.sums" for i in range(10)]
    for name in names:
        write_sums(replace(job, sources=()), name)
    few, many = (process([*UNTHIN, "accumulate", *names[:n], "-o", "all.sums"], 1) for n in (2, 10))
    print(f"merging: {(many.wall - few.wall) / 8:.2f} s for each further file")


def scan():
    for points in (2, 20):
        cuts = ",".join(f"abs(vz) < {45 + point}" for point in range(points))
        words = ["calibrate", *OPTIONS, *VARIED, "--scan", f"cut={cuts}", "-o", "scan.calibration"]
        cost = process([*UNTHIN, *words], 1)
        print(f"calibrating {25 * points} variants: {cost.cpu:.0f} s, {cost.megabytes:.0f} MB")


def start():
    Path("n.csv").write_text("n,count\n0,100\n1,200\n2,100\n")
    command = [*UNTHIN, "correct", "n.csv", "--efficiency", "0.7"]
    bare, cost = in_turns([*PYTHON, "import numpy"], command, 10)
    print(f"a text histogram: {cost.wall:.2f} s, {cost.wall / bare.wall:.1f} times NumPy's import")


PARTS = {part.__name__: part for part in (variants, sums, scan, start)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("parts", nargs="*", default=list(PARTS))
    parser.add_argument("--folder")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as temporary:
        os.chdir(arguments.folder or temporary)
        if not os.path.exists("data.root"):
            Path("analysis.toml").write_text(CONFIG)
            unthin.simulate("experiment", "data.root", events=500_000, seed=1)
            unthin.simulate(
                "experiment", "unused.root", simulation_output="mc.root", events=100_000, seed=2
            )
        for part in arguments.parts:
            PARTS[part]()
