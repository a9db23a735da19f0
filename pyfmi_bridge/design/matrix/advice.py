"""What the user is told of a matrix PID: why there is none, or what held it back."""

from collections.abc import Iterator

import numpy as np

from ...analysis.interaction import relative_gains
from ...analysis.joint import steady_gain
from ...core.controller import Spec
from ...core.matrix import ACTUATOR_ERROR, Decoupling
from ..robust.margin_bounds import asked
from .search import Solution

_BINDING = -0.01
"""A figure within 1% of its bound has decided the design."""
_ILL_CONDITIONED = 5.0
"""The relative gain from which an inverse-based controller is unsafe (Skogestad and Postlethwaite,
2005, give 5 to 10)."""
_WORTH_A_MATRIX = 1.2
"""The factor by which IAE, coupling or peak must fall to pay for the larger controller."""
_MUCH_SLOWER = 3.0
"""Bounding the singular values usually costs less than a factor of 2 against separate PIDs."""
_UNFELT_COUPLING = 0.1
"""Of a setpoint step. That is about the overshoot which a robust loop gives its own output."""

NO_START = (
    "No gains were found that hold this plant, from which a matrix PID could start. It is not "
    "stable by itself, so that takes a diagonal design: see what --structure diagonal advises."
)


def shortfall(nearest: Solution, spec: Spec) -> str:
    """The bound that the nearest gains miss most, and what to ask for instead."""
    name = max(nearest.excesses, key=lambda each: nearest.excesses[each])
    factor = float(np.exp(nearest.excesses[name]))
    missed, cure = {
        "margins": (f"ensures {' and '.join(asked(spec))} at each actuator", "Ask for less"),
        "effort": ("keeps to the bound on the gain", "Raise --max-gain"),
        "shape": ("keeps to the bound on Td/Tf", "Try --filter auto"),
        "actuators": (f"bears errors of {ACTUATOR_ERROR:.0%} in the actuators", "Raise --ms"),
    }.get(name) or (
        f"keeps the peaks of S and T within {spec.ms:g}; the best reaches {factor * spec.ms:.2f}",
        "Raise --ms, give scales that are alike in importance with --output-scale",
    )
    return f"No matrix PID was found that {missed}. {cure}, or use --structure diagonal."


def warnings_for(solution: Solution, spec: Spec, peak_effort: float) -> Iterator[str]:
    """``peak_effort`` is what the peak of C·S was allowed, over the bound on the gain."""
    loop = solution.loops[0]
    tables = map(
        relative_gains, (steady_gain(loop), *loop.model.response(np.array(loop.crossovers)))
    )
    largest = max(np.inf if table is None else np.abs(table).max() for table in tables)
    if largest >= _ILL_CONDITIONED and solution.excesses.get("actuators", -np.inf) > _BINDING:
        yield (
            f"The plant is too ill-conditioned to decouple safely: its relative gains reach "
            f"{largest:.3g}, so a controller that inverts it would ring with actuators that are "
            f"{ACTUATOR_ERROR:.0%} off. This one bears such errors, and decouples only in part."
        )
    if solution.excesses["effort"] > _BINDING:
        gains = ", ".join(f"{gain:.3g}" for gain in spec.max_gain or ())
        yield (
            f"The bound on the gain{f' ({gains})' * bool(gains)} holds this design back. "
            "--max-gain sets another."
        )
    if peak_effort > 1 - _BINDING:
        yield (
            f"The bound on the gain holds at high frequency only. The peak of C S may be "
            f"{peak_effort:.3g} times that, which is three times what steady state needs."
        )


def against_diagonal(figures: Decoupling, objective: str) -> str | None:
    """A warning if the matrix loses much in its objective, or gains little in anything."""
    own, other = figures.matrix, figures.diagonal
    if other is None:
        return None
    ratios = np.divide(other.load_iae + other.setpoint_iae, own.load_iae + own.setpoint_iae)
    faster = float(np.exp(np.log(ratios).mean()))
    if objective == "ki":
        faster = other.integrated_error / own.integrated_error
    if faster * _MUCH_SLOWER < 1:
        return (
            f"A PID in each loop is {1 / faster:.3g} times faster here, with peaks of S and T up "
            f"to {max(other.ms, other.mt):.3g}. Raise --ms, give each output an --output-scale "
            "that suits it, or use --structure diagonal."
        )
    calmer = max(other.coupling) / max(*own.coupling, _UNFELT_COUPLING)
    safer = max(other.ms, other.mt) / max(own.ms, own.mt)
    if max(faster, calmer, safer) < _WORTH_A_MATRIX:
        return (
            "A PID in each loop is about as good on this plant, and is simpler to run. Use "
            "--structure diagonal."
        )
    return None
