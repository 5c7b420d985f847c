"""The cost of tracks against the cost of reading them. Run: python benchmarks/tracks.py [FOLDER]

The toy files take 3 GB and some minutes to make. A folder keeps them for the next run.
"""

import shlex
import sys
import tempfile
from pathlib import Path

import numpy as np
from measure import PYTHON, UNTHIN, process

import unthin

#: About 30 measured tracks an event, and 200 values of the reference multiplicity.
TOY = {
    "truth": "poisson:mean=45",
    "anti_truth": "poisson:mean=10",
    "response": 0.8,
    "ref": (301, 500),
}
OPTIONS = shlex.split("--charge charge --track-efficiency efficiency --order 6 --classes 301,400")
READ = """
import sys, uproot
for path in sys.argv[1:]:
    for chunk in uproot.iterate({path: "events"}, ["ref", "charge", "efficiency"]):
        pass
"""
#: unthin inflates faster than uproot does by default. This gives the reader the same advantage.
LIBDEFLATE = "import uproot; uproot.compression._decompress_ZLIB.library = 'deflate'"


def toy(path, events, seed):
    if not path.exists():
        unthin.simulate("tracks", path, events=events, seed=seed, **TOY)
    return path


def against_reading(files):
    """The commands take turns, so that a drift in the machine's speed reaches all of them."""
    commands = [[*PYTHON, code, *files] for code in (READ, LIBDEFLATE + READ)]
    commands += [[*UNTHIN, "correct", *files, *OPTIONS, "--workers", w] for w in "12"]
    costs = np.array([[process(command, 1) for command in commands] for _ in range(5)])
    (_, _, one, two), (reading, tuned, cpu, _), _ = costs.T
    print(f"{len(files) * 0.75:g} million events: median (range) of {len(costs)} rounds")
    for name, values in {
        "reading, CPU seconds": reading,
        "reading with libdeflate, CPU seconds": tuned,
        "one worker, CPU seconds": cpu,
        "one worker over reading": cpu / reading,
        "one worker over reading with libdeflate": cpu / tuned,
        "one worker, wall seconds": one,
        "two workers, wall seconds": two,
        "gain from two workers": one / two,
    }.items():
        print(f"  {name}: {np.median(values):.2f} ({values.min():.2f}–{values.max():.2f})")


def memory(folder):
    for ending, events in (("root", 150_000), ("parquet", 150_000), ("csv", 50_000)):
        files = [toy(folder / f"memory{n}.{ending}", n, 0) for n in (events, 10 * events)]
        small, large = (process([*UNTHIN, "correct", file, *OPTIONS], 1) for file in files)
        print(
            f"{ending}: {small.megabytes:.0f} MB for {events:,} events, {large.megabytes:.0f} MB "
            f"for ten times as many ({large.megabytes / small.megabytes:.2f}×, {large.wall:.1f} s)"
        )


def main(folder):
    files = [toy(folder / f"part{i}.root", 750_000, i) for i in range(4)]
    against_reading(files)
    memory(folder)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        main(Path(sys.argv[1] if len(sys.argv) > 1 else name))
