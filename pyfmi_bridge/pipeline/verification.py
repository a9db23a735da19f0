"""Tries a design on the plant itself, and detunes it if the plant is less kind than its model."""

from dataclasses import replace

from ..core.controller import Design, Spec
from ..core.errors import TuningError
from ..core.model import Model
from ..core.result import Verification
from ..core.rig import Rig
from ..design.rules import design
from ..processes.isolation import isolated
from ..verification.steps import verify

_CLOSE, _TOLERABLE = 1.06, 1.2
"""The Ms measured on the plant, over the bound: no reason to detune, and no reason to refuse."""
_DETUNINGS = (0.75, 0.5, 0.3)
"""The shares of Ms − 1 that are tried in turn."""

Trial = tuple[Design, Verification]


def verified(
    rig: Rig, model: Model, spec: Spec, found: Design
) -> tuple[Design, Verification, str | None]:
    """The design to use, what it did on the plant, and the reason if it must not be used."""
    first = _tried(rig, model, found)
    if spec.rule != "robust":
        return found, first, first.problem and _unsettled(first, "Use --rule robust.")
    trials = [(found, first)]
    for share in _DETUNINGS:
        if _peak(trials[-1]) <= _CLOSE * spec.ms:
            break
        try:
            gentler = design(model, replace(spec, ms=1 + share * (spec.ms - 1)))
        except TuningError:
            break
        trials.append((gentler, _tried(rig, model, gentler)))

    best, seen = trial = min(trials, key=_peak)
    cure = "The plant may be too nonlinear here: try a smaller --max-deviation or another point."
    if seen.problem:
        return best, seen, _unsettled(seen, "Check the limits and the working point.")
    shown = f"On the plant itself the loop shows Ms {_peak(trial):.2f}, above the {spec.ms:g} asked"
    if _peak(trial) > _TOLERABLE * spec.ms:
        return best, seen, f"{shown} for, and detuning did not mend that. {cure}"
    warnings = [f"{shown} for."] if _peak(trial) > _CLOSE * spec.ms else []
    if best is not found:
        why = first.problem or f"the first design showed Ms {_peak(trials[0]):.2f}"
        warnings.append(f"The controller was detuned, since on the plant itself {why}.")
    return replace(best, warnings=(*best.warnings, *warnings)), seen, None


def _tried(rig: Rig, model: Model, found: Design) -> Verification:
    """The steps with the sensor as given, and the Ms from the same steps with a perfect one.

    The noise and rounding that spoilt the model would also hide a poor loop's sensitivity peak.
    """
    seen = isolated(verify, rig, model, found.controllers)
    if seen.problem or not any(loop.noise or loop.quantization for loop in rig.loops):
        return seen
    perfect = tuple(replace(loop, noise=0.0, quantization=0.0) for loop in rig.loops)
    clear = isolated(verify, replace(rig, loops=perfect), model, found.controllers)
    return clear if clear.problem else replace(seen, ms=clear.ms)


def _peak(trial: Trial) -> float:
    return float("inf") if trial[1].problem else max(trial[1].ms)


def _unsettled(seen: Verification, cure: str) -> str:
    return f"The tuned loop did not settle on the plant: {seen.problem}. {cure}"
