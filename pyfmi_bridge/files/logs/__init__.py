"""Measured logs, as people save them.

``formats`` and ``memory`` give a ``Table``; ``long_format`` gives each of its tags a column;
``columns`` picks from it; ``numbers`` and ``clock`` read its cells; ``tidy`` makes samples of its
rows; and ``angles`` unwraps them.
"""

from .reader import read_log

__all__ = ["read_log"]
