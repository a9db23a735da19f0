"""Retuning by a relay experiment: each loop is cut where the model has come to rest."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from ...core.errors import Failure, InputError, TuningError
from ...core.result import Candidate, Result, Verification
from ...options.flags import TuneOptions
from ...pipeline.outcome import failed, warned
from ...pipeline.verdict import require_written_model
from ...report.write import publish
from ..blocks.pids import Pid
from ..model import Retuned, UserModel, Written
from .check import CheckedLoop, check_written_model
from .stages import Stage, Stages, untuned
from .wrappers import ClosedLoopModel


def tune_at_working_point(
    user_model: UserModel, options: TuneOptions, name: str, out: Path | None
) -> Retuned:
    """``name`` is that of the model to write. Each stage of a cascade is published in ``out``."""
    for pid in user_model.pids:
        _require_own_gains(pid)
    model = ClosedLoopModel(**vars(user_model))
    try:
        stages = Stages(model, options)
    except TuningError as error:
        return failed(Result(model.sources.model, tuple(map(untuned, model.ports))), error), None

    done: list[Stage] = []
    for number, members in enumerate(stages.order, start=1):
        folder = out / f"stage-{number}" if out and len(stages.order) > 1 else out
        done.append(stages.tune(members))
        if folder and folder != out:
            publish(done[-1].result, folder)
        if not done[-1].result.ok:
            break
    result = done[0].result if len(stages.order) == 1 else _joined(model, done, out is not None)
    if not result.ok:
        return result, None
    text = model.tuned_text(name, stages.modifiers, stages.values)
    try:
        result, figures = _checked(result, stages, done, name, text)
    except TuningError as error:
        return failed(result, error), None
    instances = [
        {
            "path": pid.path,
            "class": pid.class_name,
            "modifier": f"{pid.component.name}({', '.join(stages.modifiers[pid].values())})",
            "note": stages.note(pid),
            "stage": next(n for n, members in enumerate(stages.order, 1) if index in members),
            "simulation": figures[index],
        }
        for index, pid in enumerate(model.pids)
    ]
    return result, Written(text, instances)


def _require_own_gains(pid: Pid) -> None:
    lineage = pid.component.lineage[1:]
    obstacles = [
        *(f"{each.path} is an array" for each in lineage if each.is_array),
        *(f"{each.path} is protected" for each in lineage if each.is_protected),
        *(
            f"{pid.path}.{n} is final"
            for n in (pid.names.k, pid.names.ti)
            if n and not pid.can_set(n)
        ),
        *[f"{pid.path} has no integral time"] * (pid.names.ti is None),
    ]
    if obstacles:
        raise InputError(
            f"{obstacles[0]}, so a relay experiment cannot retune it. Leave out the flags for the "
            "working point and the experiment, and it is tuned inside the model's own scenario."
        )


def _joined(model: ClosedLoopModel, stages: Sequence[Stage], has_folders: bool) -> Result:
    """A cascade's loops in the order of ``--replace``. Records and plots stay with the stages."""
    places = {i: (stage.result, n) for stage in stages for n, i in enumerate(stage.members)}
    loops = tuple(
        places[index][0].loops[places[index][1]] if index in places else untuned(ports)
        for index, ports in enumerate(model.ports)
    )
    last = stages[-1].result
    spec = replace(last.spec, max_gain=None)
    result = Result(last.source, loops, spec=spec, atv=last.atv)
    result = warned(result, *(text for stage in stages for text in stage.result.warnings))
    if has_folders:
        folders = tuple(f"stage-{number}" for number in range(1, len(stages) + 1))
        result = replace(result, stages=folders)
    if not last.ok:
        paths = ", ".join(model.pids[index].path for index in stages[-1].members)
        return failed(result, TuningError(f"Tuning {paths} failed. {last.reason}", last.failure))

    ordered = [places[index] for index in range(len(loops))]
    current = [(stage.candidates[0], n) for stage, n in ordered]
    notes = dict.fromkeys(filter(None, (row.note for row, _ in current)))
    row = Candidate(
        "current",
        tuple(row.controllers[n] for row, n in current),
        all(row.stable for row, _ in current),
        tuple(r.predicted[n] for r, n in current) if all(r.predicted for r, _ in current) else (),
        _joined_verification([(row.verification, n) for row, n in current]),
        " ".join([*notes, "An outer loop's figures are with the inner loop already retuned."]),
    )
    verification = _joined_verification([(stage.verification, n) for stage, n in ordered])
    return replace(result, verification=verification, candidates=(row,))


def _joined_verification(parts: Sequence[tuple[Verification | None, int]]) -> Verification | None:
    seen = [(verification, n) for verification, n in parts if verification]
    if len(seen) < len(parts):
        return None
    problem = next((each.problem for each, _ in seen if each.problem), None)
    figures = () if problem else tuple(each.performance[n] for each, n in seen)
    return Verification("plant", (), figures, problem)


def _checked(
    result: Result, stages: Stages, done: Sequence[Stage], name: str, text: str
) -> tuple[Result, tuple[dict[str, float], ...]]:
    """Simulate the written model. Raises ``TuningError`` unless it settles."""
    model = stages.model
    loads, settling_time = {}, 0.0
    for stage in done:
        assert stage.result.verification
        for response in stage.result.verification.responses:
            settling_time = max(settling_time, float(response.time[-1]))
            if response.kind == "load":  # All loads come at once, so each takes only its share.
                loads[stage.members[response.loop]] = response.size / (2 * len(model.pids))
    loops = [
        CheckedLoop(ports, controller, loads[index])
        for index, (ports, controller) in enumerate(
            zip(model.ports, result.controllers, strict=True)
        )
    ]
    left_out = {k: v for k, v in stages.values.items() if model.as_modifier(k, v) is None}
    if left_out:
        names = ", ".join(left_out)
        result = warned(result, f"{name} lacks the --set of {names}: set the whole array there.")
    scenario_end = max(model.tree.experiment.get("StopTime", 0.0), done[-1].start_time)
    try:
        simulation = model.check_simulation(name, text)
    except InputError as error:
        text = f"The model does not compile with the new gains. {error}"
        raise TuningError(text, Failure.RETUNED_MODEL_FAILED) from None
    check = check_written_model(simulation, loops, left_out, scenario_end, settling_time)
    require_written_model(check.problem)
    return warned(result, *check.warnings), check.figures
