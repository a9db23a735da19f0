"""What a report says of a scheduled PID."""

from collections.abc import Iterator, Sequence

from ..core.controller import Controller
from ..core.schedule import WORTH_SCHEDULING, GainSchedule, PointCheck, ScheduleTrial
from .document import Block, Bullets, Code, Paragraph, Table
from .wording import ABSENT, fixed, measured, number


def worth(ratio: float | None, scenario: str) -> str:
    """Whether scheduling pays, from its IAE over that of the best single controller."""
    if ratio is None:
        return "Scheduling is worth it: no single controller was found that keeps the bounds."
    comparison = f"over {scenario} it has {ratio:.2f} times the IAE of the best single controller"
    return f"Scheduling is {'not ' * (ratio > WORTH_SCHEDULING)}worth it: {comparison}."


def connection_advice(key: str, trial: ScheduleTrial) -> str:
    signal = trial.gains.signal
    name = signal.name + f" in {signal.unit}" * bool(signal.unit)
    role = {"setpoint": ", the measurement or its setpoint", "u0": ", the block's own output"}
    return f"Connect point to {name}{role.get(key, '')}."


def pid_line(controllers: Sequence[Controller]) -> str:
    """For a campaign's file."""
    tables = [
        "{ " + ", ".join(f"{key} = {number(x, 4)}" for key, x in pid.to_dict().items()) + " }"
        for pid in controllers
    ]
    return "pid = " + (tables[0] if len(tables) == 1 else "[\n" + ",\n".join(tables) + "\n]")


def checks_table(
    gains: GainSchedule, checks: Sequence[PointCheck], title: str, mark_rows: bool = True
) -> Table:
    """The gains in force and the Ms that they gave, at each place where it was measured."""
    derivative = any(each.td for each in gains.controllers)
    single = any(each.single_ms for each in checks)
    rows = []
    for check in checks:
        pid = gains.at(check.point)
        cells = [number(x) for x in (pid.k, pid.ti, *[pid.td] * derivative)]
        cells.append("unstable" if check.ms is None else fixed(check.ms))
        cells += [fixed(check.single_ms) if check.single_ms else ABSENT] * single
        mark = ["yes" * (check.point in gains.points)] * mark_rows
        rows.append((number(check.point, 6), *mark, *cells))
    header = gains.signal.name, *["In the table"] * mark_rows, "K", "Ti", *["Td"] * derivative, "Ms"
    return Table((*header, *["Single Ms"] * single), tuple(rows), title)


def trial_blocks(trial: ScheduleTrial, key: str, block: str) -> Iterator[Block]:
    """For a campaign, whose ``block`` is the path of Schedule.mo."""
    if trial.ok:
        yield Paragraph(worth(trial.iae_ratio, trial.scenario))
        yield Code(f"The scheduled PID. {connection_advice(key, trial)}", block)
    else:
        yield Paragraph(f"The schedule failed, so no block is written. {trial.reason}")
    if trial.warnings:
        yield Bullets(trial.warnings)
    yield checks_table(trial.gains, trial.checks, "Measured on the plant, in closed loop")
    if trial.sweeps:
        rows = tuple((x.name, measured(x.iae), measured(x.travel)) for x in trial.sweeps)
        yield Table(("Controller", "IAE", "Travel"), rows, f"Over {trial.scenario}")
    if trial.single:
        yield Code("That single controller, the best on this very run", pid_line([trial.single]))
