"""The way through a scenario: measure, search, verify, and set old against new."""

from collections.abc import Iterable, Sequence
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np

from ...core.errors import InputError, TuningError
from ...core.model import Model, TransferFunction
from ...core.record import Fit, Signal
from ...core.result import Candidate, LoopResult, Result, Verification
from ...core.retuning import RetunedPid
from ...files.documents import plain
from ...openmodelica.syntax import file_stem, split_name
from ...openmodelica.toolchain.session import work_folder
from ...options.flags import TuneOptions
from ...pipeline.outcome import failed, warned
from ...report.write import publish
from ..blocks.bindings import Bindings, modifiers
from ..blocks.pids import EVERY_PID, Pid
from ..model import Retuned, UserModel, Written
from ..tap import tap_changes
from .choices import Findings, changes
from .difference import LoadResponse
from .linear import LinearView, linear_view
from .session import Outcome, Session
from .tunable import Parameters


def tune_in_scenario(
    model: UserModel, options: TuneOptions, name: str, out: Path | None
) -> Retuned:
    """``name`` is that of the model to write. A cascade's loops are published in ``out``."""
    model, unreachable = _reachable(model) if EVERY_PID in options.replace else (model, [])
    loops = tuple(LoopResult(*loop_signals(model, pid)) for pid in model.pids)
    untuned = Result(model.sources.model, loops, spec=options.spec(len(loops)), retuned=())
    try:
        with work_folder() as work:
            session = Session(model, options, work)
            outcomes, skipped = _tune_all(session)
            findings = {i: Findings(session, outcomes[i], i) for i in sorted(outcomes)}
            result = _result(session, findings, untuned, out, outcomes)
    except TuningError as error:
        return failed(untuned, error), None
    expressions = {**session.given, **changes(session, session.original, session.setup)}
    text = model.written_text(name, modifiers(session.parameters.with_whole_arrays(expressions)))
    instances = [_instance(session, i, outcomes[i], findings[i]) for i in findings]
    remarks = (text for each in findings.values() for text in each.warnings())
    notes = *unreachable, *skipped, *remarks, *remarks_on_flags(session, findings)
    return warned(result, *notes), Written(text, instances)


def _reachable(model: UserModel) -> tuple[UserModel, list[str]]:
    """Without the PIDs that take no modifier or no tap, and with a warning for each."""
    pids, errors = [], []
    for pid in model.pids:
        try:
            Parameters(Bindings(model.tree, model.flat), [pid], model.pids)
            tap_changes([pid])
            pids.append(pid)
        except InputError as error:
            errors.append(error)
    if not pids:
        raise errors[0]
    return replace(model, pids=tuple(pids)), [f"Not tuned: {error}" for error in errors]


def _tune_all(session: Session) -> tuple[dict[int, Outcome], list[str]]:
    """Of all of a model's PIDs, one that cannot be tuned is passed over with a warning."""
    outcomes: dict[int, Outcome] = {}
    errors: list[TuningError] = []
    for stage, members in session.groups:
        try:
            outcome = session.tune(members, stage)
            outcomes |= dict.fromkeys(outcome.gains.members, outcome)
        except TuningError as error:
            if EVERY_PID not in session.options.replace:
                raise
            errors.append(error)
    if not outcomes:
        raise TuningError(" ".join(map(str, errors)), errors[0].code)
    return outcomes, [f"Not tuned: {error}" for error in errors]


def loop_signals(model: UserModel, pid: Pid) -> tuple[Signal, Signal]:
    """With the names that the loop has when it is cut for a relay."""
    setpoint, measurement = pid.signals()
    stem = "_".join(map(file_stem, split_name(pid.path)))
    return (
        Signal(f"{stem}_y", pid.unit(pid.names.output, model.flat)),
        Signal(
            measurement if setpoint else f"{stem}_minus_u",
            pid.unit(pid.names.measurement, model.flat),
        ),
    )


def _result(
    session: Session,
    findings: dict[int, Findings],
    untuned: Result,
    out: Path | None,
    outcomes: dict[int, Outcome],
) -> Result:
    traces = session.setup.bench.run(session.setup.values).traces
    sample_time = max(session.options.sample_time or 0.0, *(traces[i].period for i in findings))
    views = [
        linear_view(
            loop_signals(session.model, session.model.pids[i]),
            traces[i],
            each.worst.response,
            each.pid.current,
            each.pid.tuned,
            max(session.options.sample_time or 0.0, traces[i].period),
        )
        for i, each in findings.items()
    ]
    kind = "pid" if any(view.tuned.controllers[0].td for view in views) else "pi"
    spec = replace(untuned.spec, controller=kind, sample_time=sample_time)
    if spec.max_gain and len(spec.max_gain) != len(views):
        spec = replace(spec, max_gain=tuple(each.robustness.max_gain for each in findings.values()))
    pids = tuple(each.pid for each in findings.values())
    base = replace(untuned, spec=spec, retuned=pids)
    result = with_views(base, views)
    stages = sorted({outcome.stage for outcome in outcomes.values()})
    if len(stages) == 1:
        return result
    # As no one matrix describes a cascade, each stage has a folder to give to ``compare``.
    folders = []
    for number, stage in enumerate(stages if out else (), start=1):
        own = [place for place, i in enumerate(findings) if outcomes[i].stage == stage]
        retuned = tuple(pids[place] for place in own)
        part = replace(base, spec=replace(spec, max_gain=None), retuned=retuned)
        folders.append(f"stage-{number}")
        publish(with_views(part, [views[place] for place in own]), Path(out or "", folders[-1]))
    return replace(result, fit=None, stages=tuple(folders))


def with_views(result: Result, views: Sequence[LinearView]) -> Result:
    current, tuned = (
        _joined([getattr(view, row) for view in views]) for row in ("current", "tuned")
    )
    result = replace(
        result,
        loops=tuple(view.loop for view in views),
        verification=tuned.verification,
        candidates=(current,),
    )
    if len(views) == 1:
        return replace(result, record=views[0].record, fit=views[0].fit)
    fits = [view.fit for view in views if view.fit]
    if len(fits) < len(views):
        return result
    # Each element was measured with the other loops closed, and so includes their part.
    zero = TransferFunction((0.0,), (1.0,))
    rows = (tuple(fit.model.elements[0][0] if fit is own else zero for fit in fits) for own in fits)
    residuals = tuple(fit.residual_std[0] for fit in fits)
    return replace(result, fit=Fit(Model(tuple(rows)), np.empty((0, len(fits))), residuals))


def _joined(rows: Sequence[Candidate]) -> Candidate:
    if len(rows) == 1:
        return rows[0]
    stable, steps = all(row.stable for row in rows), [row.verification for row in rows]
    figures = tuple(each.performance[0] for each in steps if each)
    return Candidate(
        rows[0].name,
        tuple(row.controllers[0] for row in rows),
        stable,
        tuple(row.predicted[0] for row in rows) if stable else (),
        Verification("model", (), figures) if all(steps) else None,
    )


def _instance(session: Session, loop: int, outcome: Outcome, findings: Findings) -> dict[str, Any]:
    note, response = _note(session, loop, outcome, findings), findings.worst.response
    return instance_entry(session.model.pids[loop], findings.pid, response, note, outcome.stage)


def instance_entry(
    pid: Pid, retuned: RetunedPid, response: LoadResponse, note: str | None, stage: int
) -> dict[str, Any]:
    """An entry of ``replace.instances`` in result.json."""
    error = np.abs(response.error * response.load.size)
    return {
        "path": pid.path,
        "class": pid.class_name,
        "modifier": retuned.tuned.modifier,
        "note": note,
        "stage": stage,
        "simulation": {
            "stop_time": float(retuned.tuned.time[-1]),
            "final_error": float(abs(retuned.tuned.setpoint[-1] - retuned.tuned.measured[-1])),
            "load": response.load.size,
            "load_peak": float(error.max()),
            "load_error_left": float(error[-1]),
        },
        "schedule": retuned.schedule
        and plain({"gains": retuned.schedule, "checks": retuned.checks}),
        "scenario": {
            "current": asdict(retuned.current.figures),
            "tuned": asdict(retuned.tuned.figures),
            "kept": retuned.kept,
            "verdict": retuned.verdict,
            "moments": list(retuned.moments),
            "rate_limit": retuned.rate_limit,
            "alternatives": {
                name: {"modifier": choice.modifier, **asdict(choice.figures)}
                for name, choice in retuned.alternatives.items()
            },
        },
    }


def _note(session: Session, loop: int, outcome: Outcome, findings: Findings) -> str | None:
    """What the user should know about this block and its modifier."""
    path, notes = session.model.pids[loop].path, []
    if "[" in path or any(not name.startswith(f"{path}.") for name in findings.changes):
        notes.append("The modifier goes on the model itself, as in an extends clause.")
    if others := [session.model.pids[i].path for i in outcome.gains.members if i != loop]:
        notes.append(f"The same parameters feed {', '.join(others)}, and the gains serve all.")
    if any(name.endswith("_start") for name in findings.changes):
        notes.append("The start values make the new gains start from the same output.")
    if len({each.gain_scale > 0 for each in findings.final.small}) > 1:
        notes.append(
            "The block changes its own sign during the scenario, and the gains serve both."
        )
    return " ".join(notes) or None


def remarks_on_flags(session: Session, loops: Iterable[int]) -> list[str]:
    traces = session.original.bench.present.traces
    clocked = all(traces[i].period for i in loops)
    stated = session.options.given & (
        {"noise", "quantization"} | ({"sample_time"} - {"sample_time" * clocked})
    )
    flags = " and ".join(f"--{name.replace('_', '-')}" for name in sorted(stated))
    remark = f"The gains allow for {flags}, but the scenario was run as the model has it, without."
    return [remark] if stated else []
