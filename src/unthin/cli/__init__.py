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
    """Call it before NumPy is imported."""
    # Each idle thread of OpenBLAS would spin for a tenth of a second, at the start and after work.
    os.environ.setdefault("OPENBLAS_THREAD_TIMEOUT", "20")
    atexit.register(gc.freeze)  # collecting uproot's objects would delay the exit
