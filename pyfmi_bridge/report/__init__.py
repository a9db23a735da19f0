"""Text, HTML and plots. Importing this package lets results show themselves in a notebook."""

from typing import Any

from ..core.display import renderers


def _html(value: Any) -> str:
    from .page import notebook_html

    return notebook_html(value)


def _text(value: Any) -> str:
    from .text import comparison_text, result_text

    return comparison_text(value) if hasattr(value, "rows") else result_text(value)


renderers.update(html=_html, text=_text)
