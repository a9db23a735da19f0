"""Plots as SVG for the page and as a PNG, with a layout that is quick and the same everywhere."""

import io
import re
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import AutoLocator

from ..core.result import Result
from .plots import plot_block_comparison, plot_experiment, plot_fit, plot_scenario

_Panels = list[tuple[str, Callable[..., list[Axes]]]]

_INK, _RULE = "#39424e", "#aab2bd"
_STYLE: dict[Any, Any] = {
    "font.size": 9.5,
    "text.color": _INK,
    "axes.labelcolor": _INK,
    "axes.edgecolor": _RULE,
    "axes.grid": True,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.limits": (-3, 6),
    "axes.formatter.offset_threshold": 6,
    "legend.fontsize": 9,
    "grid.color": "#e6e9ee",
    "lines.linewidth": 1.5,
    "xtick.labelcolor": _INK,
    "ytick.labelcolor": _INK,
    "xtick.labelsize": 9,
    "ytick.labelsize": 9,
    "xtick.bottom": False,
    "ytick.left": False,
    "xtick.major.pad": 1,
    "ytick.major.pad": 0.5,
    "svg.fonttype": "none",
    "svg.hashsalt": "relaytune",
}

# In inches. The narrow width suits both a phone and half a desktop page.
NARROW, WIDE = 4.4, 8.0
SCENARIO_HEIGHTS = (1.5, 1.0, 1.0)
_GAP, _BELOW, _LINE, _DIGIT, _EDGE = 0.2, 0.44, 0.17, 0.08, 0.1


def plot_svg(
    plot: Callable[[list[Axes]], object], heights: Sequence[float], key: str, width: float = NARROW
) -> str:
    """An ``<svg>`` element. ``plot`` gets axes of these heights; ``key`` makes its ids unique."""
    with _house_style():
        figure = Figure(figsize=(width, sum(heights)))
        axes = _column(figure, heights)
        plot(axes)
        _arrange(figure, [[axes]], heights, width)
        stream = io.StringIO()
        figure.savefig(
            stream, format="svg", metadata=dict.fromkeys(("Date", "Creator", "Format", "Type"))
        )
    svg = stream.getvalue()
    svg = re.sub(r"<style.*?</style>", "", svg[svg.index("<svg") :], count=1, flags=re.DOTALL)
    # Users' text is escaped, so it holds no angle bracket and only real tags match.
    return re.sub(r"<[^>]*>", lambda tag: _inline(tag[0], key), svg)


def _inline(tag: str, key: str) -> str:
    if tag.startswith("<svg"):
        return re.sub(r' (width|height|xmlns(:\w+)?|version)="[^"]*"', "", tag)
    if tag.startswith("<g id="):
        tag = re.sub(r' id="[^"]*"', "", tag, count=1)
    if tag.startswith("<path"):
        tag = re.sub(r"(\.\d\d)\d+", r"\1", tag).replace(" \n", " ")
    tag = re.sub(r"'DejaVu Sans'[^;\"]*", "system-ui, sans-serif", tag)
    return re.sub(r'( id="|url\(#|href="#)', rf"\g<1>{key}-", tag)


def experiment_png(result: Result) -> bytes:
    """For each loop the experiment, and beside it the comparison of model and plant."""
    panels: _Panels = [("Experiment", plot_experiment)]
    if result.block_comparison and len(result.block_comparison["time"]):
        panels.append(("Comparison", plot_block_comparison))
    elif result.fit and len(result.fit.predicted):
        panels.append(("Comparison", plot_fit))
    return _png(result, panels, (1.9, 1.2), 5.5)


def scenario_png(result: Result) -> bytes:
    """For each retuned loop, the scenario with the present gains and with the new ones."""
    return _png(result, [("", plot_scenario)], SCENARIO_HEIGHTS, WIDE)


def _png(result: Result, panels: _Panels, heights: Sequence[float], width: float) -> bytes:
    with _house_style():
        figure = Figure(figsize=(width, sum(heights)))
        grid = [[_column(figure, heights) for _ in panels] for _ in result.loops]
        for loop, row in enumerate(grid):
            for axes, (title, plot) in zip(row, panels, strict=True):
                plot(result, axes, loop=loop)
                axes[0].set_title(title, loc="right", y=1, fontsize=10, fontweight="bold")
        _arrange(figure, grid, heights, width)
        stream = io.BytesIO()
        figure.savefig(stream, format="png", dpi=120, pil_kwargs={"compress_level": 3})
    return stream.getvalue()


@contextmanager
def _house_style() -> Iterator[None]:
    """Whatever the user's matplotlibrc says."""
    defaults = {key: value for key, value in matplotlib.rcParamsDefault.items() if key != "backend"}
    with matplotlib.rc_context(defaults | _STYLE), warnings.catch_warnings():
        # The browser has the glyphs that Matplotlib's own font lacks.
        warnings.filterwarnings("ignore", message="Glyph .* missing|Matplotlib currently does not")
        yield


def _column(figure: Figure, heights: Sequence[float]) -> list[Axes]:
    axes: list[Axes] = []
    for height in heights:
        ax = figure.add_axes((0.16, 0, 0.82, 1), sharex=axes[0] if axes else None)
        ax.yaxis.set_major_locator(_locator(2 + round(2.6 * height)))
        # A fixed place for a title spares Matplotlib the measuring of every tick label.
        ax.set_title("", y=1)
        axes.append(ax)
    axes[0].xaxis.set_major_locator(_locator(6))
    for ax in axes[:-1]:
        ax.tick_params(labelbottom=False)
    return axes


def _locator(bins: int) -> AutoLocator:
    locator = AutoLocator()
    locator.set_params(nbins=bins, steps=[1, 2, 5, 10])
    return locator


def _arrange(
    figure: Figure, grid: list[list[list[Axes]]], heights: Sequence[float], width: float
) -> None:
    """Margins from the labels' lengths: Matplotlib's layout engines would draw it all twice."""
    every = [ax for row in grid for column in row for ax in column]
    ticks = _DIGIT * max(map(_longest_tick, every)) + _EDGE
    left = ticks + _LINE * max(ax.get_ylabel().count("\n") + 1 for ax in every) + _EDGE / 2
    above = _EDGE + _LINE * max(1, *(getattr(ax.get_legend(), "rows", 0) for ax in every))
    cell = above + sum(heights) + _GAP * (len(heights) - 1) + _BELOW
    total_width, total_height = width * len(grid[0]), cell * len(grid)
    figure.set_size_inches(total_width, total_height)
    inner = width - left - 2 * _EDGE
    for down, row in enumerate(grid):
        for across, column in enumerate(row):
            top = total_height - down * cell - above
            for ax, height in zip(column, heights, strict=True):
                x, y = (across * width + left) / total_width, (top - height) / total_height
                ax.set_position((x, y, inner / total_width, height / total_height))
                ax.yaxis.set_label_coords(-ticks / inner, 0.5)
                ax.xaxis.set_label_coords(0.5, -0.25 / height)
                top -= height + _GAP
            _clear_scale_factor(column[0])


def _longest_tick(ax: Axes) -> int:
    labels = ax.yaxis.get_major_formatter().format_ticks(list(ax.yaxis.get_majorticklocs()))
    return max(map(len, labels), default=0)


def _clear_scale_factor(ax: Axes) -> None:
    """A factor such as 1e−5 stands where the legend starts, so it moves to the margin."""
    if ax.get_legend():
        ax.yaxis.get_offset_text().set(horizontalalignment="right")
