"""What a lower or a higher bound on Ms would cost or buy."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from ..analysis.loop import predict
from ..core.controller import Controller
from ..core.errors import TuningError
from ..core.result import Prediction, Result
from ..design.rules import design
from .document import Block, Table
from .wording import ABSENT, fixed, loop_name, number

_STEPS = (0.5, 2.0)
"""The other bounds, as multiples of Ms − 1: for 1.4 they are 1.2 and 1.8. Each costs a design."""


@dataclass(frozen=True)
class Option:
    """A design for one bound on Ms. It has no controllers if none meets the bound."""

    bound: float
    controllers: tuple[Controller, ...] = ()
    predicted: tuple[Prediction, ...] = ()
    robust: bool = True
    """False for the result's own controllers where a textbook rule gave them."""


def tradeoff(result: Result) -> tuple[Option, ...]:
    """The result's own design, then robust designs on its model for other bounds."""
    predicted = tuple(loop.predicted for loop in result.loops if loop.predicted)
    if not (result.ok and result.fit and predicted) or result.matrix:
        return ()
    spec, model = result.spec, result.fit.model
    options = [Option(spec.ms, result.controllers, predicted, spec.rule == "robust")]
    for step in _STEPS if spec.rule == "robust" else (1.0, *_STEPS):
        bound = round(1 + step * (spec.ms - 1), 3)
        try:
            controllers = design(
                model, replace(spec, rule="robust", ms=bound), advise=False
            ).controllers
        except TuningError:
            options.append(Option(bound))
        else:
            options.append(
                Option(bound, controllers, predict(model, controllers, spec.sample_time))
            )
    return tuple(options)


def tradeoff_blocks(result: Result, options: Sequence[Option]) -> Iterator[Block]:
    if not options:
        return
    own = options[0]
    ordered = sorted(options, key=lambda option: (option.robust, option.bound))
    for index, loop in enumerate(result.loops):
        yield Table(
            ("Design", "K", "Ti", "Td", "Ms", "Load IAE", "Noise gain"),
            tuple(
                (
                    f"--ms {number(option.bound, 4)}" if option.robust else result.spec.rule,
                    *_cells(option, own, index),
                )
                for option in ordered
            ),
            loop_name(loop) if len(result.loops) > 1 else "",
            ordered.index(own),
        )


def _cells(option: Option, own: Option, index: int) -> tuple[str, ...]:
    if not option.controllers:
        return ("no controller found",)
    controller, seen, base = (
        option.controllers[index],
        option.predicted[index],
        own.predicted[index],
    )

    def change(value: float | None, reference: float | None) -> str:
        if option is own:
            return number(value)
        return f"{value / reference - 1:+.0%}" if value and reference else ABSENT

    return (
        *(number(value) for value in (controller.k, controller.ti, controller.td)),
        fixed(seen.ms),
        change(seen.iae, base.iae),
        change(seen.noise_gain, base.noise_gain),
    )
