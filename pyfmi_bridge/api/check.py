"""``relaytune check``: fixed gains, measured in closed loop and held to requirements."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any, Never

from ..core.errors import InputError
from ..core.requirements import check_counts, read_requirements
from ..core.result import Check
from ..files.folders import output_folder
from ..options.flags import TuneOptions, flag_of
from ..options.gains import Gains, read_gains
from ..pipeline.check import check_rig, held_to
from ..pipeline.stages import drift
from ..plants.signature import signed
from ..report.write import publish
from .keywords import Names, Number, PerLoop, Place, given_flags
from .provenance import pid_text, with_run
from .tune import unwrapped, wired


def check(
    plant: Any,
    controller: Gains,
    out: Place | None = None,
    *,
    require: Mapping[str, Any] | Names | None = None,
    input: Names | None = None,
    output: Names | None = None,
    cascade: Names | Sequence[Names] | None = None,
    u_min: PerLoop | None = None,
    u_max: PerLoop | None = None,
    u0: PerLoop | Names | None = None,
    setpoint: PerLoop | None = None,
    set: Mapping[str, Any] | Names | None = None,
    model: str | None = None,
    library: Place | Sequence[Place] | None = None,
    max_deviation: PerLoop | None = None,
    sample_time: Number | None = None,
    start_time: Number | None = None,
    max_time: Number | None = None,
    time_scale: PerLoop | None = None,
    noise: PerLoop | None = None,
    quantization: PerLoop | None = None,
    seed: int | None = None,
    **unknown: Never,
) -> Check:
    """Measure the loops' frequency responses with these gains in place. Nothing is tuned.

    Parameters
    ----------
    plant
        As for ``tune``.
    controller
        A ``Controller``, a dict of its fields, or ``"K,TI,TD"``; or a list with one for each loop.
    out
        The folder for the result and the reports. With None, nothing is written.
    require
        Bounds such as ``"phase_margin>=45"``, a list of them, or a dict as a campaign has it:
        ``{"ms": 1.6, "phase_margin": {"min": 45}}``.
    input, output, cascade, u_min, u_max, u0, setpoint, set, model, library
        As for ``tune``.
    max_deviation, sample_time, start_time, max_time, time_scale
        As for ``tune``.
    noise, quantization, seed
        Taken as by ``tune``, and left out of the measurement.
    **unknown
        Refused, with the nearest keyword that exists.

    Returns
    -------
    Check
        A ``Result`` that is true if the loops are stable and every bound holds, so that a test
        can be ``assert check(...)``. Each loop's ``predicted`` has the measured figures.

    Raises
    ------
    InputError
        For a wrong call or bad input.
    """
    flags = given_flags(locals(), "plant", "controller", "out", "require")
    options, bounds = TuneOptions.parse(**flags), read_requirements(require)
    for name in unknown:
        raise InputError(f"check tunes nothing and changes no model, so it has no {flag_of(name)}.")
    read_gains(controller, None)
    folder = output_folder(out)
    result = held_to(measure(plant, options, controller, bounds), bounds)
    if folder:
        publish(result, folder)
    return result


def measure(plant: Any, options: TuneOptions, gains: Gains, require: Mapping[str, Any]) -> Check:
    """All of ``check`` but the judging by ``require``, and the files."""
    subject = unwrapped(plant, options)[0]
    rig, options, source, notes = wired(plant, options)
    controllers = read_gains(gains, len(rig.loops))[1]
    check_counts(require, len(rig.loops))
    result = check_rig(rig, options, source, controllers)
    notes += tuple(filter(None, [drift(result.rig, options)]))
    bounds = tuple(
        f"{key.replace('.min', '>=').replace('.max', '<=')}{'/'.join(f'{x:.12g}' for x in values)}"
        for key, values in require.items()
    )
    pids = tuple(map(pid_text, controllers))
    result = with_run(result, "check", subject, options, pid=pids, require=bounds)
    return dataclasses.replace(result, rig=signed(result).rig, warnings=(*notes, *result.warnings))
