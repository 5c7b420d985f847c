"""A progress bar on standard error, shown on terminals only."""

import sys
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from threading import Lock
from typing import TypeVar

from unthin.arrays import Foreign

T = TypeVar("T")
_DELAY = 0.5
_SCREEN = Lock()


@contextmanager
def progress(label: str, total: float) -> Iterator[Callable[[float], None]]:
    """Yield a function that advances the bar. The bar appears once the work has proved slow."""
    if not (sys.stderr and sys.stderr.isatty() and _SCREEN.acquire(blocking=False)):
        yield lambda step: None
        return
    started = time.monotonic()
    done = 0.0
    lock = Lock()
    bar: Foreign = None

    def advance(step: float) -> None:
        nonlocal bar, done
        with lock:
            done += step
            if bar is None and time.monotonic() - started > _DELAY:
                from rich.console import Console
                from rich.progress import Progress

                bar = stack.enter_context(Progress(console=Console(stderr=True), transient=True))
                bar.add_task(label, total=total)
            if bar is not None:
                bar.update(bar.task_ids[0], completed=done)

    with ExitStack() as stack:
        stack.callback(_SCREEN.release)
        yield advance


def with_progress(items: Iterable[T], label: str, total: int) -> Iterator[T]:
    """Pass the items through, one step of the bar each."""
    with progress(label, total) as advance:
        for item in items:
            yield item
            advance(1)
