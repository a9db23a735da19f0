"""Progress on standard error: a live line on a terminal, and plain lines in a file or a CI log."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from time import monotonic

from ..core import progress
from ..processes.forking import repeating

_FRAME_SECONDS = 0.1
_QUIET_SECONDS = 5.0
"""A log gets at most one line in this time, so a short run prints none."""
_REPEAT_SECONDS = 60.0
"""CI servers end a job that prints nothing for some minutes."""


@contextmanager
def showing_progress() -> Iterator[None]:
    if not sys.stderr.isatty():
        log = _Log()
        with progress.listening(log.listen), repeating(log.report, 1.0):
            yield
        return
    from rich.console import Console
    from rich.progress import BarColumn, Progress, SpinnerColumn, TextColumn, TimeElapsedColumn

    label = TextColumn("{task.description}", markup=False)
    with Progress(
        *(SpinnerColumn(), label, BarColumn(20), TimeElapsedColumn()),
        console=Console(stderr=True),
        auto_refresh=False,
        transient=True,
        redirect_stdout=False,
        redirect_stderr=False,
    ) as display:
        task = display.add_task("Starting", total=None)

        def show(text: str, fraction: float | None, stays: bool) -> None:
            if stays:
                display.console.print(text, markup=False, highlight=False)
                return
            # update() cannot take a bar back to an unknown length.
            display.tasks[0].total = None if fraction is None else 1.001
            display.update(task, description=text, completed=fraction or 0)

        with progress.listening(show), repeating(display.refresh, _FRAME_SECONDS):
            yield


class _Log:
    def __init__(self) -> None:
        self._started = self._printed_at = monotonic()
        self._doing = self._printed = ""

    def listen(self, text: str, fraction: float | None, stays: bool) -> None:
        if stays:
            print(text, file=sys.stderr, flush=True)
        else:
            self._doing = text if fraction is None else f"{text} ({fraction:.0%})"

    def report(self) -> None:
        now, doing = monotonic(), self._doing
        pause = _REPEAT_SECONDS if doing == self._printed else _QUIET_SECONDS
        if doing and now - self._printed_at >= pause:
            self._printed, self._printed_at = doing, now
            print(f"[{now - self._started:4.0f} s] {doing}", file=sys.stderr, flush=True)
