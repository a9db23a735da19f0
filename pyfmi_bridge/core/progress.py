"""Where long work says what it is doing. The command line listens; a library call is silent."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

Listener = Callable[[str, float | None, bool], None]
"""Takes the text, the fraction done if it is known, and whether the text should stay in view."""

_listeners: list[Listener] = []


def step(text: str, fraction: float | None = None) -> None:
    """Say what is being done now."""
    if _listeners:
        _listeners[-1](text, fraction, False)


def notice(text: str) -> None:
    """Say something that the user must see, on a terminal or not."""
    if _listeners:
        _listeners[-1](text, None, True)


@contextmanager
def listening(listener: Listener) -> Iterator[None]:
    _listeners.append(listener)
    try:
        yield
    finally:
        _listeners.pop()
