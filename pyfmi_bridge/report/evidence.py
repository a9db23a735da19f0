"""The evidence for a result: experiment, model, margins, verification and interaction."""

from collections.abc import Iterator, Sequence

import numpy as np

from ..core.model import Model
from ..core.result import Prediction, Result
from .document import Block, Facts, Paragraph, Table
from .wording import (
    ABSENT,
    counted,
    fixed,
    formula,
    frequency_unit,
    gain_margin_up,
    loop_name,
    measured,
    number,
    printable,
    quantity,
    time_unit,
)

_NORMAL_95 = 1.96


def experiment_blocks(result: Result) -> Iterator[Block]:
    unit = time_unit(result)
    rows = tuple(
        (
            loop_name(loop),
            quantity(run.start, unit),
            quantity(run.duration, unit),
            str(run.switches),
            quantity(run.max_deviation, loop.output.unit),
        )
        for loop in result.loops
        if (run := loop.experiment)
    )
    if rows:
        yield Table(("Loop", "Start", "Duration", "Switches", "Largest deviation"), rows)
    if stages := result.stages:
        pages = ", ".join(f"{stage}/report.html" for stage in stages)
        yield Paragraph(f"The loops were tuned in stages, each with its own plots: {pages}.")
    record = result.record
    if record is None or not len(record.time) or (rows and result.ok):
        return
    signals = (*record.outputs, *record.inputs)
    columns = (*record.y.T, *record.u.T)
    span = quantity(record.time[-1] - record.time[0], unit)
    yield Table(
        ("Signal", "First", "Lowest", "Highest", "Last"),
        tuple(
            (signal.name, *(quantity(value, signal.unit, 6) for value in _extremes(column)))
            for signal, column in zip(signals, columns, strict=True)
        ),
        f"{counted(len(record.time), 'sample')} over {span}",
    )


def _extremes(values: np.ndarray) -> tuple[float, ...]:
    values = values[~np.isnan(values)]
    return (values[0], values.min(), values.max(), values[-1]) if len(values) else (np.nan,) * 4


def model_blocks(result: Result) -> Iterator[Block]:
    for row, loop in enumerate(result.loops):
        pairs = [*_identified(result, row), *_references(result, row)]
        if pairs:
            yield Facts(tuple(pairs), printable(loop.output.name) if len(result.loops) > 1 else "")
    rejection = result.fit and result.fit.rejection_reason
    if rejection and rejection not in (result.reason or ""):
        yield Paragraph(rejection)
    if atv := result.atv:
        yield _atv(dict(atv), time_unit(result))


def _identified(result: Result, row: int) -> Iterator[tuple[str, str]]:
    fit, loop = result.fit, result.loops[row]
    if fit is None:
        if loop.model:
            yield "Identified", formula(loop.model)
        return
    yield from _formulas(result, fit.model, row, "Identified", "From")
    if interval := _intervals(fit.model, row):
        yield "95% interval", interval
    text = f"standard deviation {quantity(fit.residual_std[row], loop.output.unit, 2)}"
    if result.record is not None and (spread := np.nanstd(result.record.y[:, row])) > 0:
        text += f", {number(100 * fit.residual_std[row] / spread, 2)}% of the output's"
    yield "Residual", text


def _references(result: Result, row: int) -> Iterator[tuple[str, str]]:
    if result.linearized:
        yield from _formulas(result, result.linearized, row, "Linearised", "Linearised, from")
    basis, block = result.loops[row].model, result.loops[row].block
    if result.fit and basis and basis != result.fit.model.elements[row][row]:
        yield "The rule's model", formula(basis)
    if block and block.model:
        yield "Block's model", formula(block.model)
    if block and (own := block.controller):
        yield "Block's gains", f"K {number(own.k)}, Ti {number(own.ti)}, Td {number(own.td)}"
    # Neighbours spoil a block's own fit as a rule, and its cure would mislead beside a good result.
    expected = result.ok and len(result.loops) > 1
    if block and block.reason and not expected and block.reason not in (result.reason or ""):
        yield "Block's remark", block.reason


def _formulas(
    result: Result, model: Model, row: int, alone: str, several: str
) -> Iterator[tuple[str, str]]:
    for loop, element in zip(result.loops, model.elements[row], strict=False):
        name = alone if len(result.loops) == 1 else f"{several} {loop.input.name}"
        yield name, formula(element)


def _intervals(model: Model, row: int) -> str:
    """Of the gain and the dead time of the loop's own element, to first order."""
    if model.covariances is None or model.elements[row][row].is_zero:
        return ""
    element = model.elements[row][row]
    first = sum(len(other.coefficients) for other in model.elements[row][:row])
    own = slice(first, first + len(element.coefficients))
    covariance = model.covariances[row][own, own]
    top = np.flatnonzero(element.num)[-1]
    bottom = len(element.num) + np.flatnonzero(element.den)[-1]
    slope = np.zeros(len(covariance))
    slope[[top, bottom]] = np.array([1, -1]) / element.coefficients[[top, bottom]]
    gain, delay = _NORMAL_95 * np.sqrt(np.abs([slope @ covariance @ slope, covariance[-1, -1]]))
    text = f"gain +/-{number(100 * gain, 2)}%"
    return f"{text}, dead time +/-{number(delay, 2)}" if delay else text


def _atv(figures: dict, unit: str) -> Facts:
    return Facts(
        (
            ("Group", str(figures.get("group", ABSENT))),
            ("Static gain kp", number(figures.get("kp"))),
            ("Ultimate gain kcu", number(figures.get("kcu"))),
            ("Ultimate period Pu", quantity(figures.get("pu"), unit, 4)),
            ("Apparent dead time", quantity(figures.get("dead_time"), unit)),
            ("Dead time found by", str(figures.get("dead_time_from", ABSENT))),
        ),
        "Read from the relay's cycle",
    )


def robustness_blocks(result: Result) -> Iterator[Block]:
    rows = [(loop_name(loop), loop.predicted) for loop in result.loops if loop.predicted]
    yield from margin_tables("Loop", rows, time_unit(result))
    if rows and result.matrix:
        yield Paragraph("Each loop is broken at its actuator, with all the others closed.")
    if rows and result.rig and result.rig.cascades:
        inputs = " and ".join(loop.input.name for loop in result.rig.actuators)
        yield Paragraph(
            "Each loop is broken at its controller's output, with all the others closed. So the "
            f"figures from {inputs} are those at the actuator."
        )


def margin_tables(kind: str, rows: Sequence[tuple[str, Prediction]], unit: str) -> Iterator[Block]:
    """The peaks and the margins, then the frequencies, with a row for each name."""
    if not rows:
        return
    header = "Ms", "Mt", "Gain margin up", "Gain margin down", "Phase margin", "Delay margin"
    margins = tuple(
        (
            name,
            fixed(seen.ms),
            fixed(seen.mt),
            quantity(gain_margin_up(seen), "dB"),
            quantity(seen.gain_margin_down_db, "dB"),
            quantity(seen.phase_margin, "deg"),
            quantity(seen.delay_margin, unit),
        )
        for name, seen in rows
    )
    yield Table((kind, *header), margins)
    rate = frequency_unit(unit)
    frequencies = tuple(
        (
            name,
            quantity(seen.crossover, rate),
            quantity(seen.bandwidth, rate),
            measured(seen.noise_gain),
        )
        for name, seen in rows
    )
    yield Table((kind, "Crossover", "Bandwidth", "Noise gain"), frequencies)


def verification_blocks(result: Result) -> Iterator[Block]:
    verification = result.verification
    if verification is None:
        return
    if verification.problem and verification.problem not in (result.reason or ""):
        yield Paragraph(f"It did not settle: {verification.problem.rstrip('.')}.")
    inner = [index for chain in result.rig.chains for index in chain[:-1]] if result.rig else []
    rows = tuple(
        (
            loop_name(loop),
            measured(seen.iae) if seen.iae < np.inf else "offset",
            measured(seen.peak),
            measured(seen.effort),
            quantity(seen.rise_time, time_unit(result)),
            ABSENT if index in inner else f"{fixed(seen.overshoot, 1)}%",
            quantity(seen.settling_time, time_unit(result)),
            *map(fixed, verification.ms[index : index + 1]),
        )
        for index, (loop, seen) in enumerate(
            zip(result.loops, verification.performance, strict=False)
        )
    )
    if rows:
        header = (
            "Loop",
            "Load IAE",
            "Load peak",
            "Effort",
            "Rise time",
            "Overshoot",
            "Settling time",
            "Ms seen",
        )
        yield Table(header[: len(rows[0])], rows)


def interaction_blocks(result: Result) -> Iterator[Block]:
    interaction = result.interaction
    if interaction is None or len(result.loops) < 2:
        return
    if interaction.rga:
        yield _matrix(result, interaction.rga, "Relative gain array, static")
    if interaction.rga_crossover:
        yield _matrix(result, interaction.rga_crossover, "Relative gain array, near crossover")
    pairs = []
    if interaction.niederlinski is not None:
        pairs.append(("Niederlinski index", number(interaction.niederlinski)))
    if interaction.joint_peak is not None:
        pairs.append(("Joint peak", fixed(interaction.joint_peak)))
    for loop, stable in zip(result.loops, interaction.stable_in_manual, strict=False):
        outcome = "the rest stays stable" if stable else "the rest is UNSTABLE"
        pairs.append((f"{loop.input.name} in manual", outcome))
    if pairs:
        yield Facts(tuple(pairs))


def _matrix(result: Result, values: Sequence[Sequence[float]], title: str) -> Table:
    return Table(
        ("", *(loop.input.name for loop in result.loops)),
        tuple(
            (loop.output.name, *map(fixed, row))
            for loop, row in zip(result.loops, values, strict=True)
        ),
        title,
    )
