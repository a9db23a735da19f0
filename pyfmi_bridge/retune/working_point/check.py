"""The last check of ``--replace``: the written model, with the user's own PID blocks, in omc.

It is simulated twice, the second time with a load step after its own scenario has ended. Its own
setpoints and disturbances may move for ever, but the difference between the runs must die out.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ...core.arrays import Array
from ...core.controller import Controller
from ...core.errors import InputError
from ...core.rig import Value
from ...openmodelica.simulate import run_simulation
from ...openmodelica.toolchain.session import work_folder
from ...verification.steady import is_steady
from .wrappers import LOAD_TIME, Ports

_INTERVALS = 1000
_SETTLED = 0.02
"""What may be left of a deviation's peak in the last fifth of the time."""
_INTEGRAL_TOLERANCE = 0.2
"""Allows for a tail that is cut off. Another convention for the gains is off by far more."""


@dataclass(frozen=True)
class CheckedLoop:
    ports: Ports
    controller: Controller
    load: float


@dataclass(frozen=True)
class Check:
    problem: str | None = None
    warnings: tuple[str, ...] = ()
    figures: tuple[dict[str, float], ...] = ()
    """For each loop, what result.json says of this simulation."""


def check_written_model(
    simulation: Path,
    loops: Sequence[CheckedLoop],
    overrides: Mapping[str, Value],
    scenario_end: float,
    settling_time: float,
) -> Check:
    """``settling_time`` is how long the slowest loop was given to settle on the cut model."""
    # A start far from the working point may hold a loop at its limit for long.
    for patience in (2, 16):
        span = patience * settling_time
        check = _check(simulation, loops, overrides, scenario_end + span, span)
        if not (check.problem or check.warnings):
            break
    return check


def _check(
    simulation: Path,
    loops: Sequence[CheckedLoop],
    overrides: Mapping[str, Value],
    load_time: float,
    span: float,
) -> Check:
    stop = load_time + span
    intervals = round(_INTERVALS * stop / span)
    plain = {**overrides, LOAD_TIME: load_time}
    loaded = plain | {each.ports.own("load"): each.load for each in loops}
    wanted = [
        name
        for each in loops
        for name in (each.ports.own("setpoint"), each.ports.measured, each.ports.own("output"))
    ]
    try:
        with work_folder() as folder:
            runs = [
                run_simulation(simulation, folder, values, stop, intervals, wanted)
                for values in (plain, loaded)
            ]
    except InputError as failure:
        return Check(f"The model with the new gains does not simulate. {failure}")
    if (ended := min(run["time"][-1] for run in runs)) < stop * (1 - 1e-6):
        return Check(f"The model ends itself at time {ended:.6g}, before it can be seen to settle.")

    time = np.linspace(load_time, stop, _INTERVALS + 1)
    late = time >= stop - span / 5
    warnings, figures = [], []
    for each in loops:
        path, ports = each.ports.pid.path, each.ports
        whole_error, loaded_error = (r[ports.own("setpoint")] - r[ports.measured] for r in runs)
        error = np.interp(time, runs[0]["time"], whole_error)
        response = np.interp(time, runs[1]["time"], loaded_error) - error
        peak, left = np.abs(response).max(), np.abs(response[late]).max()
        integrates = each.controller.law.has_integral
        if not (
            peak and is_steady(response[late], peak, _SETTLED, target=0 if integrates else None)
        ):
            return Check(
                f"With the new gains in the model, the loop of {path} does not settle after a load "
                f"step: its error is still {left:.3g}, of a peak of {peak:.3g}."
            )
        remaining = np.abs(error[late]).max()
        if not integrates:
            if remaining > _SETTLED * peak:
                warnings.append(f"With no integral, {path} ends with an error of {remaining:.3g}.")
        elif not is_steady(error[late], peak, _SETTLED, target=0.0):
            warnings.append(
                f"The model's own signals keep the error of {path} at up to {remaining:.3g} as "
                f"late as time {stop:.6g}. The loop is stable: a load step on top of them dies out."
            )
        elif len(loops) == 1 and (problem := _wrong_law(each, time, response)):
            return Check(problem)
        figures.append(
            {
                "stop_time": stop,
                "final_error": float(remaining),
                "load": each.load,
                "load_peak": float(peak),
                "load_error_left": float(left),
            }
        )
    return Check(None, tuple(warnings), tuple(figures))


def _wrong_law(each: CheckedLoop, time: Array, error: Array) -> str | None:
    """Whatever the plant, our law absorbs a load with an integrated error of load·ti/k."""
    controller = each.controller
    integral = float(np.sum((error[1:] + error[:-1]) * np.diff(time)) / 2)
    ratio = -integral * controller.k / (controller.ti * each.load)
    if abs(ratio - 1) <= _INTEGRAL_TOLERANCE:
        return None
    return (
        f"{each.ports.pid.path} does not act as its parameters suggest: after a load step its "
        f"integrated error is {ratio:.3g} times that of k·(e + ∫e/Ti). Use a standard PID block, "
        "or tune the plant without it and convert the gains by hand."
    )
