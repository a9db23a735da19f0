"""The report of PIDs that were retuned in their model's own scenario: old against new first."""

from collections.abc import Iterator, Sequence

from ..core.result import Result
from ..core.retuning import Choice, RetunedPid
from .document import Block, Bullets, Code, Document, Facts, Paragraph, Section, Table
from .schedule import checks_table
from .wording import ABSENT, fixed, measured, number, quantity

_MOST_OF_THE_ERROR = 0.5
_PURPOSES = {
    "gentler": "Gentler, for less wear",
    "faster": "Faster, for the least error",
    "robust": "Within the bounds",
    "single": "The best single controller, with its Ms predicted from the local plants",
}


def scenario_document(result: Result) -> Document:
    pids = result.retuned or ()
    if result.reason is not None:
        warnings = (Bullets(result.warnings),) if result.warnings else ()
        sections = (Section("warnings", "Warnings", warnings),)
        return Document(result.status, "Not tuned", result.source, result.reason, sections)
    parts = (
        ("scenario", "Old against new, on the model's own scenario", _old_against_new(pids)),
        ("schedule", "The schedule", _schedule(pids)),
        ("modifiers", "To paste", _modifiers(result, pids)),
        ("warnings", "Warnings", [Bullets(result.warnings)] if result.warnings else ()),
        ("choices", "Other choices", _alternatives(pids)),
        ("moments", "Robustness, measured in the loop", _robustness(result, pids)),
    )
    changed = sum(not pid.kept for pid in pids)
    verdicts = [
        pids[0].verdict if len(pids) == 1 else f"New gains for {changed} of {len(pids)} PIDs."
    ]
    if result.warnings:
        verdicts.append(f"Read the warning{'s' * (len(result.warnings) > 1)} below.")
    return Document(
        result.status,
        "Keep your gains" if all(pid.kept for pid in pids) else "Tuned",
        result.source,
        " ".join(verdicts),
        tuple(Section(key, title, tuple(blocks)) for key, title, blocks in parts),
    )


def _table(rows: Sequence[tuple[str, Choice]], marked: int | None = None) -> Table:
    header = "IAE", "IAE at limits", "Peak error", "Travel", "Time at limits", "Solver steps", "Ms"
    return Table(("Gains", *header), tuple((name, *_figures(c)) for name, c in rows), marked=marked)


def _figures(choice: Choice) -> tuple[str, ...]:
    figures = choice.figures
    share = figures.time_at_limits / (choice.time[-1] - choice.time[0])
    return (
        *map(measured, (figures.iae, figures.iae_at_limits, figures.peak, figures.travel)),
        f"{share:.0%}",
        str(figures.steps),
        "unstable" if figures.ms is None else fixed(figures.ms),
    )


def _old_against_new(pids: Sequence[RetunedPid]) -> Iterator[Block]:
    rows = []
    for pid in pids:
        label = f"{pid.path} " * (len(pids) > 1)
        rows.append((f"{label}current", pid.current))
        if not pid.kept or pid.tuned.figures != pid.current.figures:
            rows.append((f"{label}{'kept' if pid.kept else 'tuned'}", pid.tuned))
    yield _table(rows, len(rows) - 1 if len(pids) == 1 else None)
    if len(pids) > 1:
        yield Bullets(tuple(f"{pid.path}: {pid.verdict}" for pid in pids))
    for pid in pids:
        figures = pid.tuned.figures
        if figures.iae_at_limits > _MOST_OF_THE_ERROR * figures.iae:
            yield Paragraph(
                f"{figures.iae_at_limits / figures.iae:.0%} of the error of {pid.path} gathers "
                "while its actuator is at a limit, where no gains can give more."
            )


def _gains(choice: Choice) -> str:
    controller = choice.controller
    terms = {"K": controller.k, "Ti": controller.ti, "Td": controller.td}
    return ", ".join(f"{n} {number(x, 4)}" for n, x in terms.items() if 0 < abs(x) < float("inf"))


def _schedule(pids: Sequence[RetunedPid]) -> Iterator[Block]:
    for pid in pids:
        if pid.schedule:
            yield checks_table(pid.schedule, pid.checks, "Measured in the loop", mark_rows=False)


def _modifiers(result: Result, pids: Sequence[RetunedPid]) -> Iterator[Block]:
    written = result.extras.get("replace") or {}
    notes = {each["path"]: each["note"] for each in written.get("instances", ())}
    changed = [pid for pid in pids if not pid.kept]
    for pid in changed:
        yield Code(f"Modifier for {pid.path}", pid.tuned.modifier)
        if notes.get(pid.path):
            yield Paragraph(notes[pid.path])
    if changed and written.get("file"):
        what = "extends your model with these gains"
        if changed[0].schedule:
            what = "is a copy of your model with this block in place, and was run as it is"
        yield Paragraph(f"{written['file']} {what}.")


def _alternatives(pids: Sequence[RetunedPid]) -> Iterator[Block]:
    for pid in pids:
        label = f"{pid.path} " * (len(pids) > 1)
        if pid.alternatives:
            yield _table([(label + name, choice) for name, choice in pid.alternatives.items()])
        for name, choice in pid.alternatives.items():
            yield Code(_PURPOSES[name], choice.modifier or _gains(choice))


def _robustness(result: Result, pids: Sequence[RetunedPid]) -> Iterator[Block]:
    for pid, loop in zip(pids, result.loops, strict=True):
        old, new = pid.current.figures, pid.tuned.figures

        def both(before: float | None, after: float | None, kept: bool = pid.kept) -> str:
            return fixed(after) if kept else f"{fixed(after)}, was {fixed(before)}"

        pairs = [
            (
                "Gains" + " where Ms is highest" * bool(pid.schedule),
                _gains(pid.tuned) + f"; were {_gains(pid.current)}" * (not pid.kept),
            ),
            ("Measured at times", ", ".join(number(time, 6) for time in pid.moments)),
            ("Ms, for a small load", both(old.ms, new.ms)),
            ("Mt, for a small load", both(old.mt, new.mt)),
            (
                "Ms, for a large load",
                both(old.large_load_ms, new.large_load_ms) if new.large_load_ms else ABSENT,
            ),
        ]
        if pid.rate_limit:
            rate = quantity(pid.rate_limit, loop.input.unit, 2)
            pairs.append(("Rate limit", f"about {rate} per second: a large move lags a small one"))
        if result.spec.sample_time:
            pairs.append(("Sample time", quantity(result.spec.sample_time, "s")))
        yield Facts(tuple(pairs), pid.path if len(pids) > 1 else "")
