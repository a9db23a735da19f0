"""What a run allows for once it has found it in the plant: flawed actuators, sensors and loads."""

from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from ..core import progress
from ..core.errors import Failure, TuningError
from ..core.rig import Rig
from ..experiment.pretest import PreTest
from ..experiment.session import Session
from ..processes.isolation import isolated
from ..verification.nonlinearity import Flaw, find_flaw, large_signal_limit, settling_time
from ..verification.small_steps import Bench
from .evidence import Evidence

_WIDEST_DEAD_BAND = 0.05
"""Of the input's range. Verification's largest step is then only five times as wide."""
_SETTLING_TIMES = 2.0
"""Waited before loads are subtracted: what is left of the plant's start is then 5% of 5%."""


def find_flaws(evidence: Evidence) -> None:
    """Look once for each loop's flaw, and note on the rig the cycle that it must cause."""
    rig, pretest = evidence.rig, evidence.pretest
    if not (rig and pretest and isinstance(rig.plant, Path)) or evidence.flaws is not None:
        return
    progress.step("Looking for stiction, backlash and coarse sensors")
    bench, flaws, loops = Bench(rig, pretest.crossovers, evidence.approach), [], list(rig.loops)
    for index, loop in enumerate(rig.loops):
        if flaw := _flaw(bench, index):
            flaws.append(flaw)
            if flaw.dead_band <= _WIDEST_DEAD_BAND * (loop.u_max - loop.u_min):
                loops[index] = replace(loop, dead_band=flaw.dead_band, ripple=flaw.ripple)
    evidence.rig, evidence.flaws = replace(rig, loops=tuple(loops)), tuple(flaws)
    windows = [flaw.window for flaw in flaws if flaw.window]
    if windows and not rig.sample_time:  # A controller gains nothing by outrunning its pulses.
        evidence.rig = replace(evidence.rig, sample_time=max(windows))
        evidence.task = evidence.task.sampled(max(windows))


def _flaw(bench: Bench, index: int) -> Flaw | None:
    """Sought at the start, which is cheap. It must show at the working point too, unlike the dead
    zone of a shut valve, or else keep the loop from settling there."""
    flaw = None
    with suppress(TuningError):
        flaw = isolated(find_flaw, replace(bench, approach=None), index)
        if flaw and flaw.dead_band and bench.approach:
            flaw = isolated(find_flaw, bench, index)
    return flaw


def allowing_for(failed: Evidence, given: Rig, session: Session) -> Rig | None:
    """The rig for a new attempt, if the plant has a flaw or a load that explains the failure."""
    if not (failed.error and session.first and isinstance(given.plant, Path)):
        return None
    if failed.error.code == Failure.PLANT_ERROR:
        return None
    find_flaws(failed)
    if failed.flaws and failed.rig and any(x.dead_band or x.ripple for x in failed.rig.loops):
        pairs = zip(failed.rig.loops, given.loops, strict=True)
        loops = tuple(replace(loop, setpoint=asked.setpoint) for loop, asked in pairs)
        return replace(given, loops=loops, sample_time=failed.rig.sample_time)
    if failed.rig and failed.rig.subtracts_loads:
        return None
    seen = session.second_look()
    if seen.rests:
        return None
    # An integrator's drift is no load to subtract: the actuator must be seen to balance it.
    wait = _settling_time(seen)
    return _subtracting(given, wait or 0.0) if wait or seen.wandering else None


def without_periodic_load(seen: PreTest) -> Rig | None:
    """The rig that subtracts it, if a plant that regulates itself is to be tuned where it swings.

    A relay would follow the load. Away from the start the two copies may not feel it alike, so
    with a setpoint the plant is first tried as it is.
    """
    rig = seen.rig
    if not seen.wandering or rig.subtracts_loads or any(x.setpoint is not None for x in rig.loops):
        return None
    wait = _settling_time(seen)
    return _subtracting(rig, wait) if wait else None


def _settling_time(seen: PreTest) -> float | None:
    with suppress(TuningError):
        return isolated(settling_time, Bench(seen.rig, seen.crossovers))
    return None


def _subtracting(rig: Rig, wait: float) -> Rig:
    return replace(rig, lead_time=rig.lead_time + _SETTLING_TIMES * wait, subtracts_loads=True)


def limits_of(evidence: Evidence) -> str:
    """What makes the plant nonlinear for large steps, as a clause; empty if that is not known."""
    assert evidence.response
    limits = []
    for index in range(len(evidence.loops)):
        with suppress(TuningError):
            bench = replace(evidence.response.bench, holding=None)
            limits.append(isolated(large_signal_limit, bench, index))
    return " and ".join(filter(None, limits))
