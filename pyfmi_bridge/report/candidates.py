"""Controllers side by side."""

from collections.abc import Iterator, Sequence
from dataclasses import astuple

from ..core.result import Candidate, Check, Result, controllers_of
from ..design.forms import to_parallel, to_series
from .document import Block, Bullets, Table
from .wording import (
    ABSENT,
    fixed,
    frequency_unit,
    gain_margin_up,
    loop_name,
    measured,
    number,
    time_unit,
)


def own_candidate(result: Result) -> Candidate:
    """The result's controllers, as a row among others."""
    predicted = tuple(loop.predicted for loop in result.loops if loop.predicted)
    name = "checked" if isinstance(result, Check) else "tuned" if result.ok else "tried"
    return Candidate(
        name, result.controllers, True, predicted, result.verification, None, result.matrix
    )


def all_candidates(result: Result) -> tuple[Candidate, ...]:
    own = (own_candidate(result),) if controllers_of(result) or result.verification else ()
    return (*own, *result.candidates)


def candidate_blocks(
    result: Result, rows: Sequence[Candidate], marked: int | None = None
) -> Iterator[Block]:
    """For each loop, the table of Björk and Levenhammar's thesis, then filter and margins."""
    unit = time_unit(result)
    figures = f"Rise time [{unit}]", "Overshoot [%]", "IAE", "Ms"
    for index, loop in enumerate(result.loops):
        yield Table(
            ("Controller", "K", "Ti", "Td", *figures),
            tuple((row.name, *_main(row, index)) for row in rows),
            loop_name(loop),
            marked,
        )
        yield Table(
            (
                "Controller",
                "Tf",
                "Gain margin up [dB]",
                "Gain margin down [dB]",
                "Phase margin [deg]",
                f"Delay margin [{unit}]",
                f"Crossover [{frequency_unit(unit)}]",
                f"Bandwidth [{frequency_unit(unit)}]",
                "Effort",
                "Noise gain",
            ),
            tuple((row.name, *_filter(row, index), *_margins(row, index)) for row in rows),
            marked=marked,
        )
    if notes := tuple(f"{row.name}: {row.note}" for row in rows if row.note):
        yield Bullets(notes)


def form_blocks(result: Result, rows: Sequence[Candidate]) -> Iterator[Block]:
    """The same controllers in parallel and series form."""
    for index, loop in enumerate(result.loops):
        cells = []
        for row in rows:
            if row.controllers:
                controller = row.controllers[index]
                series = to_series(controller) or (None,) * 3
                values = *to_parallel(controller), *series, controller.b
                cells.append((row.name, *(number(value, 4) for value in values)))
        if cells:
            header = "Controller", "Kp", "Ki", "Kd", "K'", "Ti'", "Td'", "b"
            yield Table(header, tuple(cells), loop_name(loop))


def _failure(row: Candidate) -> str:
    """Only a controller that is stable on the model has predictions."""
    return "unstable or unsettled" if row.predicted else "unstable"


def _main(row: Candidate, index: int) -> tuple[str, ...]:
    if not controllers_of(row):
        return ("no controller",)
    gains: tuple[str, ...] = ("matrix", ABSENT, ABSENT)
    if row.controllers:
        gains = tuple(number(value, 4) for value in astuple(row.controllers[index])[:3])
    if not row.stable:
        return *gains, _failure(row)
    ms = fixed(row.predicted[index].ms) if row.predicted else ABSENT
    if not (row.verification and row.verification.performance):
        return *gains, ABSENT, ABSENT, "unsettled" if row.verification else ABSENT, ms
    seen = row.verification.performance[index]
    return *gains, measured(seen.rise_time), fixed(seen.overshoot, 1), measured(seen.iae), ms


def _filter(row: Candidate, index: int) -> tuple[str, ...]:
    law = row.matrix or (row.controllers[index] if row.controllers else None)
    return (number(law.tf, 4),) if law else ()


def _margins(row: Candidate, index: int) -> tuple[str, ...]:
    if not controllers_of(row):
        return ("no controller",)
    if not row.stable:
        return (_failure(row),)
    seen = row.verification.performance if row.verification else ()
    effort = measured(seen[index].effort) if seen else ABSENT
    if not row.predicted:
        return *(ABSENT,) * 6, effort, ABSENT
    loop = row.predicted[index]
    margins = gain_margin_up(loop), loop.gain_margin_down_db, loop.phase_margin, loop.delay_margin
    return (
        *map(measured, (*margins, loop.crossover, loop.bandwidth)),
        effort,
        measured(loop.noise_gain),
    )
