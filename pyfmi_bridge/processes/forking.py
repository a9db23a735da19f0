"""Forking, which spares a child its imports, and when that is safe.

A fork copies every lock as it is, but only the calling thread. A lock that another thread holds
stays locked in the child for ever, so a process with other threads must not fork.
"""

import os
import signal
import sys
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_between_repeats = threading.Lock()


class _Repeater(threading.Thread):
    """Holds no lock while another thread holds ``_between_repeats``."""


def can_fork() -> bool:
    """Only Linux's system libraries survive a fork, and only if no other thread may hold a lock."""
    caller = threading.current_thread()
    others = (each for each in threading.enumerate() if each is not caller)
    return sys.platform == "linux" and all(isinstance(each, _Repeater) for each in others)


@contextmanager
def repeating(action: Callable[[], object], seconds: float) -> Iterator[None]:
    """Call ``action`` at this interval in a thread that does not stand in the way of a fork."""
    stop = threading.Event()

    def repeat() -> None:
        while not stop.wait(seconds):
            with _between_repeats:
                action()

    thread = _Repeater(target=repeat, daemon=True)
    thread.start()
    try:
        yield
    finally:
        stop.set()
        thread.join()


class Fork:
    """A copy of this process that runs ``main`` on two pipes. Used like a detached ``Popen``.

    ``multiprocessing`` would refuse to start it from a worker of a pool.
    """

    def __init__(self, main: Callable[[int, int], object]) -> None:
        (child_reads, parent_writes), (parent_reads, child_writes) = os.pipe(), os.pipe()
        with _between_repeats, warnings.catch_warnings(action="ignore"):  # of the _Repeater
            self.pid = os.fork()
        if self.pid == 0:
            try:
                os.setsid()
                os.close(parent_writes)
                os.close(parent_reads)
                main(child_reads, child_writes)
            finally:
                os._exit(1)
        os.close(child_reads)
        os.close(child_writes)
        self.stdin, self.stdout = os.fdopen(parent_writes, "wb"), os.fdopen(parent_reads, "rb")
        self._status: int | None = None

    def poll(self) -> int | None:
        return self._reap(os.WNOHANG)

    def wait(self) -> int:
        return self._reap(0) or 0

    def kill(self) -> None:
        if self.poll() is None:
            os.kill(self.pid, signal.SIGKILL)

    def _reap(self, flags: int) -> int | None:
        if self._status is None:
            try:
                pid, status = os.waitpid(self.pid, flags)
            except ChildProcessError:  # The host program ignores SIGCHLD.
                pid, status = self.pid, 0
            self._status = os.waitstatus_to_exitcode(status) if pid else None
        return self._status
