"""Refusing sums that cannot fit into the machine, as soon as the first events show their size."""

import os
import shutil
from contextlib import suppress
from pathlib import Path

from unthin.errors import LimitError

#: A batch system gives a job less than the machine has, and says so in one of these.
_LIMITS_OF_A_JOB = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")
#: A file of sums is at least this share of their size in memory.
_COMPRESSED = 0.4
_REMEDY = (
    "Use fewer scan points, variations, species or --blocks, a lower --order, or a coarser --ref, "
    "such as floor(refmult / 4)."
)


def memory() -> float:
    """Give the bytes of memory that this process may use, or infinity if that is not known."""
    limits = [float("inf")]
    with suppress(AttributeError, ValueError, OSError):
        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    for name in _LIMITS_OF_A_JOB:
        with suppress(ValueError, OSError):  # it says "max" if there is no limit
            limits.append(int(Path(name).read_text()))
    return min(limits)


def check_room(of_one_way: int, ways: int, folder: str | None) -> None:
    """Refuse so many ways, whose sums take so many bytes each, and go to a file in this folder."""
    needed = of_one_way * ways
    if needed > (there := memory()):
        raise LimitError(
            f"the sums of {ways} variant(s) need at least {needed / 1e9:.3g} GB of memory, and "
            f"there are {there / 1e9:.3g}. {_REMEDY}"
        )
    if folder and os.path.isdir(folder) and _COMPRESSED * needed > shutil.disk_usage(folder).free:
        raise LimitError(
            f"the sums of {ways} variant(s) need at least {_COMPRESSED * needed / 1e9:.3g} GB on "
            f"disk, and their folder has less. {_REMEDY}"
        )
