"""Simulations that are small, and unlike the data. Run: python benchmarks/unlike.py [TOYS [FIRST]]

Each toy draws its own settings, from the seed FIRST on. See toy_unlike.py.
"""

import os
import sys
from collections import Counter
from multiprocessing import Pool

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import numpy as np
from toy_unlike import drawn, random_toy

import unthin

#: The seeds below this one served to develop the method.
FIRST_SEED = 100_000


def judged(seed):
    """Give each value's quantity, pull and verdict, and the codes of the warnings that flag."""
    rng = np.random.default_rng(seed)
    data, options, truths = drawn(random_toy(rng), rng)
    try:
        results = unthin.correct(data, **options)
    except unthin.UnthinError:
        return [(name, np.nan, False) for name in truths[0]["particle"]], {"refused"}
    classes = list(dict.fromkeys(result.centrality for result in results))
    rows = []
    for result in results:
        for name, truth in truths[classes.index(result.centrality)][result.species].items():
            if value := result.values.get(name):
                pull = (value.value - truth) / value.error if value.error else np.nan
                rows.append((name, pull, value.reliable))
    return rows, {note.code for note in results.warnings if note.values}


def report(toys):
    names, pulls, reliable = map(
        np.array, zip(*(row for rows, _ in toys for row in rows), strict=True)
    )
    print("| quantity | values | reliable | of those, beyond 3 errors | mean pull | width |")
    print("|---|---|---|---|---|---|")
    for name in [*dict.fromkeys(names), "all"]:
        is_used = (names == name) | (name == "all")
        kept = pulls[is_used & reliable]
        print(
            f"| {name} | {is_used.sum():,} | {reliable[is_used].mean():.1%} "
            f"| {np.mean(np.abs(kept) > 3):.2%} | {kept.mean():+.2f} | {kept.std():.2f} |"
        )
    for name in dict.fromkeys(names):
        of_toys = [[row for row in rows if row[0] == name] for rows, _ in toys]
        wrong = np.mean([any(ok and abs(pull) > 3 for _, pull, ok in rows) for rows in of_toys])
        whole = np.mean([all(ok for _, _, ok in rows) for rows in of_toys])
        print(f"{name}: all reliable in {whole:.1%} of the toys, and one wrong in {wrong:.1%}")
    print("toys with a flag:", Counter(code for _, codes in toys for code in codes).most_common())


if __name__ == "__main__":
    count = int(sys.argv[1]) if len(sys.argv) > 1 else 2000
    first = int(sys.argv[2]) if len(sys.argv) > 2 else FIRST_SEED
    with Pool() as pool:
        report(pool.map(judged, range(first, first + count), chunksize=5))
