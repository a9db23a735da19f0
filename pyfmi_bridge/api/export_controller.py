"""``relaytune export RESULT --as``: the verified discrete controller, to take away."""

import math
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

from ..analysis.loop import predict
from ..codegen.blueprint import Actuator, Blueprint, Stage
from ..codegen.fmu import controller_fmu
from ..codegen.sources import c_sources, python_sources
from ..core import progress
from ..core.errors import InputError, TuningError, unknown_name
from ..core.paths import expanded
from ..core.result import Result
from ..core.rig import Loop, Rig
from ..core.schedule import GainSchedule
from ..files.atomic import together, write_bytes, write_text
from ..files.folders import output_folder
from ..files.results import read_result, stored_rig
from ..files.schedules import read_schedule, schedule_folder
from ..options.flags import TuneOptions, spread
from ..options.wiring import setpoint_of
from ..pipeline.check import check_rig
from ..report.matrix import MODEL_FILE
from ..report.wording import time_unit
from .keywords import Place

_TARGETS = ("c", "python", "fmu")
_TURN = 0.02
"""The radians at the crossover in a suggested period. Holding the input then costs 0.6°."""
_SHARE_OF_LONGEST = 0.2
"""Of the period that raises a schedule's Ms by 5%, for about the same cost."""
_REMARKED, _REFUSED = 1.05, 1.2
"""Ms at another period over the verified Ms. Verification allows a plant as much."""


def export_controller(
    source: Result | Place | None, target: str, out: Place | None, options: TuneOptions
) -> Path:
    """Write the files, and return the main one."""
    if (target := str(target).lower()) not in _TARGETS:
        raise unknown_name("--as", "target", target, _TARGETS)
    if source is None:
        raise InputError("--as exports a result. Name the --out folder of an earlier run.")
    blueprint = _limited(_read(source, options.sample_time), options)

    place = expanded(out or ".")
    if target == "fmu":
        is_file = place.suffix.lower() == ".fmu" and not place.is_dir()
        path = place if is_file else place / "controller.fmu"
        output_folder(path.parent)
        write_bytes(path, controller_fmu(blueprint))
        return path
    files = (c_sources if target == "c" else python_sources)(blueprint)
    with together(output_folder(place)):
        for name, text in files.items():
            write_text(place / name, text)
    return place / next(iter(files))


def _read(source: Result | Place, period: float | None) -> Blueprint:
    if not isinstance(source, Result) and (folder := schedule_folder(expanded(source))):
        return _scheduled(read_schedule(folder), f"the schedule {folder.resolve().name}", period)
    result = source if isinstance(source, Result) else read_result(Path(source))
    if result.matrix:
        raise InputError(
            f"--as takes no matrix PID. For an FMU, export the {MODEL_FILE} in the result's "
            "folder, without --as."
        )
    if not (result.ok and result.controllers):
        raise InputError(f"This result has no controller to vouch for. {result.reason or ''}")
    if result.retuned and (gains := result.retuned[0].schedule):
        return _scheduled(gains, result.source, period)
    wiring = result.rig or (None if isinstance(source, Result) else stored_rig(Path(source)))
    return _blueprint(result, wiring, period)


def _scheduled(gains: GainSchedule, source: str, period: float | None) -> Blueprint:
    """What a period does to Ms was worked out when the schedule was measured."""
    if period and period > gains.longest_period:
        raise TuningError(
            f"A period of {period:g} raises this schedule's Ms by over 5%. Export with one of at "
            f"most {_round_period(gains.longest_period):g}, or tune again with a sample time of "
            f"{period:g}."
        )
    was = f"a period of {gains.sample_time:g}" if gains.sample_time else "continuous time"
    origin = f"From relaytune, for {source}. Verified in {was}."
    stage = Stage(gains.law.laws[0], gains.output, gains.u_min, gains.u_max)
    return Blueprint(
        (Actuator(gains.input, gains.u0, (stage,)),),
        period or gains.sample_time or _round_period(_SHARE_OF_LONGEST * gains.longest_period),
        bool(period or gains.sample_time),
        (origin,),
        gains,
    )


def _blueprint(result: Result, wiring: Rig | None, period: float | None) -> Blueprint:
    if wiring is None and (result.stages or result.retuned):
        raise InputError(
            "These gains were verified in your model's own PID blocks, or their wiring is no "
            "longer known. Use the modifiers of the report, or tune the plant's FMU."
        )
    if wiring is None and any(
        outer.input.name == setpoint_of(inner.output).name
        for inner, outer in pairwise(result.loops)
    ):
        raise InputError(
            "This result is of a cascade, and was read without its plant, so its wiring and its "
            "limits are lost. Export its folder in place of the result, or put its FMU back."
        )
    unlimited = (Loop(each.input, each.output, -math.inf, math.inf, 0.0) for each in result.loops)
    rig = wiring or Rig(Path(), tuple(unlimited))
    stages = [
        Stage(controller.law, loop.output, loop.u_min, loop.u_max)
        for loop, controller in zip(rig.loops, result.controllers, strict=True)
    ]
    actuators = tuple(
        Actuator(loop.input, loop.u0, tuple(stages[index] for index in chain))
        for loop, chain in zip(rig.actuators, rig.chains, strict=True)
    )
    verified, unit = result.spec.sample_time, time_unit(result)
    is_sampled = bool(period or verified)
    period = period or verified or _suggested_period(result)
    was = f"a period of {verified:g}" if verified else "continuous time"
    origin = [f"From relaytune, for {result.source}. Times are in {unit}. Verified in {was}."]
    if period != verified:
        origin.append(_at_period(result, period))
    return Blueprint(actuators, period, is_sampled, tuple(origin))


def _suggested_period(result: Result) -> float:
    speeds = [
        max(loop.predicted.crossover or 0, loop.predicted.bandwidth or 0)
        for loop in result.loops
        if loop.predicted
    ]
    if not any(speeds):
        raise InputError("These gains are for continuous time. Give a period with --sample-time.")
    return _round_period(_TURN / max(speeds))


def _round_period(longest: float) -> float:
    """1, 2 or 5 times a power of ten."""
    power = math.floor(math.log10(longest))
    return max(each for n in (1, 2, 5) if (each := float(f"{n}e{power}")) <= longest * 1.001)


def _at_period(result: Result, period: float) -> str:
    """What another period than the verified one does to the loops; an error if it spoils them."""
    cure = f"Tune again with --sample-time {period:g}, or export with a shorter one."
    if result.rig:
        rig, where = replace(result.rig, sample_time=period), "measured on the plant"
        seen = check_rig(rig, TuneOptions(sample_time=period), result.source, result.controllers)
        if not seen.ok:
            raise TuningError(f"At a period of {period:g}: {seen.reason} {cure}", seen.failure)
        after = [loop.predicted for loop in seen.loops]
    elif result.fit and result.fit.model.shape == (len(result.loops),) * 2 and not result.stages:
        after, where = [*predict(result.fit.model, result.controllers, period)], "on the model"
    else:
        raise InputError(f"There is no plant and no model on which to try that period. {cure}")
    pairs = [
        (loop.predicted.ms if loop.predicted else result.spec.ms, new.ms)
        for loop, new in zip(result.loops, after, strict=True)
        if new
    ]
    before, ms = max(pairs, key=lambda pair: pair[1] / pair[0])
    change = f"Ms is {ms:.2f} in place of {before:.2f}" if ms < math.inf else "the loop is unstable"
    text = f"At a period of {period:g}, {change}, {where}."
    if ms > _REFUSED * before:
        raise TuningError(f"{text} {cure}")
    progress.notice(f"{text} {cure}" if ms > _REMARKED * before else text)
    return text


def _limited(blueprint: Blueprint, options: TuneOptions) -> Blueprint:
    count = len(blueprint.actuators)
    ends = spread("--u-min", options.u_min, count), spread("--u-max", options.u_max, count)
    blueprint = blueprint.with_limits(*ends)
    for actuator in blueprint.actuators:
        name, low, high = actuator.signal.name, actuator.stages[0].u_min, actuator.stages[0].u_max
        if low >= high:
            raise InputError(f"The lower limit of {name!r} must be below its upper limit.")
        if high - low == math.inf:
            progress.notice(
                f"The limits of {name!r} are not known, so its integral can wind up. Give --u-min "
                "and --u-max."
            )
    return blueprint
