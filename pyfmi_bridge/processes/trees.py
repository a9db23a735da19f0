"""A child process with all that it starts, which ends as one and never outlives its parent.

On Windows a job object does both. Elsewhere the child leads a process group, and a shell that
waits on a pipe from the parent kills that group if the parent dies without ending it.
"""

import os
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path
from typing import Any

if sys.platform == "win32":
    import ctypes
    from ctypes import wintypes

    DETACHED: dict[str, Any] = {
        "creationflags": subprocess.CREATE_NEW_PROCESS_GROUP | subprocess.CREATE_NO_WINDOW
    }

    _kernel = ctypes.WinDLL("kernel32")
    _kernel.CreateJobObjectW.restype = _kernel.OpenProcess.restype = wintypes.HANDLE
    # From winnt.h
    _EXTENDED_LIMIT_INFORMATION = 9
    _KILL_ON_JOB_CLOSE, _DIE_ON_UNHANDLED_EXCEPTION = 0x2000, 0x400
    _PROCESS_SET_QUOTA, _PROCESS_TERMINATE = 0x100, 0x1

    class _JobLimits(ctypes.Structure):
        """JOBOBJECT_EXTENDED_LIMIT_INFORMATION of 64-bit Windows."""

        _fields_ = (
            ("time_limits", ctypes.c_int64 * 2),
            ("flags", wintypes.DWORD),
            ("other_limits", ctypes.c_size_t * 15),
        )

    class ProcessTree:
        def __init__(self, pid: int, scratch: Path | None = None) -> None:
            self._job = wintypes.HANDLE(_kernel.CreateJobObjectW(None, None))
            # Without the second flag, a crash waits for a click on a dialog.
            limits = _JobLimits(flags=_KILL_ON_JOB_CLOSE | _DIE_ON_UNHANDLED_EXCEPTION)
            _kernel.SetInformationJobObject(
                self._job, _EXTENDED_LIMIT_INFORMATION, ctypes.byref(limits), ctypes.sizeof(limits)
            )
            rights = _PROCESS_SET_QUOTA | _PROCESS_TERMINATE
            process = wintypes.HANDLE(_kernel.OpenProcess(rights, False, pid))
            _kernel.AssignProcessToJobObject(self._job, process)
            _kernel.CloseHandle(process)

        def end(self) -> None:
            _kernel.TerminateJobObject(self._job, 1)
            _kernel.CloseHandle(self._job)

else:
    DETACHED: dict[str, Any] = {"start_new_session": True}
    """Arguments of ``Popen``. Ctrl-C then reaches only the parent, which ends the tree."""

    _GUARD = 'read line; kill -s KILL -- "-$1"; [ -z "$2" ] || command -p rm -rf -- "$2"'

    class ProcessTree:
        """The tree under ``pid``, which was started ``DETACHED``.

        If the parent dies before it has called ``end``, the folder ``scratch`` is removed too.
        """

        def __init__(self, pid: int, scratch: Path | None = None) -> None:
            self._group = pid
            self._guard = None
            with suppress(FileNotFoundError):  # Some containers have no shell.
                self._guard = subprocess.Popen(
                    ["/bin/sh", "-c", _GUARD, "relaytune-guard", str(pid), scratch or ""],
                    stdin=subprocess.PIPE,
                    stdout=subprocess.DEVNULL,
                    stderr=subprocess.DEVNULL,
                    cwd="/",
                    **DETACHED,
                )

        def end(self) -> None:
            # macOS denies permission where the group has only zombies left.
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(self._group, signal.SIGKILL)
            if self._guard:
                with self._guard:
                    self._guard.kill()


_WINDOWS_CRASHES = {
    0xC0000005: "access violation",
    0xC00000FD: "stack overflow",
    0xC0000409: "aborted",
}


def exit_cause(status: int) -> str:
    """How a process ended, in words."""
    if status < 0:
        return (signal.strsignal(-status) or f"signal {-status}").lower()
    if status >= 0xC0000000:  # An NTSTATUS error
        return _WINDOWS_CRASHES.get(status, f"exception 0x{status:X}")
    return f"it ended the process with status {status}"
