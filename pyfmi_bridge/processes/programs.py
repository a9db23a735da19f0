"""Running another program, such as omc or a simulation that it built. Safe from any thread."""

import os
import subprocess
import tempfile
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import IO

from .trees import DETACHED, ProcessTree

Command = Sequence[str | Path]
Folder = str | os.PathLike[str] | None

POLL_SECONDS = 0.05
"""Waits are this short, because Windows delivers Ctrl-C only between them."""

_MOST_OUTPUT_BYTES = 2**20


@dataclass(frozen=True)
class Completed:
    status: int | None
    """The exit status, or None if the program was ended at its timeout."""
    output: str
    """Standard output and error together; of a flood, the first and the last megabyte."""


def run_program(
    command: Command, *, timeout: float, cwd: Folder = None, env: Mapping[str, str] | None = None
) -> Completed:
    """Run a program for at most ``timeout`` seconds. ``OSError`` means that it cannot start."""
    with tempfile.TemporaryFile() as log:
        with running(command, log, cwd=cwd, env=env) as process:
            status = wait(process, timeout)
        size = log.seek(0, os.SEEK_END)
        log.seek(0)
        head = log.read(_MOST_OUTPUT_BYTES)
        log.seek(max(len(head), size - _MOST_OUTPUT_BYTES))
        output = (head + log.read()).decode(errors="replace")
    return Completed(status, output.replace("\r\n", "\n"))


@contextmanager
def running(
    command: Command, log: IO[bytes], *, cwd: Folder = None, env: Mapping[str, str] | None = None
) -> Iterator[subprocess.Popen[bytes]]:
    """A program that prints to ``log``. It ends with this block, as does all that it started."""
    process = subprocess.Popen(
        command, cwd=cwd, env=env, stdin=subprocess.DEVNULL, stdout=log, stderr=log, **DETACHED
    )
    try:
        tree = ProcessTree(process.pid)
        try:
            yield process
        finally:
            tree.end()
    finally:
        process.kill()
        process.wait()


def wait(process: subprocess.Popen[bytes], timeout: float) -> int | None:
    """The exit status, or None if the program still runs after ``timeout`` seconds."""
    deadline = time.monotonic() + timeout
    while process.returncode is None and time.monotonic() < deadline:
        with suppress(subprocess.TimeoutExpired):
            process.wait(POLL_SECONDS)
    return process.returncode
