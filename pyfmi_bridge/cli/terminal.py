"""Progress on standard error: a live line on a terminal, and only notices elsewhere."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager

from ..core import progress
from ..processes.forking import repeating

_FRAME_SECONDS = 0.1


@contextmanager
def showing_progress() -> Iterator[None]:
    if not sys.stderr.isatty():
        with progress.listening(_print_notice):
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


def _print_notice(text: str, fraction: float | None, stays: bool) -> None:
    if stays:
        print(text, file=sys.stderr, flush=True)
