"""The report files of a result or a comparison."""

from pathlib import Path

from ..core import progress
from ..core.result import Comparison, Result
from ..files.atomic import remove, together, write_bytes, write_text
from ..files.results import PICTURE, write_result
from .matrix import MODEL_FILE, MODEL_HEADER, model_text
from .text import comparison_text, result_text


def publish(result: Result, folder: str | Path) -> None:
    """Write every file of a result. They change together, or not at all."""
    with together(folder):
        write_reports(result, folder)
        write_model(result, Path(folder))
        write_result(result, folder)


def write_model(result: Result, folder: Path) -> None:
    """Write a matrix PID's Modelica model, or take away that of an earlier result."""
    path = folder / MODEL_FILE
    if result.matrix:
        write_text(path, model_text(result, result.matrix))
    elif path.is_file() and path.read_bytes().startswith(MODEL_HEADER.encode()):
        remove(folder, lambda: [path])


def write_reports(result: Result, folder: str | Path) -> None:
    """Write report.txt, report.html, and the pictures of whatever was recorded."""
    folder = Path(folder)
    write_text(folder / "report.txt", result_text(result))
    progress.step("Drawing the report")
    # These load Matplotlib.
    from .images import experiment_png, scenario_png
    from .page import page_html

    write_text(folder / "report.html", page_html(result))
    pictures = {
        folder / PICTURE: experiment_png if result.record and len(result.record.time) else None,
        folder / "scenario.png": scenario_png if result.retuned else None,
    }
    remove(folder, lambda: pictures)
    for path, draw in pictures.items():
        if draw:
            write_bytes(path, draw(result))


def write_comparison_reports(comparison: Comparison, folder: str | Path) -> None:
    """Write comparison.txt and comparison.html."""
    folder = Path(folder)
    write_text(folder / "comparison.txt", comparison_text(comparison))
    progress.step("Drawing the report")
    from .page import page_html

    write_text(folder / "comparison.html", page_html(comparison))
