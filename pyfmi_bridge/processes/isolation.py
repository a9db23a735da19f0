"""Runs foreign code in a child process, so that a crash, a hang or stray printing costs one run."""

import contextlib
import faulthandler
import os
import pickle
import queue
import shutil
import signal
import subprocess
import sys
import tempfile
import threading
import traceback
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import IO, Any, NoReturn, Protocol, TypeVar

from ..core import progress
from ..core.errors import InputError, PlantError, TuningError
from .watchdog import TIMEOUT_VARIABLE, hang_timeout, wait_for_hang

FORKS = sys.platform == "linux"
"""A fork spares importing everything again, but only Linux's system libraries survive one."""

_PRINTED = "printed.txt"
_MOST_PRINTED_BYTES = 2**20
_Value = TypeVar("_Value")


class _Child(Protocol):
    def poll(self) -> int | None: ...
    def kill(self) -> None: ...
    def wait(self) -> int: ...


def isolated(function: Callable[..., _Value], *args: Any) -> _Value:
    """``function(*args)``, computed in a child process that does not outlive this call.

    Progress and exceptions pass through. A crash or a hang raises ``PlantError``. The function,
    its arguments and its value must be picklable.
    """
    timeout = hang_timeout()
    with tempfile.TemporaryDirectory(prefix="relaytune-", ignore_cleanup_errors=True) as folder:
        scratch = Path(folder)
        child, channel = (_fork if FORKS else _spawn)(scratch, timeout, function, args)
        try:
            kind, content = _listen(child, channel)
        finally:
            child.kill()
            child.wait()
        if kind == "value":
            return content
        if kind == "error":
            raise content
        if kind == "hang":
            raise PlantError(
                f"The FMU hung: it completed no step in {timeout:g} s.{_last_words(scratch)} "
                f"If it is only slow, set {TIMEOUT_VARIABLE} to more seconds."
            )
        raise PlantError(f"The FMU crashed ({exit_cause(content)}).{_last_words(scratch)}")


def _listen(child: _Child, channel: IO[bytes]) -> tuple[str, Any]:
    """Pass the child's progress on, and return how it ended."""
    messages: queue.SimpleQueue[tuple[str, Any]] = queue.SimpleQueue()

    def read() -> None:
        with channel:
            try:
                while True:
                    messages.put(pickle.load(channel))
            except (EOFError, pickle.UnpicklingError):
                messages.put(("closed", None))
            except Exception as error:
                messages.put(("error", error))

    threading.Thread(target=read, daemon=True).start()
    ended = False
    while True:
        try:
            kind, content = messages.get(timeout=2.0 if ended else 0.2)
        except queue.Empty:
            # A process that the FMU started may hold the pipe open after the child has died.
            if ended:
                return "crash", child.wait()
            ended = child.poll() is not None
            continue
        if kind == "closed":
            return "crash", child.wait()
        if kind != "progress":
            return kind, content
        text, fraction, stays = content
        if stays:
            progress.notice(text)
        else:
            progress.step(text, fraction)


class _Forked:
    """``multiprocessing`` would not start a child from a worker of a pool."""

    def __init__(self, pid: int) -> None:
        self._pid = pid
        self._status: int | None = None

    def poll(self, flags: int | None = None) -> int | None:
        if self._status is None:
            pid, status = os.waitpid(self._pid, os.WNOHANG if flags is None else flags)
            self._status = os.waitstatus_to_exitcode(status) if pid else None
        return self._status

    def kill(self) -> None:
        if self._status is None:
            os.kill(self._pid, signal.SIGKILL)

    def wait(self) -> int:
        return self.poll(0) or 0


def _fork(
    scratch: Path, timeout: float, function: Callable[..., Any], args: tuple[Any, ...]
) -> tuple[_Child, IO[bytes]]:
    parent = os.getpid()
    reading, writing = os.pipe()
    with warnings.catch_warnings():
        # The child uses none of the streams whose locks another thread might hold.
        warnings.simplefilter("ignore", DeprecationWarning)
        pid = os.fork()
    if pid == 0:
        try:
            os.close(reading)
            _serve(writing, scratch, timeout, lambda: os.getppid() != parent, function, args)
        finally:
            os._exit(1)
    os.close(writing)
    return _Forked(pid), os.fdopen(reading, "rb")


def _spawn(
    scratch: Path, timeout: float, function: Callable[..., Any], args: tuple[Any, ...]
) -> tuple[_Child, IO[bytes]]:
    (scratch / "call").write_bytes(pickle.dumps((timeout, function, args)))
    child = subprocess.Popen(
        [sys.executable, "-P", "-m", __name__, str(scratch)],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
    )
    assert child.stdout
    return child, child.stdout


def _serve_spawned(scratch: Path) -> NoReturn:
    # Standard input ends when the parent does.
    lifeline = threading.Thread(target=os.read, args=(os.dup(0), 1), daemon=True)
    lifeline.start()
    timeout, function, args = pickle.loads((scratch / "call").read_bytes())
    _serve(os.dup(1), scratch, timeout, lambda: not lifeline.is_alive(), function, args)


def _serve(
    descriptor: int,
    scratch: Path,
    timeout: float,
    orphaned: Callable[[], bool],
    function: Callable[..., Any],
    args: tuple[Any, ...],
) -> NoReturn:
    """The child's whole life."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent ends it, and cleans up
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    faulthandler.disable()
    printed = _capture_printing(scratch)
    tempfile.tempdir = str(scratch)  # The parent removes it, as a child that crashes cannot.
    channel, sending = os.fdopen(descriptor, "wb"), threading.Lock()

    def leave_no_trace() -> NoReturn:
        shutil.rmtree(scratch, ignore_errors=True)
        os._exit(1)

    def send(kind: str, content: Any) -> None:
        message = pickle.dumps((kind, content))
        try:
            with sending:
                channel.write(message)
                channel.flush()
        except OSError:
            leave_no_trace()

    def look() -> None:
        if orphaned():
            leave_no_trace()
        if os.fstat(printed).st_size > _MOST_PRINTED_BYTES:
            os.ftruncate(printed, 0)

    def watch(thread: int) -> None:
        wait_for_hang(thread, timeout, look)
        send("hang", None)
        os._exit(1)

    threading.Thread(target=watch, args=(threading.get_ident(),), daemon=True).start()
    try:
        with progress.listening(lambda *report: send("progress", report)):
            send("value", function(*args))
    except (InputError, TuningError) as error:
        send("error", error)
    except Exception as error:
        trace = traceback.format_exc()
        error.add_note(f"In the child process:\n{trace}")
        try:
            send("error", error)
        except (pickle.PicklingError, TypeError, AttributeError):
            send("error", RuntimeError(trace))
    os._exit(0)


def _capture_printing(scratch: Path) -> int:
    printed = os.open(scratch / _PRINTED, os.O_WRONLY | os.O_CREAT | os.O_APPEND)
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(printed, 1)
    os.dup2(printed, 2)
    sys.stdout = sys.stderr = os.fdopen(printed, "w", 1, encoding="utf-8", errors="replace")
    return printed


def exit_cause(status: int) -> str:
    """How a process ended, in words."""
    if status < 0:
        return (signal.strsignal(-status) or f"signal {-status}").lower()
    return f"it ended the process with status {status}"


def _last_words(scratch: Path) -> str:
    with contextlib.suppress(OSError):
        lines = (scratch / _PRINTED).read_bytes()[-2000:].decode(errors="replace").strip()
        if lines:
            return f" It last printed: {lines.splitlines()[-1][:200]!r}."
    return ""


if __name__ == "__main__":
    _serve_spawned(Path(sys.argv[1]))
