"""Which plots a page shows, and in which of its sections."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import islice, product

from ..core.result import Comparison, Result, controllers_of
from . import plots
from .images import NARROW, SCENARIO_HEIGHTS, WIDE, plot_svg
from .plots._axes import contenders
from .plots.responses import responses
from .plots.schedule import gain_heights, plot_gains
from .tradeoff import Option
from .wording import loop_name, quantity

_KINDS = {
    "load": ("verification", "Load step", (1.55, 1.0)),
    "setpoint": ("verification", "Setpoint step", (1.55, 1.0)),
    "nyquist": ("robustness", "Nyquist", (2.75,)),
    "nichols": ("robustness", "Nichols", (2.75,)),
    "tradeoff": ("robustness", "Performance against robustness", (1.3, 1.25)),
    "fit": ("model", "Model against plant", (1.55, 1.0)),
    "bode": ("model", "Bode", (1.3, 1.25)),
    "experiment": ("experiment", "Record", (1.55, 1.0)),
    "block-comparison": ("experiment", "The block's comparison", (1.55, 1.0)),
}
"""Each kind of plot's section, its title, and the heights of its axes in inches."""
_MATRIX_ROW = 0.95
_MOST_LOOPS_WITH_ALL_PATHS = 3


@dataclass(frozen=True)
class Picture:
    section: str
    kind: str
    title: str
    caption: str
    svg: str
    group: str = ""
    """Pictures of one group are the columns of a matrix."""


class _Gallery:
    def __init__(self, subject: Result | Comparison) -> None:
        self.subject = subject
        self.result, self.rows = contenders(subject)
        self.loops = range(len(self.result.loops))
        self.shown: list[str] = []

    def picture(
        self, kind: str, plot: Callable[..., object], loop: int, caption: str = "", path: str = ""
    ) -> Picture:
        section, title, heights = _KINDS[kind]
        group = ""
        if len(self.loops) > 1:
            if section == "verification":
                heights = (_MATRIX_ROW,) * (len(self.loops) + 1)
                group = f"{title}s: a column for each loop, a row for each output"
            elif kind in self.shown:
                caption = ""
            path = path or loop_name(self.result.loops[loop])
        self.shown.append(kind)
        svg = plot_svg(partial(plot, loop=loop), heights, f"p{len(self.shown)}")
        return Picture(section, kind, f"{title}: {path}" if path else title, caption, svg, group)

    def steps(self) -> Iterator[Picture]:
        for kind, loop in product(("load", "setpoint"), self.loops):
            for *_, first in islice(responses(self.rows, kind, loop), 1):
                served = self.result.loops[loop]
                signal = served.input if kind == "load" else served.output
                size = quantity(first.size, signal.unit)
                scaled = "" if first.size == 1 else ", drawn as a step of 1"
                where = "added to" if kind == "load" else "in the setpoint of"
                caption = f"A step of {size} {where} {signal.name}{scaled}."
                plot = partial(plots.plot_response, self.subject, kind=kind)
                yield self.picture(kind, plot, loop, caption)

    def nyquist(self) -> Iterator[Picture]:
        measured = isinstance(self.subject, Result) and self.subject.loop_gains
        if measured or (self.result.fit and any(map(controllers_of, self.rows))):
            caption = "A stable loop whose curve stays outside the circle has at most that Ms."
            if len(self.loops) > 1:
                caption += " The other loops are closed."
            for loop in self.loops:
                yield self.picture(
                    "nyquist", partial(plots.plot_nyquist, self.subject), loop, caption
                )
            caption = "A stable loop whose curve stays outside the diamond has those margins."
            for loop in self.loops:
                plot = partial(plots.plot_nichols, self.subject)
                yield self.picture("nichols", plot, loop, caption)

    def decoupling(self) -> Iterator[Picture]:
        if self.result.matrix and self.result.fit:
            plot = partial(plots.plot_singular_values, self.result)
            svg = plot_svg(plot, _KINDS["nyquist"][2], "singular-values")
            caption = "The largest and the smallest singular value of each, on the model."
            yield Picture("decoupling", "singular-values", "S and T", caption, svg)

    def tradeoff(self, options: Sequence[Option]) -> Iterator[Picture]:
        plot = partial(plots.plot_tradeoff, self.result, options=options)
        caption = "A higher Ms rejects loads better, and tolerates less error in the model."
        for loop in self.loops if options else ():
            yield self.picture("tradeoff", plot, loop, caption)

    def model(self) -> Iterator[Picture]:
        result = self.result
        if result.fit is None:
            return
        if result.record and len(result.fit.predicted) == len(result.record.time) > 0:
            caption = "The model is driven by the recorded input. The residual is what it misses."
            for loop in self.loops:
                output = result.loops[loop].output.name
                yield self.picture("fit", partial(plots.plot_fit, result), loop, caption, output)
        caption = "The model is to be trusted near the frequencies that the experiment excited."
        for loop, source in product(self.loops, self.loops):
            wanted = loop == source or len(self.loops) <= _MOST_LOOPS_WITH_ALL_PATHS
            if wanted and not result.fit.model.elements[loop][source].is_zero:
                plot = partial(plots.plot_bode, result, from_loop=source)
                path = f"{result.loops[source].input.name} -> {result.loops[loop].output.name}"
                yield self.picture("bode", plot, loop, caption, path)

    def experiment(self) -> Iterator[Picture]:
        result = self.result
        caption = "After the experiment the block ran its own model beside the plant."
        for loop in self.loops:
            if result.record and len(result.record.time):
                yield self.picture("experiment", partial(plots.plot_experiment, result), loop)
            if result.block_comparison and len(result.block_comparison["time"]):
                plot = partial(plots.plot_block_comparison, result)
                yield self.picture("block-comparison", plot, loop, caption)


def result_pictures(result: Result, options: Sequence[Option]) -> list[Picture]:
    if result.retuned is not None:
        return list(_scenario_pictures(result))
    gallery = _Gallery(result)
    return [
        *gallery.steps(),
        *gallery.nyquist(),
        *gallery.decoupling(),
        *gallery.tradeoff(options),
        *gallery.model(),
        *gallery.experiment(),
    ]


def _scenario_pictures(result: Result) -> Iterator[Picture]:
    for loop, pid in enumerate(result.retuned or ()):
        width = WIDE if len(result.loops) == 1 else NARROW
        svg = plot_svg(
            partial(plots.plot_scenario, result, loop=loop), SCENARIO_HEIGHTS, f"p{loop}", width
        )
        yield Picture("scenario", "scenario", f"The scenario: {pid.path}", "", svg)
        if pid.schedule:
            single = pid.alternatives["single"].controller if "single" in pid.alternatives else None
            plot = partial(plot_gains, pid.schedule, pid.checks, single)
            svg = plot_svg(plot, gain_heights(pid.schedule), f"g{loop}", width)
            yield Picture("schedule", "schedule", "The gains, and Ms as measured", "", svg)


def comparison_pictures(comparison: Comparison) -> list[Picture]:
    gallery = _Gallery(comparison)
    return [*gallery.steps(), *gallery.nyquist()]
