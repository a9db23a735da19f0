"""Verification: load and setpoint steps on the plant itself, with all loops closed."""

import math
from collections.abc import Sequence
from copy import deepcopy
from dataclasses import replace

import numpy as np

from ..analysis.frequency import all_elements, roots
from ..analysis.simulate import performance
from ..core import progress
from ..core.controller import Controller
from ..core.errors import Failure, PlantError, TuningError
from ..core.model import Model
from ..core.result import Response, Verification
from ..core.rig import Rig
from ..plants.guard import SHARES_OF_BOUND, DeviationError, GuardedPlant
from ..plants.opening import open_plant
from ..plants.protocol import Plant
from .expectation import Expectation
from .feedback import Feedback, Trace
from .settling import NotSettledError, Settler, first_step, too_slow
from .steady import unsteadiness

_CRAMPED, _CLEARANCE = 0.02, 0.1
"""An input within the first share of its range from a limit is moved in to the second."""
_AT_REST = 1e-4
"""Of the deviation that a step will cause: a twentieth of the band in which it must settle."""
_MOST_RESETS = 12
"""Secant steps towards a setpoint. Three or four usually reach it."""
_SECANT = (0.3, 3.0)
"""The least and the most by which one such step corrects the gain, which noise may have spoilt."""
_SAMPLES, _MOST_LAGS = 50, 40
"""In each lag of the wait for rest, and the lags waited: e⁻⁴⁰ is below any rounding."""
_GATHERING_PACE, _NO_CALMER = 3, 0.95
"""After so many lags, a stable plant moves about e times less in each. One that does not drifts."""
_NEXT_TO_NOTHING = 1e-3
"""Of a signal's own range: the error of the model's step responses."""
_DEVIATION_LEFT = 0.3
"""The share of a ``max_deviation`` that the steps do not plan to use."""
_WAY_BACK = 1.3
"""Times a step's duration, so that its tail has faded further before the next is measured."""
_MOST_POINTS = 1500
"""Kept of each response, for plots. The figures are taken before the thinning."""


def settle(
    plant: Plant, rig: Rig, model: Model, controllers: Sequence[Controller]
) -> tuple[float, ...]:
    """Drive an open plant to its setpoints, or hold it where it is; return the steady inputs.

    The plant's inputs must be at ``u0``. Raises ``TuningError`` with what was seen instead.
    """
    settler = Settler(
        Feedback(plant, rig, controllers), Expectation(rig, model, controllers), rig.sample_time
    )
    try:
        _reach_working_point(settler)
    except NotSettledError as seen:
        raise TuningError(
            f"The working point was not reached: {seen}. Check the setpoint and the limits.",
            Failure.WORKING_POINT_NOT_REACHED,
        ) from None
    return tuple(settler.inputs.tolist())


def too_slow_to_run(rig: Rig, model: Model, controllers: Sequence[Controller]) -> str | None:
    """Why the steps of this loop cannot be run to their end, if they cannot."""
    expectation = Expectation(rig, model, controllers)
    step = first_step(expectation, rig.sample_time, None)
    return too_slow(expectation, step, expectation.duration)


def verify(
    rig: Rig, model: Model, controllers: Sequence[Controller], amplitude: float = 1.0
) -> Verification:
    """Each loop's load and setpoint step on a fresh plant, ``amplitude`` times their usual size.

    The model only sizes the steps. The working point is ``Loop.setpoint``. Without one it is where
    ``u0`` brings a stable plant to rest, and where any other plant starts. Run this within
    ``isolation.isolated`` for an FMU. Steps that near a ``max_deviation`` start again, smaller.
    """
    for share in SHARES_OF_BOUND:
        seen, stopped = _verify(rig, model, controllers, amplitude, share)
        if not stopped:
            break
    return seen


def _verify(
    rig: Rig, model: Model, controllers: Sequence[Controller], amplitude: float, share: float
) -> tuple[Verification, bool]:
    """With steps sized for this share of each ``max_deviation``, and whether one stopped them."""
    aims = (
        replace(x, max_deviation=x.max_deviation and share * x.max_deviation) for x in rig.loops
    )
    expectation = Expectation(replace(rig, loops=tuple(aims)), model, controllers)
    expectation.amplitude = amplitude
    responses: list[Response] = []
    when, problem = "on the way to the working point", None
    stopped = False
    try:
        with open_plant(rig) as plant:
            guard = GuardedPlant(plant, rig.loops)
            plant = guard if any(loop.max_deviation for loop in rig.loops) else plant
            stays = all(loop.setpoint is None for loop in rig.loops)
            if stays and _comes_to_rest(plant, rig, model, expectation):
                guard.arm()
            settler = Settler(Feedback(plant, rig, controllers), expectation, rig.sample_time)
            _reach_working_point(settler)
            guard.arm()
            _move_off_limits(settler)
            for number, (kind, index) in enumerate(expectation.steps):
                progress.step("Verifying on the plant", number / len(expectation.steps))
                when = f"after a {kind} step"
                if len(rig.loops) > 1:
                    when += f" in the loop of {rig.loops[index].output.name!r}"
                if isinstance(rig.plant, Model):
                    # A transfer function's way back only mirrors its step, so a copy makes each.
                    copy = deepcopy(settler, {id(expectation): expectation})
                    _step(copy, kind, index, responses, back=False)
                else:
                    _step(settler, kind, index, responses, back=number + 1 < len(expectation.steps))
    except NotSettledError as seen:
        problem = f"{when}, {seen}"
    except DeviationError as error:
        problem, stopped = f"{when}, {error}", True
    except PlantError as error:
        problem = f"{when}, the plant failed: {str(error).rstrip('.')}"
    shown = tuple(map(thinned, responses))
    if problem:
        return Verification("plant", shown, (), problem), stopped
    loads, setpoints = responses[::2], responses[1::2]
    figures = tuple(map(performance, loads, setpoints, (c.law.has_integral for c in controllers)))
    peaks = tuple(map(expectation.measured_ms, loads))
    return Verification("plant", shown, figures, ms=peaks), False


def verify_and_measure(
    rig: Rig, model: Model, controllers: Sequence[Controller], amplitude: float = 1.0
) -> Verification:
    """The steps with the sensor as given, and the Ms from the same steps with a perfect one.

    The noise and rounding that spoilt the model would also hide a poor loop's sensitivity peak.
    """
    seen = verify(rig, model, controllers, amplitude)
    if seen.problem or not any(loop.noise or loop.quantization for loop in rig.loops):
        return seen
    clear = verify(rig.with_perfect_sensors(), model, controllers, amplitude)
    return clear if clear.problem else replace(seen, ms=clear.ms)


def _comes_to_rest(plant: Plant, rig: Rig, model: Model, expectation: Expectation) -> bool:
    """Wait for a stable plant to do so, with its inputs at ``u0``."""
    elements = [element for element in all_elements(model) if not element.is_zero]
    poles = [roots(element)[1].real for element in elements]
    if not elements or any((rates >= 0).any() for rates in poles):
        return False
    lag = max(e.delay - (1 / rates).sum() for e, rates in zip(elements, poles, strict=True))
    inputs = [loop.u0 for loop in rig.loops]
    # The first stretch is short: a plant at rest may be unstable where its model is not.
    stretch = min(lag, expectation.duration) + max(element.delay for element in elements)
    stretch = max(stretch, _SAMPLES * (plant.fixed_step or expectation.finest_step))
    earlier = math.inf
    for count in range(_MOST_LAGS):
        outputs = [plant.outputs]
        outputs += (plant.advance(inputs, stretch / _SAMPLES) for _ in range(_SAMPLES))
        scales = expectation.scales(np.array(inputs), plant.outputs)
        moved = float(unsteadiness(outputs, scales, _AT_REST).max())
        if moved < 1 or (count > _GATHERING_PACE and moved > _NO_CALMER * earlier):
            break
        stretch, earlier = max(stretch, lag), moved
    return moved < 1


def _reach_working_point(settler: Settler) -> None:
    expected = settler.expectation.duration
    try:
        settler.run(expected, approaching=True)
    except NotSettledError:
        if not settler.detect_own_noise():
            raise
        settler.run(expected, approaching=True)
    _reset_regulators(settler)


def _reset_regulators(settler: Settler) -> None:
    """Take out the offsets of loops with no integral, as an operator does by manual reset."""
    feedback, expectation = settler.feedback, settler.expectation
    aims = {
        index: loop.setpoint
        for index, (loop, pid) in enumerate(zip(feedback.loops, feedback.pids, strict=True))
        if loop.setpoint is not None and not pid.law.has_integral
    }
    gains = {index: expectation.steps["setpoint", index].deviation[index] for index in aims}
    for _ in range(_MOST_RESETS if aims else 0):
        near = expectation.scales(settler.inputs, settler.outputs.tolist())
        offsets = {index: aim - settler.outputs[index] for index, aim in aims.items()}
        if all(abs(offset) <= near[index] for index, offset in offsets.items()):
            return
        before = settler.outputs
        for index, offset in offsets.items():
            feedback.setpoints[index] += offset / gains[index]
        settler.run(expectation.duration, approaching=True)
        for index, offset in offsets.items():
            if abs(offset) > near[index]:  # A secant step follows a nonlinear plant.
                gains[index] *= np.clip((settler.outputs - before)[index] / offset, *_SECANT)
    if aims:
        names = " and ".join(repr(feedback.loops[index].output.name) for index in aims)
        raise NotSettledError(f"no steady input within the limits holds {names} at its setpoint")


def _move_off_limits(settler: Settler) -> None:
    """Shift the setpoints so that an input at its limit, such as a heater that is off, has room."""
    expectation, setpoints = settler.expectation, settler.feedback.setpoints
    span = expectation.u_max - expectation.u_min
    inside = settler.inputs.clip(
        expectation.u_min + _CLEARANCE * span, expectation.u_max - _CLEARANCE * span
    )
    lacking = inside - settler.inputs
    cramped = np.flatnonzero(np.abs(lacking) > (_CLEARANCE - _CRAMPED) * span)
    for index in cramped.tolist():
        step = expectation.steps["setpoint", index]
        final = step.final_input[index]
        # No setpoint changes the steady input of an integrating plant.
        if abs(final) > _NEXT_TO_NOTHING * (step.highest_input[index] - step.lowest_input[index]):
            most = _DEVIATION_LEFT * expectation.allowed(step) / len(cramped)
            setpoints[index] += float(np.clip(lacking[index] / final, -most, most))
    if len(cramped):
        settler.run(expectation.duration, approaching=True)


def _step(settler: Settler, kind: str, index: int, responses: list[Response], back: bool) -> None:
    """Make one step and add its response, settled or not. Then go ``back`` to where it began."""
    feedback, expectation = settler.feedback, settler.expectation
    inputs, outputs, start = settler.inputs, settler.outputs, feedback.plant.time
    size = expectation.size(kind, index, inputs, feedback.setpoints)
    deviation = abs(size) * expectation.steps[kind, index].deviation[index]
    if not deviation > _NEXT_TO_NOTHING * expectation.scales(inputs, feedback.setpoints)[index]:
        raise NotSettledError(
            "the controller would have no room: an input is saturated at the working point"
        )

    def keep(trace: Trace) -> None:
        responses.append(
            Response(kind, index, size, trace.time - start, trace.u - inputs, trace.y - outputs)
        )

    changed = feedback.loads if kind == "load" else feedback.setpoints
    original, expected = changed[index], expectation.steps[kind, index].duration
    changed[index] += size
    try:
        keep(settler.run(expected, stepped=index))
    except NotSettledError as seen:
        if seen.trace:
            keep(seen.trace)
        raise
    if back:
        changed[index] = original
        settler.run(_WAY_BACK * expected)


def thinned(response: Response) -> Response:
    every = slice(None, None, math.ceil(len(response.time) / _MOST_POINTS))
    return replace(response, time=response.time[every], u=response.u[every], y=response.y[every])
