"""Measured logs, as people save them.

``formats`` and ``memory`` give a ``Table``; ``columns`` picks from it; ``numbers`` and ``clock``
read its cells; and ``tidy`` makes samples of its rows.
"""

from .reader import read_log

__all__ = ["read_log"]
