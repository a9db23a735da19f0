"""The way through for fixed gains: the working point, small steps in closed loop, and a verdict."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..analysis.simulate import performance
from ..core.controller import Controller
from ..core.errors import PlantError, TuningError
from ..core.requirements import Requirements
from ..core.result import Check, Experiment, LoopResult, Performance, Response, Run, Verification
from ..core.rig import Rig
from ..experiment.pretest import run_pretest
from ..experiment.session import Session
from ..options.flags import TuneOptions, spread
from ..processes.isolation import isolated
from ..verification.fixed.approach import Loops, approached
from ..verification.fixed.load_steps import load_steps
from ..verification.fixed.loop_gains import figures, loop_gains
from ..verification.fixed.setpoint_steps import setpoint_steps
from ..verification.steps import thinned
from . import stages, verdict

_CRAMPED, _CLEARANCE = 0.002, 0.1
"""An input that starts within the first share of its range from a limit is moved to the second."""
_CAVEATS = {
    "slow": "The response was still dying away when the run ended, so the steps have no figures, "
    "and a peak may be higher than was measured.",
    "noisy": "The plant has noise that differs from run to run, which blurs the figures.",
}


def check_rig(
    rig: Rig, options: TuneOptions, source: str, controllers: Sequence[Controller]
) -> Check:
    """Measure the loops of a plant that is already wired, with these controllers in place."""
    session = Session()
    pairs = zip(rig.loops, controllers, strict=True)
    loops = tuple(LoopResult(loop.input, loop.output, controller=pid) for loop, pid in pairs)
    check = Check(source, loops, spec=options.spec(len(loops)), rig=rig)
    try:
        rig, options = stages.adopt_plant_period(rig, options, session)
        rig = _off_limits(rig, session.notes)
        check = replace(check, rig=rig, spec=options.spec(len(loops)))
        check = isolated(_measured, check, options)
    except TuningError as error:
        check = replace(check, reason=str(error), failure=error.code)
    return replace(check, warnings=(*session.notes, *check.warnings))


def held_to(check: Check, require: Requirements) -> Check:
    """The check with its requirements, which it fails if one is not met."""
    # The plots draw the bounds that the spec holds.
    drawn: dict[str, Any] = {
        key.partition(".")[0]: require[key][0]
        for key in ("ms.max", "phase_margin.min", "gain_margin_db.min")
        if 0 < require.get(key, [0])[0] < np.inf
    }
    check = replace(check, require=dict(require), spec=replace(check.spec, **drawn))
    try:
        verdict.require_met(check)
    except TuningError as error:
        return replace(check, reason=str(error), failure=error.code)
    return check


def _off_limits(rig: Rig, notes: list[str]) -> Rig:
    """A loop whose actuator is shut has no small signals."""
    loops = list(rig.loops)
    for chain in rig.chains:
        loop = loops[chain[0]]
        span = loop.u_max - loop.u_min
        cramped = min(loop.u0 - loop.u_min, loop.u_max - loop.u0) < _CRAMPED * span
        if cramped and loops[chain[-1]].setpoint is None:
            clear = _CLEARANCE * span
            u0 = float(np.clip(loop.u0, loop.u_min + clear, loop.u_max - clear))
            loops[chain[0]] = replace(loop, u0=u0)
            notes.append(
                f"{loop.input.name!r} starts at a limit, so the loop was measured at {u0:g}. "
                "Choose the working point with --u0 or --setpoint."
            )
    return replace(rig, loops=tuple(loops))


def _measured(check: Check, options: TuneOptions) -> Check:
    assert check.rig
    loops = at_working_point(check.rig, check.controllers, options)
    rig, loads = loops.rig, load_steps(loops)
    check = replace(check, rig=replace(check.rig, lead_time=rig.lead_time))
    inputs, outputs = (each.tolist() for each in loads.working_point)
    point = {rig.loops[chain[0]].input.name: inputs[chain[0]] for chain in rig.chains}
    point |= {loop.output.name: y for loop, y in zip(rig.loops, outputs, strict=True)}
    check = replace(check, run=Run(working_point=point))
    shown = tuple(map(thinned, loads.responses("load")))
    try:
        verdict.require_stable_steps(rig, loads)
        setpoints = setpoint_steps(loops, loads)
        pairs = list(zip(loads.responses("load"), setpoints.responses("setpoint"), strict=True))
        shown = tuple(thinned(response) for pair in pairs for response in pair)
        verdict.require_setpoints_held(loops, setpoints, loads)
    except PlantError:
        raise
    except TuningError as error:
        seen = Verification("plant", shown, (), str(error))
        return replace(check, verification=seen, reason=str(error), failure=error.code)

    steps = [
        _performance(replace(load, loop=index), setpoint, check.controllers)
        for chain, (load, setpoint) in zip(rig.chains, pairs, strict=True)
        for index in chain
        if loads.outcome != "slow"
    ]
    gains, period = loop_gains(rig, check.controllers, loads), rig.sample_time or 0.0
    iaes = {index: seen.iae for index, seen in enumerate(steps)}
    deviations = np.abs(np.concatenate([loads.y, setpoints.y])).max(axis=(0, 1))
    start = rig.lead_time + loops.approach[0] * loops.approach[1]
    measured = tuple(
        replace(
            loop,
            predicted=figures(gains, index, check.controllers[index], period, iaes.get(index)),
            experiment=Experiment(start, float(loads.time[-1]), 0, float(deviations[index])),
        )
        for index, loop in enumerate(check.loops)
    )
    return replace(
        check,
        loops=measured,
        verification=Verification("plant", shown, tuple(steps)),
        loop_gains=gains,
        warnings=(_CAVEATS[loads.outcome],) if loads.outcome in _CAVEATS else (),
    )


def _performance(
    load: Response, setpoint: Response, controllers: Sequence[Controller]
) -> Performance:
    """An inner stage has no setpoint to step. Its figures are those after its actuator's load."""
    if load.loop == setpoint.loop:
        return performance(load, setpoint, controllers[load.loop].law.has_integral)
    inner = performance(load, setpoint, integral=False)
    return replace(inner, rise_time=None, overshoot=0.0, settling_time=None)


def at_working_point(rig: Rig, controllers: Sequence[Controller], options: TuneOptions) -> Loops:
    """The sensors are perfect: the margins are those of the loop, and not of one draw of noise."""
    perfect = tuple(replace(loop, noise=0.0, quantization=0.0) for loop in rig.loops)
    rig = replace(rig, loops=perfect)
    # The pre-test sees each actuator with its innermost measurement.
    inner = replace(rig, loops=rig.actuators, cascades=())
    given = spread("--time-scale", options.time_scale, len(inner.loops))
    pretest = run_pretest(inner, given, options.max_time)
    verdict.require_response(pretest)
    rig = replace(rig, lead_time=pretest.rig.lead_time)
    loops = Loops(rig, controllers, tuple(probe.time_scale for probe in pretest.probes))
    at_rest = pretest.rests and all(loop.setpoint is None for loop in rig.loops)
    return loops if at_rest else approached(loops)
