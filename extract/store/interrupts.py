"""Holding back Ctrl-C while HDF5 is at work.

Raised inside one of HDF5's calls back into Python, it can be swallowed along with the write that
it cut short, or leave a handle on which the interpreter crashes as it exits.
"""

from __future__ import annotations

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager


@contextmanager
def held_back() -> Iterator[Callable[[], None]]:
    """Ctrl-C takes effect on leaving, or when the function given is called."""
    handler = signal.getsignal(signal.SIGINT)
    if threading.current_thread() is not threading.main_thread() or not callable(handler):
        yield lambda: None
        return
    pending: list[int] = []

    def deliver() -> None:
        if pending:
            pending.clear()
            handler(signal.SIGINT, None)

    signal.signal(signal.SIGINT, lambda number, frame: pending.append(number))
    try:
        yield deliver
    finally:
        signal.signal(signal.SIGINT, handler)
        deliver()
