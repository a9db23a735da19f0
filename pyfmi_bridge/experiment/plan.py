"""From what the user asked for and what the pre-test showed, each block's parameters."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path

from ..core.controller import Spec
from ..core.rig import Loop, Value
from .pretest import PreTest
from .probe import CLEAR_OF_DEAD_BAND, Probe

EXPERIMENTS = {"short": "Short", "limit-cycle": "LimitCycle", "atv": "ATV"}
FEWEST_SWITCHES = 3
"""One whole period of a relay, which is the least that shows both of its amplitudes."""
_SWITCHES, _SWITCHES_IN_NOISE, _SWITCHES_PROLONGED = 9, 7, 12
"""Of each among several relays: four periods, three at noise's larger amplitude, or nearly six."""
_MOST_SWITCHES_IN_NOISE = 10
"""Of any of them, so that a fast loop does not go on swinging widely while it waits for a slow."""
_USUAL_SHARE, _CLEAR_OF_NOISE = 0.05, 30.0
"""A relay's least amplitude, of the range as in the block, and its swing in deviations of noise."""


@dataclass(frozen=True)
class Plan:
    """How the experiment is to be run."""

    fmu: Path
    experiment: str
    spec: Spec
    overrides: tuple[Mapping[str, Value], ...]
    """The user's parameters for each block. They win over ours."""
    sequential: bool = False
    max_time: float | None = None
    time_scales: tuple[float, ...] = ()
    """The user's own, which spare the probes."""
    amplitude_factor: float = 1.0
    """Multiplies the probe's step and the relay's first amplitude."""
    prolonged: bool = False
    """The relays run for more switches than the short experiment needs."""

    @property
    def has_starting_pi(self) -> bool:
        """Whether the user's own PI takes the plant to its working point."""
        return any("init_mode" in each and each["init_mode"] != 1 for each in self.overrides)


def switch_limits(plan: Plan, noisy: bool) -> tuple[list[int], float]:
    """Of several relays: the switches that each should make, and the most that any need make.

    Noise calls for larger amplitudes, so that experiment is kept to ten switches of any relay.
    """
    usual = _SWITCHES_IN_NOISE if noisy else _SWITCHES
    usual = _SWITCHES_PROLONGED if plan.experiment != "short" or plan.prolonged else usual
    goals = [int(each.get("nbr_switch_force", usual)) for each in plan.overrides]
    is_capped = max(goals) == usual == _SWITCHES_IN_NOISE and not plan.sequential
    return goals, _MOST_SWITCHES_IN_NOISE if is_capped else math.inf


def block_values(
    plan: Plan, pretest: PreTest, index: int, u0: float, may_restart: bool = False
) -> dict[str, Value]:
    """``may_restart`` if a scout would stop the relays short of a bound, for a gentler run."""
    loop, probe = pretest.rig.loops[index], pretest.probes[index]
    if may_restart and probe.noise and len(pretest.probes) > 1:
        # Noise leaves few switches to grow in, and relays turn long before their moves add up.
        loop = replace(loop, largest_step=None)
    values: dict[str, Value] = {
        "experiment": EXPERIMENTS[plan.experiment],
        "uMin": loop.u_min,
        "uMax": loop.u_max,
        "u_const": u0,
        "u_init": u0,
        "timeScale": probe.time_scale,
        # The block's own controller has to hold the working point, so it always integrates.
        "controllerType": plan.spec.with_integral().kinds(len(pretest.probes))[index],
        "Ms": plan.spec.ms,
        "y_maxdev": loop.max_deviation or 0.0,
        "maxTime": plan.max_time or 0.0,
        "compare": len(pretest.probes) == 1,
        # The pipeline verifies its own gains, and decides itself whether to try again.
        "checkGains": False,
        "attempts": 1,
    }
    if probe.gain and (
        probe.noise or loop.largest_step or loop.dead_band or plan.amplitude_factor != 1
    ):
        values["d_start"] = amplitude(loop, probe, plan.amplitude_factor)
    if loop.ripple:  # The block sees no noise in an output that rests on one step of its sensor.
        values["h"] = min(1.5 * loop.ripple, (loop.max_deviation or math.inf) / 2)
    if plan.prolonged and plan.experiment == "short":
        values |= {"force_conv": True, "nbr_switch_force": 8}
    if probe.gain and (probe.sure_of_sign or len(pretest.probes) > 1):
        values["gainSign"] = "Positive" if probe.gain > 0 else "Negative"
    if len(pretest.probes) > 1:
        values |= _among_others(plan, pretest, index)
    return values | dict(plan.overrides[index])


def amplitude(loop: Loop, probe: Probe, amplitude_factor: float) -> float:
    """5% of the range or 30 σ of noise, within half the range and half the allowed deviation."""
    span, gain = loop.u_max - loop.u_min, abs(probe.gain)
    wanted = amplitude_factor * max(
        _USUAL_SHARE * span,
        _CLEAR_OF_NOISE * probe.noise / gain,
        CLEAR_OF_DEAD_BAND * loop.dead_band,
    )
    allowed = 0.5 * (loop.max_deviation or math.inf) / gain
    return min(wanted, span / 2, allowed, loop.largest_step or math.inf)


def _among_others(plan: Plan, pretest: PreTest, index: int) -> dict[str, Value]:
    """Neighbours would spoil a block's own tests of rest, sign and end, so the master decides."""
    probe, count = pretest.probes[index], len(pretest.probes)
    slowest = max(each.time_scale for each in pretest.probes)
    values: dict[str, Value] = {
        # Berner et al. (2017): unequal asymmetries keep the relays from switching in step.
        "gamma": 1.5 + 0.5 * index / max(1.0, (count - 1) / 3),
        "start": False,
        "keepExciting": True,
        "force_conv": True,
        "nbr_switch_force": FEWEST_SWITCHES,
        "maxTime": plan.max_time or 60 * slowest,
    }
    if not plan.has_starting_pi:
        values |= {"ss_mode": "Fixed", "t_ss": 0.0}
    if plan.sequential and probe.gain:
        # A cautious PI holds each loop until its turn, and after it if the block cannot tune.
        values |= {"init_mode": "Controlled", "k": 0.15 / probe.gain, "T_i": 4 * probe.time_scale}
    return values
