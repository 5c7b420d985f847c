"""Does the verdict hold where corrections meet? Run: python benchmarks/combined.py [TOYS [FIRST]]

It draws 30 settings from the seed FIRST on, and adds the named ones. A setting with a quantity that
is reliable and beyond three errors too often gets more toys, up to 1,000, and is judged on all.
"""

import os
import sys
from multiprocessing import Pool

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import numpy as np
from calibration import joined
from toy_collisions import NAMED, random_setting

SETTINGS, MOST_MISSED, MOST_TOYS = 30, 0.015, 1000


def study(job):
    label, setting, toys = job
    outcomes, done = setting.toys(toys, seed=0)[0], toys
    while done < MOST_TOYS and max(each.missed for each in outcomes.values()) > MOST_MISSED:
        more, done = setting.toys(toys, seed=done)[0], done + toys
        outcomes = {key: joined(each, more[key]) for key, each in outcomes.items()}
    rows = np.array([(o.reliable.mean(), o.missed, o.needless) for o in outcomes.values()])
    print(f"{label}, {done} toys: {summary(rows)}", flush=True)
    for key, each in outcomes.items():
        if each.missed > MOST_MISSED:
            print(f"  FAILS {key}: missed {each.missed:.1%}, mean {each.mean:+.2f}; {setting}")
    return rows


def summary(rows):
    reliable, missed, needless = rows.T
    return (
        f"{len(rows)} quantities; reliable {reliable.mean():.1%}; reliable and beyond 3 errors "
        f"{missed.mean():.2%}, at most {missed.max():.2%}; flagged though sound "
        f"{needless.mean():.1%}"
    )


if __name__ == "__main__":
    toys, first = map(int, [*sys.argv[1:], *["200", "4000"][len(sys.argv) - 1 :]])
    drawn = [(f"seed {i}", random_setting(i), toys) for i in range(first, first + SETTINGS)]
    with Pool() as pool:
        done = pool.map(study, [*drawn, *((n, s, toys) for n, s in NAMED.items())], chunksize=1)
    print(f"The {SETTINGS} random settings: {summary(np.vstack(done[:SETTINGS]))}")
