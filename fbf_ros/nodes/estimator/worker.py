"""A process that runs the filter's self-tuning, so that no callback waits for it.

`ProcessPoolExecutor` does not fit: it cannot stop a job that is running, its workers outlive a
killed parent, and it refuses all work for good once one of them has died.
"""

import contextlib
import importlib
import itertools
import os
import pickle
import select
import signal
import socket
import subprocess
import sys
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

from fbf_ros.stream.user_code import import_plugins

from .idling import in_idle_time

# At any ordinary priority the kernel lets a busy child finish its slice, and a message waits milliseconds.
# So after its first calls a child takes only idle time. It cannot get its priority back: if it starves, a new
# child takes its place.
NICENESS = 3
FIRST_CALLS, CALLS_AFTER_STARVING = 1, 16
PATIENCE, LEAST_SHARE = 1.0, 0.1  # it starves if, for so many seconds, it gets less than this share of a core


class _StarvedError(Exception):
    pass


class _Child:
    """One process, which makes `eager_calls` calls at an ordinary priority."""

    def __init__(self, eager_calls: int, plugins: list[str]) -> None:
        self._eager_calls = eager_calls
        self._socket, theirs = socket.socketpair()
        self._line = Connection(os.dup(self._socket.fileno()))
        start = f"from {__name__} import serve; serve({theirs.fileno()}, {eager_calls}, {plugins!r})"
        with theirs:
            self._process = subprocess.Popen(
                [sys.executable, "-c", f"import sys; sys.path[:] = {sys.path!r}; {start}"],
                stdin=subprocess.DEVNULL, pass_fds=[theirs.fileno()],
            )  # fmt: skip

    def call(self, request: bytes) -> bytes:
        self._eager_calls -= 1
        self._line.send_bytes(request)
        before = self._effort()[0]
        while not self._line.poll(PATIENCE):
            seconds, wants_more = self._effort()
            if self._eager_calls < 0 and wants_more and seconds - before < LEAST_SHARE * PATIENCE:
                raise _StarvedError
            before = seconds
        return self._line.recv_bytes()

    def kill(self) -> None:
        """Also ends a `call` in another thread."""
        self._process.kill()
        with contextlib.suppress(OSError):
            self._socket.shutdown(socket.SHUT_RDWR)

    def bury(self) -> None:
        self.kill()
        self._line.close()
        self._socket.close()
        with contextlib.suppress(subprocess.TimeoutExpired):  # even dying takes time on a core
            self._process.wait(PATIENCE)

    def _effort(self) -> tuple[float, bool]:
        """The seconds that it has run, and whether it is waiting for a core."""
        try:
            fields = Path(f"/proc/{self._process.pid}/stat").read_text().rpartition(")")[2].split()
        except OSError:
            return 0.0, False
        return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK"), fields[0] == "R"


class WorkerProcess(Executor):
    """Runs picklable calls one at a time in a child, which starts with the first and ends with its parent.

    The child imports the `plugins` before it reads a call.
    """

    def __init__(self, plugins: Sequence[str] = ()) -> None:
        self._plugins = list(plugins)
        # The child inherits this thread's signal mask, so a signal to the whole group is left to the parent.
        self._courier = ThreadPoolExecutor(
            1,
            initializer=signal.pthread_sigmask,
            initargs=(signal.SIG_BLOCK, {signal.SIGINT, signal.SIGTERM}),
        )
        self._lock = threading.Lock()
        self._child: _Child | None = None
        self._closed = False

    def submit(self, function: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        return self._courier.submit(self._call, (function, args, kwargs))

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = True) -> None:
        """End the child at once, whatever it is doing."""
        self._courier.shutdown(wait=False, cancel_futures=True)
        with self._lock:
            self._closed = True
            if self._child is not None:
                self._child.kill()
        self._courier.shutdown()
        self._bury()

    def _call(self, job: tuple[Any, ...]) -> Any:
        request = pickle.dumps(job, pickle.HIGHEST_PROTOCOL)
        try:
            answer = self._send(request, FIRST_CALLS)
        except _StarvedError:
            self._bury()
            answer = self._send(request, CALLS_AFTER_STARVING)
        succeeded, outcome = pickle.loads(answer)
        if succeeded:
            return outcome
        raise outcome

    def _send(self, request: bytes, eager_calls: int) -> bytes:
        with self._lock:
            if self._closed:
                raise ChildProcessError("the tuning process has been shut down")
            child = self._child = self._child or _Child(eager_calls, self._plugins)
        try:
            return child.call(request)
        except (OSError, EOFError) as error:
            self._bury()  # the next call starts another
            raise ChildProcessError("the tuning process died") from error

    def _bury(self) -> None:
        with self._lock:
            child, self._child = self._child, None
        if child is not None:
            child.bury()


def warm_up() -> None:
    """A first job that imports the filter at an ordinary priority, ahead of the first tuning."""
    importlib.import_module("fbf_ros.fbf.filter")


def serve(descriptor: int, eager_calls: int, plugins: Sequence[str]) -> None:
    """The child's side. Its line closes when the parent ends in any way, and it then exits at once."""
    os.nice(NICENESS)
    line = Connection(descriptor)

    def watch() -> None:
        hang_up = select.poll()
        hang_up.register(descriptor, select.POLLHUP)
        hang_up.poll()
        os._exit(0)

    threading.Thread(target=watch, daemon=True).start()
    import_plugins(plugins)
    with contextlib.suppress(EOFError, OSError):  # the parent has gone
        for count in itertools.count():
            line.poll(None)
            with contextlib.nullcontext() if count < eager_calls else in_idle_time():
                line.send_bytes(_answer(line.recv_bytes()))


def _answer(request: bytes) -> bytes:
    try:
        function, args, kwargs = pickle.loads(request)
        return pickle.dumps((True, function(*args, **kwargs)), pickle.HIGHEST_PROTOCOL)
    except Exception as error:
        return pickle.dumps((False, error))
