"""A Python process that computes calls for this one, and may crash or hang without harm to it.

``multiprocessing`` would import the user's script again, refuse to start inside a Dask worker,
and give up a whole pool for one process that died.
"""

import math
import os
import pickle
import queue
import shutil
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

from ..core import progress
from . import serving
from .forking import Fork
from .programs import POLL_SECONDS
from .serving import Message, Request
from .trees import DETACHED, ProcessTree, exit_cause

MOST_CALLS = 50
"""An FMU from OpenModelica leaks, and has been seen to end a process at about 1,000 runs."""

_ONE_THREAD = dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_MOST_PRINTED_BYTES = 2**20
_GRACE_SECONDS = 2.0
"""How long the system gets to close a dead process's pipes and files."""

_Value = TypeVar("_Value")


class ChildLost(Exception):
    """The child gave no answer, and is closed."""

    def __init__(self, cause: str, last_printed: str) -> None:
        super().__init__(cause)
        self.last_printed = last_printed


class Died(ChildLost):
    """Its text says how."""


class Hung(ChildLost):
    """One call of a ``watched`` function outlasted ``hang_timeout``."""


class TimedOut(ChildLost):
    """The whole call outlasted ``timeout``."""


class Child:
    """A fresh interpreter, or with ``fork`` a copy of this one. One thread uses it at a time."""

    def __init__(self, *, fork: bool = False) -> None:
        self._scratch = Path(tempfile.mkdtemp(prefix="relaytune-"))
        self._printed = self._scratch / serving.PRINTED
        self._process: Fork | subprocess.Popen[bytes]
        self._process = (
            Fork(partial(serving.serve, scratch=self._scratch)) if fork else self._spawn()
        )
        self._tree = ProcessTree(self._process.pid, self._scratch)
        self._conversation: threading.Thread | None = None
        self._calls = 0
        self._closed = False

    @property
    def usable(self) -> bool:
        """Whether it can take another call."""
        return not self._closed and self._calls < MOST_CALLS and self._process.poll() is None

    def call(
        self,
        function: Callable[..., _Value],
        *arguments: Any,
        timeout: float | None = None,
        hang_timeout: float | None = None,
        quiet: bool = False,
    ) -> _Value:
        """``function(*arguments)``, in this process's working folder and environment.

        The function, its arguments and its value must be picklable. Progress passes through
        unless ``quiet``. So does an exception, after which the child is closed. ``timeout``
        counts from when the child has imported what the call needs.
        """
        self._calls += 1
        try:
            request = Request(
                pickle.dumps((function, arguments)),
                list(sys.path),
                Path.cwd(),
                _ONE_THREAD | os.environ,
                hang_timeout,
            )
            messages: queue.SimpleQueue[tuple[Message | None, Any]] = queue.SimpleQueue()
            self._conversation = threading.Thread(
                target=self._converse, args=(request, messages.put), daemon=True
            )
            self._conversation.start()
            value = self._await(messages, timeout or math.inf, quiet)
            self._conversation.join()
            return value
        except BaseException:
            self.close()
            raise

    def kill(self) -> None:
        """From any thread: make the call in hand raise ``Died``."""
        self._process.kill()

    def close(self) -> None:
        """End the process and all that it started, and remove its temporary files."""
        if self._closed:
            return
        self._closed = True
        self._tree.end()
        self._process.kill()
        self._process.wait()
        if self._conversation:
            self._conversation.join(_GRACE_SECONDS)
        if not (self._conversation and self._conversation.is_alive()):
            for pipe in filter(None, (self._process.stdin, self._process.stdout)):
                with suppress(OSError):
                    pipe.close()
        deadline = time.monotonic() + _GRACE_SECONDS
        shutil.rmtree(self._scratch, ignore_errors=True)
        while self._scratch.exists() and time.monotonic() < deadline:
            time.sleep(POLL_SECONDS)
            shutil.rmtree(self._scratch, ignore_errors=True)

    def _spawn(self) -> subprocess.Popen[bytes]:
        main = f"import {serving.__name__} as serving; serving.serve_standard_streams()"
        with self._printed.open("ab") as printed:
            return subprocess.Popen(
                [sys.executable, "-P", "-c", main, self._scratch],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=printed,
                env=_ONE_THREAD | os.environ | {"PYTHONPATH": os.pathsep.join(map(str, sys.path))},
                **DETACHED,
            )

    def _converse(self, request: Request, deliver: Callable[[Any], None]) -> None:
        """Send the request and deliver the answers. It blocks, so it has a thread of its own."""
        assert self._process.stdin and self._process.stdout
        try:
            pickle.dump(request, self._process.stdin)
            self._process.stdin.flush()
            kind = Message.STARTED
            while kind in (Message.STARTED, Message.PROGRESS):
                kind, content = pickle.load(self._process.stdout)
                deliver((kind, content))
        except (EOFError, OSError, pickle.UnpicklingError):
            deliver((None, None))
        except Exception as error:
            deliver((Message.ERROR, error))

    def _await(self, messages: queue.SimpleQueue[Any], timeout: float, quiet: bool) -> Any:
        deadline = math.inf
        while time.monotonic() < deadline:
            try:
                kind, content = messages.get(timeout=POLL_SECONDS)
            except queue.Empty:
                self._limit_printed()
                if self._process.poll() is not None:  # What it started may hold the pipe open.
                    deadline = min(deadline, time.monotonic() + _GRACE_SECONDS)
                continue
            match kind:
                case Message.STARTED:
                    deadline = time.monotonic() + timeout
                case Message.PROGRESS if not quiet:
                    text, fraction, stays = content
                    progress.notice(text) if stays else progress.step(text, fraction)
                case Message.VALUE:
                    return content
                case Message.ERROR:
                    raise content
                case Message.HANG:
                    raise Hung("it hung", serving.last_printed(self._printed))
                case None:
                    deadline = min(deadline, time.monotonic() + _GRACE_SECONDS)
                    while self._process.poll() is None and time.monotonic() < deadline:
                        time.sleep(POLL_SECONDS / 10)
                    status = self._process.poll()
                    cause = "it closed its pipe" if status is None else exit_cause(status)
                    raise Died(cause, serving.last_printed(self._printed))
        if (status := self._process.poll()) is not None:
            raise Died(exit_cause(status), serving.last_printed(self._printed))
        raise TimedOut("it took too long", serving.last_printed(self._printed))

    def _limit_printed(self) -> None:
        with suppress(OSError):
            if self._printed.stat().st_size > _MOST_PRINTED_BYTES:
                os.truncate(self._printed, 0)
