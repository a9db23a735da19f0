"""Notices a call into an FMU that does not return, at no cost to the calls that do.

A thread looks at the working thread's stack. Finding the very same call of a ``watched`` function
there again and again is a hang; long work in Python between the calls is not.
"""

import math
import os
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from types import CodeType, FrameType
from typing import Any, TypeVar

from ..core.errors import InputError

TIMEOUT_VARIABLE = "RELAYTUNE_HANG_TIMEOUT"
DEFAULT_TIMEOUT = 30.0
_INTERVAL = 0.1

_Function = TypeVar("_Function", bound=Callable[..., Any])
_watched: set[CodeType] = set()


def watched(function: _Function) -> _Function:
    """Mark a function that runs foreign code, and must return within the timeout."""
    _watched.add(function.__code__)
    return function


def hang_timeout() -> float:
    """The seconds of wall time that one step of an FMU may take."""
    text = os.environ.get(TIMEOUT_VARIABLE, "").strip()
    try:
        seconds = float(text) if text else DEFAULT_TIMEOUT
    except ValueError:
        seconds = math.nan
    if not seconds > 0:
        raise InputError(f"{TIMEOUT_VARIABLE} must be a positive number of seconds, not {text!r}.")
    return seconds


@contextmanager
def watching(timeout: float, on_hang: Callable[[], None]) -> Iterator[None]:
    """Call ``on_hang`` if this thread stays in one watched call for ``timeout`` seconds."""
    working, done = threading.get_ident(), threading.Event()

    def watch() -> None:
        last, looks = None, 0
        # Counting looks, not reading a clock, keeps a suspended process from seeming to hang.
        while looks * _INTERVAL < timeout:
            if done.wait(_INTERVAL):
                return
            call = _outermost_watched(sys._current_frames().get(working))
            looks = looks + 1 if call is not None and call is last else 0
            last = call
        on_hang()

    watcher = threading.Thread(target=watch, daemon=True)
    watcher.start()
    try:
        yield
    finally:
        done.set()
        watcher.join()


def _outermost_watched(frame: FrameType | None) -> FrameType | None:
    outermost = None
    while frame is not None:
        if frame.f_code in _watched:
            outermost = frame
        frame = frame.f_back
    return outermost
