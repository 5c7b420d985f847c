"""The cost of a whole analysis of a STAR-like tree. Run: python benchmarks/analysis.py [FOLDER]

The toy files take 1.5 GB. A folder keeps them for the next run.
"""

import os
import sys
import tempfile
from pathlib import Path

import awkward as ak
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import uproot
from measure import PYTHON, UNTHIN, best_time, process

import unthin

ONE_VARIANT = """
charge = "sign(pt)"
ref = "refMult3"
classes = "5%,10%,20%,30%,40%,50%,60%,70%,80%"
order = 6
select = ["abs(vz) < 50", "runId not in [3, 11, 12, 30]", "dca < dca_max", "nHitsFit > hits",
          "abs(nSigmaProton) < sigmas", "0.4 < pT < 2", "abs(y) < 0.5",
          "pT < 0.8 or low < m2 < high"]
track-efficiency = "scale * tpc * where(pT < 0.8, 1, tof)"

[define]
pT = "abs(pt)"
y = "rapidity(pT, eta, 0.938272)"
tof = "lookup('maps.root:tof{index}', pT)"
tpc = "where(pt > 0, lookup('maps.root:pro{index}', pT, y), lookup('maps.root:bar{index}', pT, y))"
dca_max = 1.0
hits = 20
sigmas = 2.0
low = 0.6
high = 1.2
scale = 1.0
"""
VARIATIONS = """
[vary]
dca_max = [0.8, 0.9, 1.1, 1.2]
hits = [15, 18, 22, 25]
sigmas = [1.6, 1.8, 2.2, 2.5]
low = [0.5, 0.55, 0.65, 0.7]
high = [1.1, 1.15, 1.25, 1.3]
scale = [0.95, 0.98, 1.02, 1.05]
"""
READ = """
import sys, uproot
names = "runId vz refMult3 weight pt eta dca nHitsFit nSigmaProton m2".split()
for chunk in uproot.iterate({sys.argv[1]: "fDst"}, names):
    pass
"""


def events_of(rng, count):
    """Minimum-bias events with ten tracks on average, of which a sixth are pions."""
    size = (1 - rng.random(count) ** 0.72) ** 2.3
    lengths = rng.poisson(39 * size)
    total = lengths.sum()
    pion, pt = rng.random(total) < 1 / 6, rng.gamma(4, 0.25, total)
    tracks = {
        "pt": pt * rng.choice([1, -1], total, p=[0.83, 0.17]),
        "eta": np.arcsinh(np.hypot(pt, 0.938) * np.sinh(rng.uniform(-0.7, 0.7, total)) / pt),
        "dca": rng.exponential(0.25, total),
        "nSigmaProton": rng.normal(-6 * pion, 1),
        "m2": np.where(rng.random(total) < 0.65, rng.normal(0.88 - 0.86 * pion, 0.05), -999),
    }
    tracks = {name: values.astype("f4") for name, values in tracks.items()}
    tracks["nHitsFit"] = rng.normal(33, 7, total).clip(10, 45).astype("i2")
    ref = rng.poisson(3 + 520 * size)
    return {
        "runId": rng.integers(0, 40, count).astype("i4"),
        "vz": rng.normal(0, 30, count).astype("f4"),
        "refMult3": ref.astype("i2"),
        "weight": (1 + 0.3 * np.exp(-ref / 15)).astype("f4"),
        "tracks": ak.unflatten(ak.zip(tracks), lengths),
    }


def tree(name, events, baskets):
    if not Path(name).exists():
        rng = np.random.default_rng(0)
        types = {key: ak.Array(values).type.content for key, values in events_of(rng, 1).items()}
        with uproot.recreate(name) as file:
            written = file.mktree("fDst", types, field_name=lambda outer, inner: inner)
            for _ in range(baskets):
                written.extend(events_of(rng, events // baskets))
    return name


def write_settings():
    Path("one.toml").write_text(ONE_VARIANT)
    Path("many.toml").write_text(ONE_VARIANT + VARIATIONS)
    pt, y = np.linspace(0.2, 2.2, 21), np.linspace(-0.6, 0.6, 13)
    shape = np.outer(np.exp(-((0.22 / pt[1:]) ** 2.5)), 1 - 0.15 * y[1:] ** 2)
    with uproot.recreate("maps.root") as file:
        for i in range(9):
            file[f"pro{i}"], file[f"bar{i}"] = (
                ((e + i / 100) * shape, pt, y) for e in (0.76, 0.73)
            )
            file[f"tof{i}"] = (0.62 + i / 100 + 0.04 * np.tanh(pt[1:] - 1), pt)


def correct(data, config, *more):
    return [*UNTHIN, "correct", data, "--config", config, *more]


def compare(title, commands, rounds=5):
    """The commands take turns. Each is set against the one before it."""
    costs = np.array([[process(each, 1) for each in commands.values()] for _ in range(rounds)])
    print(f"{title}: median (range) of {rounds} rounds")
    for i, name in enumerate(commands):
        wall, cpu, megabytes = np.median(costs[:, i], axis=0)
        line = f"  {name}: {cpu:.1f} s of CPU, {wall:.1f} s, {megabytes:.0f} MB"
        if i:
            ratio = costs[:, i, 1] / costs[:, i - 1, 1]
            line += f"; {np.median(ratio):.2f} ({ratio.min():.2f}–{ratio.max():.2f}) times"
        print(line, flush=True)


def empty_row_group():
    table = pa.table({"n": np.random.default_rng(0).poisson(9, 10**6)})
    for name, parts in {"plain": [table], "empty first": [table[:0], table]}.items():
        with pq.ParquetWriter("events.parquet", table.schema) as writer:
            for part in parts:
                writer.write_table(part)
        print(f"Parquet, {name}: {best_time(lambda: unthin.correct('events.parquet')):.3f} s")


def main():
    write_settings()
    small, large = tree("small.root", 100_000, 1), tree("large.root", 3_000_000, 60)
    process(correct(small, "many.toml"), 1)  # compiles the loops
    commands = {"reading": [*PYTHON, READ, large], "one variant": correct(large, "one.toml")}
    compare("3 million events", commands | {"24 variations": correct(large, "many.toml")})
    plain = correct(small, "one.toml")
    compare("10⁵ events", {"plain": plain, "--bootstrap 100": [*plain, "--bootstrap", "100"]}, 3)
    whole = {f"{n:,} events": tree(f"whole{n}.root", n, 1) for n in (150_000, 1_500_000)}
    compare("one basket a branch", {n: correct(path, "one.toml") for n, path in whole.items()}, 3)
    empty_row_group()


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        os.chdir(sys.argv[1] if len(sys.argv) > 1 else name)
        main()
