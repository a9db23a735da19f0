"""A campaign for people: the index page, and the terminal's summary."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

from ..core.campaign import CampaignResult, CaseResult, LoopFigures, Schedule
from ..files.atomic import writing
from .campaign_tables import write_junit, write_schedule, write_summary
from .document import Block, Bullets, Code, Document, Paragraph, Section, Table
from .schedule import pid_line, trial_blocks
from .text import document_text
from .wording import ABSENT, counted, fixed, number

SUMMARIES = ("summary.csv", "junit.xml", "index.html")

_HEADER = ("K", "Ti", "Td", "Ms", "IAE", "Overshoot %", "Rise time", "Deviation", "PM deg", "GM dB")
_MOST_LISTED = 20


def write_campaign_reports(result: CampaignResult, out: Path) -> None:
    from .page import templates

    summary, junit, index = (out / name for name in SUMMARIES)
    write_summary(result, summary)
    write_junit(result, junit)
    for schedule in result.schedules:
        write_schedule(schedule, out / schedule.table)
    pieces = (
        templates()
        .get_template("campaign.html")
        .generate(
            document=_document(result),
            result=result,
            header=_HEADER,
            cells=_cells,
            schedule_blocks=_schedule_blocks,
            pictures=_pictures,
        )
    )
    with writing(index) as stream:
        stream.writelines(piece.encode(errors="replace") for piece in pieces)


def campaign_text(result: CampaignResult) -> str:
    """The verdict, what did not pass, and the gain schedules, in 80 columns."""
    return document_text(_document(result))


def _document(result: CampaignResult) -> Document:
    counts = [f"{result.count('passed')} of {counted(len(result.cases), 'case')} passed"]
    counts += [f"{count} failed" for count in [result.count("failed")] if count]
    counts += [f"{count} ended in an error" for count in [result.count("error")] if count]
    verdict = ", ".join(counts) + "."
    if result.reused:
        verdict += f" An earlier run had finished {result.reused}."
    if any(case.matrix for case in result.cases):
        verdict += " A matrix PID's gains are in its case's report, and make no gain schedule."
    for each in result.schedules:
        if each.trial and not each.trial.ok:
            verdict += f" The gain schedule of {each.name} failed on the plant."
    sections = []
    if faults := [case for case in result.cases if case.status != "passed"]:
        items = [f"{case.name}: {case.reason}" for case in faults[:_MOST_LISTED]]
        if len(faults) > _MOST_LISTED:
            items.append(f"And {len(faults) - _MOST_LISTED} more: see summary.csv.")
        sections.append(Section("faults", "Not passed", (Bullets(tuple(items)),)))
    sections += [
        Section("schedule", f"Gain schedule: {each.name}", tuple(_schedule_blocks(each)))
        for each in result.schedules
    ]
    status, headline = ("ok", "Passed") if result.ok else ("failed", "Failed")
    return Document(status, headline, result.source, verdict, tuple(sections))


def _cells(loop: LoopFigures) -> tuple[str, ...]:
    pid = loop.controller
    gains = tuple(map(number, (pid.k, pid.ti, pid.td))) if pid else (ABSENT,) * 3
    rest = fixed(loop.overshoot, 1), number(loop.rise_time), number(loop.deviation)
    margins = fixed(loop.phase_margin, 1), fixed(loop.gain_margin_db, 1)
    return *gains, fixed(loop.ms), number(loop.iae), *rest, *margins


def _schedule_blocks(schedule: Schedule) -> Iterator[Block]:
    if schedule.trial:
        yield from trial_blocks(schedule.trial, schedule.keys[0], schedule.block or "")
    else:
        yield Paragraph(f"There is no Schedule.mo. {schedule.no_block}")
    yield from _table_blocks(schedule)


def _pictures(schedule: Schedule, key: str) -> list[tuple[str, str]]:
    """Each with its title."""
    if not (trial := schedule.trial):
        return []
    # These load Matplotlib.
    from .images import SCENARIO_HEIGHTS, plot_svg
    from .plots.schedule import gain_heights, plot_gains, plot_sweeps

    plot = partial(plot_gains, trial.gains, trial.checks, trial.single)
    pictures = [("The gains, and Ms as measured", plot_svg(plot, gain_heights(trial.gains), key))]
    if trial.sweeps:
        svg = plot_svg(partial(plot_sweeps, trial), SCENARIO_HEIGHTS, f"{key}s")
        pictures.append((f"Over {trial.scenario}", svg))
    return pictures


def _table_blocks(schedule: Schedule) -> Iterator[Block]:
    def point(case: CaseResult) -> str:
        return ", ".join(str(case.point[key]) for key in schedule.keys)

    header: tuple[str, ...] = (", ".join(schedule.keys), *_HEADER[:5])
    header += ("Single Ms", "Single IAE") if schedule.single else ()
    loops = max((case.loops for case in schedule.cases), key=len)
    for index, names in enumerate(loops):
        rows = []
        for place, case in enumerate(schedule.cases):
            tuned = index < len(case.loops) and case.loops[index].controller
            row = _cells(case.loops[index])[:5] if tuned else ("no controller",)
            if schedule.single:
                single = schedule.single_figures[place][index]
                row += (fixed(single.ms), number(single.iae))
            rows.append((point(case), *row))
        title = f"{names.input} -> {names.output}" if len(loops) > 1 else "As tuned, on the models"
        yield Table(header, tuple(rows), title)
    if not schedule.single:
        yield Paragraph(f"There is no single controller for all of them. {schedule.reason}")
        return
    yield Code("The best single controller for load steps", pid_line(schedule.single))
    yield Paragraph(
        "Its figures are those of the identified models. "
        "To run it on the plant, add that line to a copy of the case."
    )
    if schedule.warnings:
        yield Bullets(schedule.warnings)
