"""A small load step at each actuator, followed until the loops are seen to settle or not to.

The time steps start far below the plant's time scale, and double as the responses slow down.
"""

import math
from contextlib import ExitStack, suppress
from dataclasses import replace

import numpy as np

from ...analysis.step_spectrum import ringing_frequencies, transfer_at
from ...core import progress
from ...core.arrays import Array
from ...core.errors import Failure, PlantError, TuningError
from .approach import Loops, on_grid
from .copies import Copies, Outcome, Steps
from .creep import Creep
from .trend import Trend

_USUAL_SHARE, _SMALLER = 0.01, 0.01
"""A step's share of its actuator's range, and the factor on that if it meets a limit."""
_HEADROOM_USED = 0.2
"""The most of the way to the nearer limit that a step takes, so that the answer to it fits too."""
_FIRST_STEP = 1e-4
"""Of the pre-test's time scale. A loop that is much faster than its plant gets less."""
_FIRST_ANSWER = 0.003
"""The share of the load that the controller may take up in the first time step."""
_RESOLUTION = 100
"""A time step is at most this part of the time so far."""
_SMOOTH = 1e-6
"""The fourth difference, over the load, below which the time step may double."""
_SETTLED, _ROUGHLY_SETTLED = 1e-5, 3e-3
"""What may be left of a response: at first, and in the end, since a solver's error never fades."""
_HOLD_ERROR = 0.15
"""The bound on |T|·ω·dt/2. By the small-gain theorem, below 1 the hold cannot change stability."""
_DIVERGED = 100.0
"""The controller's answer over the load. A stable loop would need an Mt above this."""
_ENDLESS = 100
"""Crossings in a quarter of the run: fifty cycles that do not shrink will not end."""
_RUNAWAY = 3.0
"""The controller's answer over the load, beyond which a breakdown of the plant is the loop's."""
_ACTIVE, _NEAR_CROSSOVER = 0.2, 0.7
"""The hold's lag matters once the controller takes up the first share of the load, and there only
where |L| is above the second, which is −3 dB."""
_BEGUN = 4
"""Time scales before which stillness may be a dead time."""
_DEVIATION_USED = 0.7
"""Of --max-deviation. The output is looked at only now and then, and moves on meanwhile."""
_NOISE_SHARE = 0.3
"""Of the step. Lasting movement that is larger counts as an oscillation, however irregular."""
_MOST_STEPS = 150_000
"""Some seconds of CPU for each copy."""
_WATCHED_STEPS = 15_000
"""After settling. At the longest time step they last some 3,000 radians at the crossover."""
_REFINEMENTS = 3
"""Runs with a smaller load, and again with shorter time steps, before the last one stands."""


def load_steps(loops: Loops, *, watch: bool = True) -> Steps:
    """Steps whose verdict depends neither on the limits nor on the time step.

    Without ``watch`` the run ends as soon as it looks settled, which is enough for a measurement.
    """
    share, longest, first = _USUAL_SHARE, math.inf, _first_step(loops)
    steps = _follow(loops, share, first, longest, watch)
    for _ in range(_REFINEMENTS):
        if steps.outcome == "strayed" or (steps.outcome == "saturated" and share == _USUAL_SHARE):
            share *= _SMALLER if steps.outcome == "saturated" else math.sqrt(_SMALLER)
            steps = _follow(loops, share, first, longest, watch)
    for _ in range(_REFINEMENTS):
        # The time step that counts is the one at which most movement took place, or the last.
        path = np.abs(np.diff(steps.u / steps.sizes[:, None], axis=0)).sum(axis=(1, 2)).cumsum()
        dt = float(
            np.diff(steps.time)[np.searchsorted(path, 0.8 * path[-1]) if steps.stable else -1]
        )
        if dt < 1.5 * steps.time[1] or steps.outcome in ("strayed", "creeps"):
            break
        if steps.stable and (error := _speed(steps, dt) * dt / 2) < 1:
            break
        longest = dt * 0.5 / error if steps.stable else dt / 4
        earlier, steps = steps, _follow(loops, share, first, longest, watch)
        # An instability that the hold caused would have shrunk with it.
        if not (earlier.stable or steps.stable) and steps.rate > earlier.rate / 2:
            break
    return steps


def _load(copies: Copies, share: float) -> tuple[tuple[int, ...], Array]:
    """Give each copy its load, and return the loops and the sizes."""
    stepped = tuple(chain[0] for chain in copies.loops.rig.chains)
    sizes = _sizes(copies.loops, copies.working_point[0], share)
    for feedback, index, size in zip(copies.moved, stepped, sizes.tolist(), strict=True):
        feedback.loads[index] = size
    return stepped, sizes


def _first_step(loops: Loops) -> float:
    """Short enough for the loops hardly to answer within it, unless they answer at once."""
    if loops.rig.sample_time:
        return loops.rig.sample_time
    dt, answer = _FIRST_STEP * min(loops.time_scales), math.inf
    while True:
        with ExitStack() as stack:
            copies = Copies(loops, stack)
            plant = copies.moved[0].plant
            shortest = plant.fixed_step or max(1e-11 * abs(plant.time), 1e-13)
            if dt <= shortest:
                return shortest
            loaded = _load(copies, _USUAL_SHARE)
            copies.run(2, dt := on_grid(dt, plant.fixed_step))
        earlier, answer = answer, float(np.abs(_own_answers(copies.steps(*loaded))).max())
        if answer > earlier / 2 and not copies.saturated:
            return 30 * dt
        if answer < _FIRST_ANSWER:
            return dt
        dt /= 30


def _follow(loops: Loops, share: float, first: float, longest: float, watch: bool) -> Steps:
    with ExitStack() as stack:
        copies = Copies(loops, stack)
        stepped, sizes = _load(copies, share)
        dt = loops.rig.sample_time or on_grid(min(first, longest), copies.moved[0].plant.fixed_step)
        since, roughness, count = 0, math.inf, 2 * _RESOLUTION
        while True:
            progress.step("Measuring the closed loop")
            try:
                copies.run(count, dt)
            except PlantError:
                # Only a loop that was already running away may be blamed for it.
                if not copies.schedule or not _grows(steps := copies.steps(stepped, sizes)):
                    raise
                return replace(steps, outcome="diverges")
            steps, since = copies.steps(stepped, sizes), since + count
            if ended := _ended(loops, steps, copies.saturated):
                if watch and ended.outcome == "settled":
                    return _watched(copies, ended, dt, longest)
                return ended
            before, roughness = (
                roughness,
                _roughness(steps, min(since, int(steps.time[-1] / dt / 3))),
            )
            # What never dies away, as a solver's error, must not hold the time step back for ever.
            allowed = min(_SMOOTH * (1 + since / 200) ** 2, 0.05) if roughness < before else _SMOOTH
            if roughness <= allowed and 2 * dt <= min(longest, copies.elapsed / _RESOLUTION):
                if _speed(steps, dt) * dt <= _HOLD_ERROR:
                    dt, since, roughness = 2 * dt, 0, math.inf
                else:
                    longest = dt
            count = max(_RESOLUTION // 2, since // 4)


def _watched(copies: Copies, settled: Steps, dt: float, longest: float) -> Steps:
    """The settled steps, unless a slow mode grows out of what was left of them.

    A slow zero in the right half-plane draws a pole to itself, whose mode starts very small.
    """
    steps, creep, speed = settled, Creep(False, 1.0, 0.0), _speed(settled, dt)
    # The plant may end, or drift into a limit, for reasons of its own.
    with suppress(PlantError):
        while not (creep.over or creep.diverges):
            watched = len(steps.time) - len(settled.time)
            if watched >= (_MOST_STEPS if creep.growth > 1 else _WATCHED_STEPS):
                break
            progress.step("Watching for a slow mode")
            if speed * dt <= _HOLD_ERROR and 2 * dt <= min(longest, copies.elapsed / _RESOLUTION):
                dt *= 2
            copies.run(min(math.ceil(copies.elapsed / dt / 2), _WATCHED_STEPS // 3), dt)
            if copies.saturated:
                break
            steps = copies.steps(settled.stepped, settled.sizes)
            creep = Creep.of(steps.time, np.hstack([_scaled_inputs(steps), _scaled_outputs(steps)]))
    if creep.growth == 1:
        return settled
    return replace(steps, outcome="creeps", rate=creep.rate if creep.diverges else 0.0)


def _sizes(loops: Loops, inputs: Array, share: float) -> Array:
    sizes = []
    for chain in loops.rig.chains:
        loop, u = loops.rig.loops[chain[0]], inputs[chain[0]]
        span, headroom = loop.u_max - loop.u_min, min(loop.u_max - u, u - loop.u_min)
        if headroom <= 0 and not loops.approach[0]:
            raise TuningError(
                f"{loop.input.name!r} is at its limit, so the loop cannot be measured here. Give a "
                "working point inside the limits with --u0 or --setpoint.",
                Failure.NO_HEADROOM,
            )
        sizes.append(share * min(span, _HEADROOM_USED / _USUAL_SHARE * headroom or span))
    return np.array(sizes)


def _scaled_inputs(steps: Steps) -> Array:
    """Each actuator's response to each step, over that actuator's own load."""
    return (steps.u[:, :, steps.stepped] / steps.sizes).reshape(len(steps.time), -1)


def _scaled_outputs(steps: Steps) -> Array:
    """Each output's response to each step, over its greatest."""
    peaks = np.abs(steps.y).max(axis=(0, 1))
    return (steps.y / np.where(peaks > 0, peaks, 1.0)).reshape(len(steps.time), -1)


def _roughness(steps: Steps, count: int) -> float:
    return float(np.abs(np.diff(_scaled_inputs(steps)[-count:], 4, axis=0)).max())


def _own_answers(steps: Steps) -> Array:
    """−T's step response, for each actuator."""
    return steps.u[:, np.arange(len(steps.stepped)), steps.stepped] / steps.sizes


def _grows(steps: Steps) -> bool:
    return bool(np.abs(_own_answers(steps)).max() > _RUNAWAY)


def _speed(steps: Steps, dt: float) -> float:
    """The greatest ω·|T| where the loop gain is high enough for its phase to matter."""
    answers = _own_answers(steps)
    if np.abs(answers).max() < _ACTIVE:
        return 0.0
    low, high = 2 / steps.time[-1], np.pi / dt
    peaks = ringing_frequencies(steps.time, answers)
    omega = np.append(np.geomspace(low, high, 40), peaks[(peaks > low) & (peaks < high)])
    transfer = np.abs(values := transfer_at(steps.time, answers, 1j * omega))
    matters = transfer > _NEAR_CROSSOVER * np.abs(1 + values)
    return float((omega[:, None] * transfer * matters).max())


def _ended(loops: Loops, steps: Steps, saturated: bool) -> Steps | None:
    """The steps with their outcome, or None if it is too early to tell."""
    count, peaks = len(steps.time), np.abs(steps.y).max(axis=(0, 1))
    outputs = _scaled_outputs(steps)
    signals = np.hstack([_scaled_inputs(steps), outputs])
    trend = Trend.of(steps.time, signals, outputs.reshape(steps.y.shape)[:, :, loops.integrating])
    left = min(_SETTLED * (1 + count / 5000) ** 2, _ROUGHLY_SETTLED)
    begun = steps.time[-1] > _BEGUN * max(loops.time_scales)
    bounds = np.array([loop.max_deviation or np.inf for loop in loops.rig.loops])
    outcome: Outcome
    if np.abs(_own_answers(steps)).max() > _DIVERGED:
        outcome = "diverges"
    elif saturated:
        outcome = "saturated"
    elif (peaks > _DEVIATION_USED * bounds).any():
        outcome = "strayed"
    elif begun and peaks.any() and max(trend.moved, trend.error) <= left and trend.shrinks:
        outcome = "settled"
    elif begun and trend.crossings > _ENDLESS and trend.moved > max(trend.moved_before, _SETTLED):
        is_small = max(trend.moved, trend.error) < _NOISE_SHARE
        outcome = "noisy" if trend.noisy and is_small else "oscillates"
    elif count > _MOST_STEPS:
        outcome = "slow" if trend.shrinks else "oscillates" if trend.crossings > 2 else "diverges"
    else:
        return None
    return replace(steps, outcome=outcome, rate=trend.rate)
