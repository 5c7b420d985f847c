"""Timing and memory, shared by the benchmarks."""

import os
import subprocess
import sys
import time
from collections import namedtuple

Cost = namedtuple("Cost", "wall cpu megabytes")
PYTHON = [sys.executable, "-c"]
UNTHIN = [sys.executable, "-m", "unthin"]

# A child's peak memory starts at its parent's, so a small process starts it and reports.
_LAUNCHER = """
import os, subprocess, sys, time
start = time.perf_counter()
child = subprocess.Popen(sys.argv[1:], stdout=subprocess.DEVNULL)
_, status, used = os.wait4(child.pid, 0)
print(time.perf_counter() - start, used.ru_utime + used.ru_stime, used.ru_maxrss / 1024)
sys.exit(bool(status))
"""


def best_time(function, repeats=5):
    """The shortest of several calls, in seconds."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        function()
        times.append(time.perf_counter() - start)
    return min(times)


def process(command, repeats=3):
    """The least wall time, CPU time and peak memory of several runs of a command (Linux)."""
    costs = []
    for _ in range(repeats):
        words = [*PYTHON, _LAUNCHER, *map(os.fspath, command)]
        done = subprocess.run(words, capture_output=True, text=True)
        if done.returncode:
            sys.exit(done.stderr)
        costs.append([float(word) for word in done.stdout.split()])
    return Cost(*map(min, zip(*costs, strict=True)))
