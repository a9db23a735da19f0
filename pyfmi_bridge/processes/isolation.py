"""Runs foreign code in a child process, so that a crash, a hang or stray printing costs one run.

Where a fork is safe, each call gets one. Elsewhere a child must first import NumPy, SciPy and
FMPy, so one that has answered without an error is kept for the next call.
"""

import atexit
import os
import sys
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar

from ..core.errors import PlantError
from .children import Child, ChildLost, Died, Hung
from .forking import can_fork
from .watchdog import TIMEOUT_VARIABLE, hang_timeout

_Value = TypeVar("_Value")
_idle: deque[Child] = deque()


def isolated(function: Callable[..., _Value], *args: Any) -> _Value:
    """``function(*args)``, computed in a child process.

    Progress and exceptions pass through. A crash or a hang raises ``PlantError``. The function,
    its arguments and its value must be picklable.
    """
    timeout, forks = hang_timeout(), can_fork()
    child = Child(fork=True) if forks else _idle_child() or Child()
    try:
        return child.call(function, *args, hang_timeout=timeout)
    except Hung as hang:
        raise PlantError(
            f"The FMU hung: it completed no step in {timeout:g} s.{_last_words(hang)} "
            f"If it is only slow, set {TIMEOUT_VARIABLE} to more seconds."
        ) from None
    except Died as death:
        raise PlantError(f"The FMU crashed ({death}).{_last_words(death)}") from None
    except OSError as error:
        # On Windows, ctypes turns a crash inside a call into this error.
        _, crashed, cause = str(error).partition("exception: ")
        if crashed:
            raise PlantError(f"The FMU crashed ({cause}).") from None
        raise
    finally:
        if child.usable and not forks:
            _idle.append(child)
        else:
            child.close()


@atexit.register
def close_idle_children() -> None:
    while child := _idle_child():
        child.close()


def _idle_child() -> Child | None:
    with suppress(IndexError):
        while not (child := _idle.pop()).usable:
            child.close()
        return child
    return None


def _last_words(lost: ChildLost) -> str:
    return f" It last printed: {lost.last_printed!r}." if lost.last_printed else ""


if sys.platform != "win32":
    os.register_at_fork(after_in_child=_idle.clear)  # They answer to the parent.
