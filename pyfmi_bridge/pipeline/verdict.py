"""The decision that a result is ``ok``."""

from dataclasses import replace

from ..core.errors import TuningError
from ..core.result import Result


def failed(result: Result, error: TuningError) -> Result:
    """The result with its controllers withdrawn, for this reason."""
    loops = tuple(replace(loop, controller=None, predicted=None) for loop in result.loops)
    return replace(result, reason=str(error), failure=error.code, loops=loops)


def warned(result: Result, *warnings: str | None) -> Result:
    return replace(result, warnings=tuple(dict.fromkeys(filter(None, result.warnings + warnings))))
