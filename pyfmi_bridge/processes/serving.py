"""The child's side of ``children``: it reads a call, computes it, answers, and waits for the next.

No thread here ever waits on a pipe. On Windows that would deadlock the import of NumPy, whose
libraries inspect the standard streams as they load (NumPy's issue 24290).
"""

import faulthandler
import locale
import os
import pickle
import signal
import sys
import tempfile
import threading
import traceback
from collections.abc import Callable
from contextlib import nullcontext, suppress
from dataclasses import dataclass
from enum import Enum, auto
from pathlib import Path
from typing import Any, NoReturn

from ..core import progress
from ..core.errors import InputError, TuningError
from .watchdog import watching

PRINTED = "printed.txt"
_own_printed: list[Path] = []


@dataclass(frozen=True)
class Request:
    call: bytes
    """The function and its arguments, pickled apart because they may need ``import_path``."""
    import_path: list[str]
    folder: Path
    environment: dict[str, str]
    hang_timeout: float | None


class Message(Enum):
    STARTED = auto()
    PROGRESS = auto()
    VALUE = auto()
    ERROR = auto()
    HANG = auto()


def last_printed(file: Path | None = None) -> str:
    """The last line that a child printed; with no ``file``, that this one did."""
    with suppress(OSError, IndexError):
        text = (file or _own_printed[0]).read_bytes()[-2000:].decode(errors="replace")
        return text.strip().splitlines()[-1][:200]
    return ""


def serve_standard_streams() -> NoReturn:
    serve(os.dup(0), os.dup(1), Path(sys.argv[1]))


def serve(reading: int, writing: int, scratch: Path) -> NoReturn:
    """Answer requests until the pipe ends. All temporary files go into ``scratch``."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    faulthandler.disable()
    if sys.platform == "win32":
        # FMI's strings are UTF-8. An FMU's fopen would otherwise read them in the ANSI code page.
        with suppress(locale.Error):
            locale.setlocale(locale.LC_CTYPE, ".UTF-8")
    _redirect_streams(scratch / PRINTED)
    tempfile.tempdir = str(scratch)  # The parent removes it, as a child that crashes cannot.
    requests, answers = os.fdopen(reading, "rb"), os.fdopen(writing, "wb")
    sending = threading.Lock()

    def send(kind: Message, content: Any = None) -> None:
        message = pickle.dumps((kind, content))
        with sending:
            answers.write(message)
            answers.flush()

    try:
        while True:
            _answer(pickle.load(requests), send)
    finally:
        os._exit(1)


def _answer(request: Request, send: Callable[..., None]) -> None:
    try:
        sys.path[:] = request.import_path
        for name in os.environ.keys() - request.environment.keys():
            del os.environ[name]
        os.environ.update(request.environment.items() - os.environ.items())
        os.chdir(request.folder)
        function, arguments = pickle.loads(request.call)
        send(Message.STARTED)
        timeout = request.hang_timeout
        with (
            progress.listening(lambda *report: send(Message.PROGRESS, report)),
            watching(timeout, lambda: send(Message.HANG)) if timeout else nullcontext(),
        ):
            value = function(*arguments)
        os.chdir(tempfile.gettempdir())  # Windows cannot delete a process's working folder.
        send(Message.VALUE, value)
    except (InputError, TuningError) as error:
        send(Message.ERROR, error)
    except Exception as error:
        trace = traceback.format_exc()
        error.add_note(f"In the child process:\n{trace}")
        try:
            send(Message.ERROR, error)
        except (pickle.PicklingError, TypeError, AttributeError, ValueError):
            send(Message.ERROR, RuntimeError(trace))


def _redirect_streams(file: Path) -> None:
    _own_printed[:] = [file]
    printed = os.open(file, os.O_WRONLY | os.O_CREAT | os.O_APPEND)
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(printed, 1)
    os.dup2(printed, 2)
    sys.stdout = sys.stderr = os.fdopen(printed, "w", 1, encoding="utf-8", errors="replace")
