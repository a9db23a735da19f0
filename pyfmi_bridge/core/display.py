"""How values show themselves in a notebook. The report layer supplies the means."""

from collections.abc import Callable
from typing import Any

renderers: dict[str, Callable[[Any], str]] = {}
"""By format: ``html`` and ``text``."""


class Displayed:
    """IPython's display hooks."""

    def _repr_html_(self) -> str | None:
        return renderers["html"](self) if renderers else None

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(renderers.get("text", repr)(self))
