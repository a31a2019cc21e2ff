"""Let a busy process take only the time that no other thread wants."""

import contextlib
import ctypes
import os
import signal
from collections.abc import Iterator

TURN = 4e-4  # s that it may hold a core that is wanted. On a virtual machine each offer costs some 40 µs.


@contextlib.contextmanager
def in_idle_time() -> Iterator[None]:
    """Put the main thread in Linux's idle class, for good, and have it offer its core.

    The class alone is not enough. The kernel still owes it a small share, and pays by leaving it on the
    core until the next tick, up to 10 ms later.
    """
    with contextlib.suppress(AttributeError, OSError):  # only Linux has the class, and it may be refused
        os.sched_setscheduler(0, os.SCHED_IDLE, os.sched_param(0))
    with offering_core():
        yield


@contextlib.contextmanager
def offering_core() -> Iterator[None]:
    """Yield at every `TURN`, by a signal whose handler is C's `sched_yield`.

    A Python handler would have to wait for native code to return.
    """
    libc = ctypes.CDLL(None)
    libc.signal(signal.SIGALRM, libc.sched_yield)
    signal.setitimer(signal.ITIMER_REAL, TURN, TURN)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
