"""The command line. It parses options, calls the library, and prints."""

import atexit
import gc
import os
import sys
from collections.abc import Sequence


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command. The status is 0 for a result, 2 for unusable input, 130 for an interrupt."""
    if arguments is None:  # the process is this command's own
        _set_up_process()
    try:
        from unthin.cli.running import status_of

        return status_of(list(sys.argv[1:] if arguments is None else arguments))
    except KeyboardInterrupt:
        print("unthin: interrupted.", file=sys.stderr)
        return 130


def _set_up_process() -> None:
    """Tune the process, which only the command may do. Call it before NumPy is imported."""
    # The matrices are so small that further threads of BLAS would mostly wait and spin.
    if "OMP_NUM_THREADS" not in os.environ:
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    os.environ.setdefault("OPENBLAS_THREAD_TIMEOUT", "20")
    # glibc keeps up to twice the largest block that it has seen freed, if that was under 32 MB.
    # That spares each batch of events from fetching its memory from the system anew.
    bytes(31 * 2**20)
    # Importing makes many objects and hardly any garbage, so looking for that can be rarer. Much
    # rarer still, and the arrays of finished batches pile up.
    gc.set_threshold(3000)
    atexit.register(gc.freeze)  # collecting uproot's objects would delay the exit
