"""The report files of a result or a comparison."""

from pathlib import Path

from ..core.result import Comparison, Result
from ..files.atomic import write_text
from .text import comparison_text, result_text


def write_reports(result: Result, folder: Path) -> None:
    """Write report.txt."""
    write_text(Path(folder) / "report.txt", result_text(result))


def write_comparison_reports(comparison: Comparison, folder: Path) -> None:
    """Write comparison.txt."""
    write_text(Path(folder) / "comparison.txt", comparison_text(comparison))
