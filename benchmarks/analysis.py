"""The cost of a whole analysis of a STAR-like tree.

Run: python benchmarks/analysis.py [--folder FOLDER] [--rounds N] [--with-root PYTHON] [PART …]

The parts are those of `PARTS`. The toy files take 4 GB, and a folder keeps them for the next run.
`--with-root` names a Python that can import ROOT, whose RDataFrame then does the analysis too.
"""

import argparse
import compileall
import json
import os
import subprocess
import tempfile
from pathlib import Path

import awkward as ak
import deflate
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import uproot
from measure import PYTHON, UNTHIN, best_time, process

import unthin

PEER = Path(__file__).with_name("rdataframe.cpp").absolute()
CODECS = {"zlib": uproot.ZLIB(1), "ZSTD": uproot.ZSTD(1), "LZ4": uproot.LZ4(1)}
ONE_VARIANT = """
charge = "sign(pt)"
ref = "refMult3"
classes = "5%,10%,20%,30%,40%,50%,60%,70%,80%"
order = 6
select = ["abs(vz) < vz_max", "runId not in [3, 11, 12, 30]", "dca < dca_max", "nHitsFit > hits",
          "abs(nSigmaProton) < sigmas", "0.4 < pT < 2", "abs(y) < 0.5",
          "pT < 0.8 or low < m2 < high"]
track-efficiency = "scale * tpc * where(pT < 0.8, 1, tof)"

[define]
pT = "abs(pt)"
y = "rapidity(pT, eta, 0.938272)"
tof = "lookup('maps.root:tof{index}', pT)"
tpc = "where(pt > 0, lookup('maps.root:pro{index}', pT, y), lookup('maps.root:bar{index}', pT, y))"
vz_max = 50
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
OF_EVENTS = """
[vary]
vz_max = [30, 40, 60, 70]
"""
RDATAFRAME = """
import sys, ROOT
ROOT.gInterpreter.Declare(open(sys.argv[1]).read())
print(*ROOT.peer.run(sys.argv[2], [int(edge) for edge in sys.argv[3:]]))
"""
BRANCHES = "runId vz refMult3 weight pt eta dca nHitsFit nSigmaProton m2"
BLOCK_HEADER = 9
READ = f"""
import sys, uproot
for chunk in uproot.iterate({{sys.argv[1]: "fDst"}}, {BRANCHES.split()}):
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


def tree(name, events, baskets, codec="zlib"):
    if not Path(name).exists():
        rng = np.random.default_rng(0)
        types = {key: ak.Array(values).type.content for key, values in events_of(rng, 1).items()}
        with uproot.recreate(name, compression=CODECS[codec]) as file:
            written = file.mktree("fDst", types, field_name=lambda outer, inner: inner)
            for _ in range(baskets):
                written.extend(events_of(rng, events // baskets))
    return name


def write_settings():
    Path("one.toml").write_text(ONE_VARIANT)
    Path("events.toml").write_text(ONE_VARIANT + OF_EVENTS)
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


def compare(title, commands, rounds):
    """The commands take turns. Each is set against all those before it."""
    costs = np.array([[process(each, 1) for each in commands.values()] for _ in range(rounds)])
    print(f"{title}: median (range) of {rounds} rounds")
    for i, name in enumerate(commands):
        wall, cpu, megabytes = np.median(costs[:, i], axis=0)
        print(f"  {name}: {cpu:.1f} s of CPU, {wall:.1f} s, {megabytes:.0f} MB", flush=True)
        for j, other in enumerate(list(commands)[:i]):
            wall, cpu = (costs[:, i, :2] / costs[:, j, :2]).T
            print(f"    over {other}: CPU {spread(cpu)}, wall time {spread(wall)}", flush=True)


def spread(ratios):
    return f"{np.median(ratios):.2f} ({min(ratios):.2f}–{max(ratios):.2f})"


def large(codec="zlib"):
    return tree("large.root" if codec == "zlib" else f"{codec}.root", 3_000_000, 60, codec)


def variations(given):
    commands = {"reading": [*PYTHON, READ, large()], "one variant": correct(large(), "one.toml")}
    commands["4 variations of the events"] = correct(large(), "events.toml")
    commands["24 variations"] = correct(large(), "many.toml")
    compare("3 million events", commands, given.rounds)


def floor(given):
    """Inflating the baskets with libdeflate, without any start-up or reading from the disk."""
    stored, blocks = memoryview(Path(large()).read_bytes()), []
    with uproot.open({large(): "fDst"}) as events:
        for branch in (events[name] for name in BRANCHES.split()):
            for key in map(branch.basket_key, range(branch.num_baskets)):
                start, end = key.fSeekKey + key.fKeylen, key.fSeekKey + key.fNbytes
                blocks.append((stored[start + BLOCK_HEADER : end], key.fObjlen))

    def inflate():
        for block in blocks:
            deflate.zlib_decompress(*block)

    command = correct(large(), "one.toml")
    rounds = [(process(command, 1).cpu, best_time(inflate, 1)) for _ in range(given.rounds)]
    ours, least = np.transpose(rounds)
    print(f"inflating alone: {np.median(least):.1f} s; unthin takes {spread(ours / least)}")


def codecs(given):
    for codec in ("ZSTD", "LZ4"):
        path = large(codec)
        commands = {"reading": [*PYTHON, READ, path], "one variant": correct(path, "one.toml")}
        compare(codec, commands, given.rounds)


def rdataframe(given):
    """The peer is told the edges of the classes, and only its event loop counts."""
    if not given.with_root:
        return
    command, rounds = correct(large(), "one.toml"), []
    printed = subprocess.run([*command, "--format", "json"], capture_output=True, check=True)
    protons = [r for r in json.loads(printed.stdout)["results"] if r["species"] == "particle"]
    edges = [f"{result['class']['from']:.0f}" for result in protons]
    for _ in range(given.rounds):
        peer = [given.with_root, "-c", RDATAFRAME, PEER, large(), *edges]
        seconds, mean = map(float, subprocess.check_output(peer).split())
        assert np.isclose(mean, protons[1]["values"]["K1"]["value"], rtol=1e-9, atol=0)
        rounds.append((process(command, 1).cpu, seconds))
    ours, theirs = np.transpose(rounds)
    print(f"RDataFrame's loop: {np.median(theirs):.1f} s; unthin takes {spread(ours / theirs)}")


def workers(given):
    command = correct(tree("huge.root", 10_000_000, 200), "one.toml")
    compare(
        "10⁷ events", {"one": command, "two workers": [*command, "--workers", "2"]}, given.rounds
    )


def small(given):
    tiny = correct(tree("tiny.root", 10_000, 1), "one.toml")
    compare("10⁴ events", {"the analysis": tiny}, given.rounds)
    plain = correct(tree("small.root", 100_000, 1), "one.toml")
    commands = {"plain": plain, "--bootstrap 100": [*plain, "--bootstrap", "100"]}
    compare("10⁵ events", commands, given.rounds)
    process(correct("small.root", "many.toml", "-o", "results.json"), 1)
    report = [*UNTHIN, "show", "results.json", "-o", "report.html"]
    compare("24 variations", {"the HTML report": report}, given.rounds)


def baskets(given):
    whole = {f"{n:,} events": tree(f"whole{n}.root", n, 1) for n in (150_000, 1_500_000)}
    commands = {n: correct(path, "one.toml") for n, path in whole.items()}
    compare("one basket a branch", commands, given.rounds)
    empty_row_group()


def empty_row_group():
    table = pa.table({"n": np.random.default_rng(0).poisson(9, 10**6)})
    for name, parts in {"plain": [table], "empty first": [table[:0], table]}.items():
        with pq.ParquetWriter("events.parquet", table.schema) as writer:
            for part in parts:
                writer.write_table(part)
        print(f"Parquet, {name}: {best_time(lambda: unthin.correct('events.parquet')):.3f} s")


PARTS = {
    each.__name__: each for each in (variations, floor, codecs, rdataframe, workers, small, baskets)
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("parts", nargs="*", default=list(PARTS))
    parser.add_argument("--folder")
    parser.add_argument("--rounds", type=int, default=5)
    parser.add_argument("--with-root")
    arguments = parser.parse_args()
    compileall.compile_dir(Path(unthin.__file__).parent, quiet=1)  # as an installation does
    with tempfile.TemporaryDirectory() as name:
        os.chdir(arguments.folder or name)
        write_settings()
        for part in arguments.parts:
            PARTS[part](arguments)
