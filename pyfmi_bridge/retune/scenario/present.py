"""The loop under its present gains: its local plants, or why there are none."""

import numpy as np

from ...core.errors import Failure, TuningError
from ...openmodelica.simulate import SimulationError
from .bench import Bench, Values
from .gains import ROLES, TI, Gains, K
from .measure import Measurement, measure
from .moments import onset_of_swinging, stretches_in_control
from .trace import Trace

_NEAR = 0.15  # of the scenario: a moment so soon after the onset of swinging shows its cause
_DETUNINGS = (2.0, 5.0, 8.0)
"""Octaves by which k falls and Ti rises, until a loop that swings from limit to limit calms."""


def measure_present(bench: Bench, gains: Gains, member: int, moments: int) -> Measurement:
    """The plants do not depend on the gains that they are measured with, so gentler ones may do."""
    trace, path = bench.run(gains.present).traces[member], bench.model.pids[member].path
    if not stretches_in_control(trace) and not _swings(trace):
        raise TuningError(_never_in_control(bench, gains, member), Failure.NO_HEADROOM)
    declared, attempts = gains.law(member, gains.present), []
    onset = onset_of_swinging(trace)
    for octaves in (0.0, *_DETUNINGS):
        point = np.zeros(len(ROLES))
        point[K], point[TI] = -octaves, octaves
        values = gains.values(point)
        law = gains.law(member, values)
        attempts.append(seen := measure(bench, values, member, law, moments))
        is_stable = bool(seen.small) and np.isfinite(seen.peaks(law, 0.0).ms)
        is_whole = onset is None or seen.covers(onset, _NEAR * float(np.ptp(trace.time)))
        if is_stable and seen.is_informative and is_whole:
            return seen
        swings = not is_whole or _swings(_trace(bench, values, member) or trace)
        if (is_stable or seen.reversed_at) and not swings:
            break
    if usable := [each for each in attempts if each.small]:
        # Gains that are unstable on any of the plants must not pass on the others.
        return max(usable, key=lambda each: (each.is_informative, each.peaks(declared, 0.0).ms))
    if any(each.reversed_at for each in attempts):
        raise TuningError(
            f"{path} drives its measurement away from the setpoint at every moment at which it is "
            f"off its limits. {_sign_cure(bench, member)}",
            Failure.NO_HEADROOM,
        )
    if any(each.unlike_a_pid for each in attempts):
        raise TuningError(
            f"{path} does not act as a PID: its answer to a small load is not k·(e + ∫e/Ti + "
            "Td·de/dt), whatever the sign and the units. If it has a dead band, a filter or a gain "
            "that varies, name the plain PID inside it, or check --names.",
            Failure.RETUNED_MODEL_FAILED,
        )
    raise TuningError(
        f"A load at the output of {path} never came back to it, at any moment at which it is off "
        "its limits. Check that the loop is closed and its actuator in use during the scenario.",
        Failure.NO_RESPONSE,
    )


def _trace(bench: Bench, values: Values, member: int) -> Trace | None:
    try:
        return bench.run(values).traces[member]
    except SimulationError:
        return None


def _swings(trace: Trace) -> bool:
    """Whether the actuator crosses all that it uses of its range more than twice."""
    return trace.travel > 2.5 * float(np.ptp(trace.actuator)) > 0


def _never_in_control(bench: Bench, gains: Gains, member: int) -> str:
    trace, path = bench.run(gains.present).traces[member], bench.model.pids[member].path
    level = f"{trace.actuator[-1]:.6g}"
    if not trace.at_limit.any():
        return f"{path} stays at {level} whatever its error, so it is disabled throughout."
    reason = (
        f"{path} never leaves its limit of {level} in this scenario, so no gains would change it."
    )
    if abs(trace.error[-1]) > 2 * abs(trace.error[0]):
        return f"{reason} Either the actuator cannot meet the demand, or the sign is wrong."
    return f"{reason} Give it a setpoint or a load that the actuator can meet."


def _sign_cure(bench: Bench, member: int) -> str:
    setting = bench.settings[member]
    name = setting.switch or f"the sign of {setting.pid.names.k}"
    return f"Change {name}, and run again."
