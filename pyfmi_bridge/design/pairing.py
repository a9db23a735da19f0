"""Which input should control which output.

Relative gains only suggest pairings. Each of those is then given its best controllers, and is
judged by what those achieve: an aircraft's right pairing has static relative gains of 0 and -3.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from scipy.optimize import linear_sum_assignment

from ..analysis.frequency import corner_band
from ..analysis.interaction import interaction, relative_gains, reorder_inputs, singular_reason
from ..analysis.loop import crossover
from ..core.controller import Controller, Spec
from ..core.errors import TuningError
from ..core.model import Model
from ..core.record import Signal
from .robust.synthesis import optimum

_CLEARLY_BETTER = 1.5
"""The factor in IAE, or in the speed of the slowest loop, for which a user should rewire."""
_MOST_ALTERNATIVES = 3
_LEAST_RELATIVE_GAIN = 0.1
"""Below this, nine tenths of a loop's gain pass through the other loops."""
_USELESSLY_SLOW = 100.0
"""The loss of speed that outweighs even loops that work on their own."""


@dataclass(frozen=True)
class _Pairing:
    """A pairing with the best controllers found for it, if any meet the bounds."""

    order: tuple[int, ...]
    controllers: tuple[Controller, ...] = ()
    cost: float = np.inf
    crossovers: tuple[float, ...] = ()
    indirect: bool = False
    """Whether, at the slowest crossover, some loop acts only by way of the others."""


def best_pairing(model: Model, spec: Spec) -> tuple[int, ...]:
    """The input for each output. The order given stands unless another is clearly better."""
    return _compare_pairings(model, spec)[1].order


def best_design(model: Model, spec: Spec) -> tuple[tuple[int, ...], tuple[Controller, ...]]:
    """That pairing, and its PIDs without setpoint weights; none if none meet the bounds."""
    best = _compare_pairings(model, spec)[1]
    return best.order, best.controllers


def pairing_warning(
    model: Model, spec: Spec, inputs: Sequence[Signal], outputs: Sequence[Signal]
) -> str | None:
    """Why the pairing given is poor, and which is better; None if it is sound."""
    given, best = _compare_pairings(model, spec)
    if best is given:
        return None
    if not given.controllers:
        effect = "no controllers that meet the bounds were found for it"
    elif given.indirect and not best.indirect:
        effect = "a loop works only by way of the others, so none should be put in manual"
    elif min(best.crossovers) > _CLEARLY_BETTER * min(given.crossovers):
        ratio = min(best.crossovers) / min(given.crossovers)
        effect = f"its slowest loop is {ratio:.3g} times slower than it need be"
    else:
        effect = f"its load IAE is {np.exp(given.cost - best.cost):.3g} times what it need be"
    pairs = ", ".join(
        f"{inputs[j].name} with {output.name}"
        for output, j in zip(outputs, best.order, strict=True)
    )
    return (
        f"The pairing is poor: {effect}.{_cause(model, given, inputs, outputs)} "
        f"Pair {pairs} instead, or use --pairing auto."
    )


@lru_cache(maxsize=4)
def _compare_pairings(model: Model, spec: Spec) -> tuple[_Pairing, _Pairing]:
    """The pairing given, and the winner, which may be the same."""
    order = tuple(range(model.shape[0]))
    if len(order) == 1 or singular_reason(model):
        only = _Pairing(order)
        return only, only
    spec = replace(spec, rule="robust")
    given = _evaluate(model, spec, order)
    low, high = corner_band(model)
    span = np.geomspace(low / 10, high, 12)
    # Where the loops work is known only once they have controllers.
    suggested = [_pairing_by_rga(model, omega) for omega in sorted(given.crossovers) or span]
    alternatives = sorted(set(suggested) - {order, None}, key=lambda n: (-suggested.count(n), n))
    best = given
    for alternative in alternatives[:_MOST_ALTERNATIVES]:
        assert alternative is not None
        trial = _evaluate(model, _spec_for_pairing(model, spec, given, alternative), alternative)
        if _beats(trial, best, _CLEARLY_BETTER if best is given else 1.0):
            best = trial
    return given, best


def _pairing_by_rga(model: Model, omega: float) -> tuple[int, ...] | None:
    """The pairing whose relative gains are positive and nearest to 1 at this frequency."""
    gains = relative_gains(model.response(np.array([omega]))[0])
    if gains is None:
        return None
    distance = np.where(gains > 1e-9, np.abs(np.log(np.maximum(gains, 1e-9))), 100.0)
    return tuple(int(j) for j in linear_sum_assignment(distance)[1])


def _spec_for_pairing(model: Model, spec: Spec, given: _Pairing, order: tuple[int, ...]) -> Spec:
    """The bounds on gain are in the units of the pairing given; carry them over as loop gains."""
    if spec.max_gain is None or not given.controllers:
        return replace(spec, max_gain=None)
    outputs = np.arange(len(order))
    size = np.abs(model.response(np.array(given.crossovers)))[outputs, outputs]
    bounds = np.array(spec.max_gain) * size[outputs, outputs] / (size[outputs, order] + 1e-300)
    return replace(spec, max_gain=tuple(bounds.tolist()))


def _evaluate(model: Model, spec: Spec, order: tuple[int, ...]) -> _Pairing:
    paired = model if order == tuple(sorted(order)) else reorder_inputs(model, order)
    try:
        best = optimum((paired,), spec)
    except TuningError:
        return _Pairing(order)
    if not (best and best[0].feasible):
        return _Pairing(order)
    solution = best[0]
    controllers = solution.gains.controllers
    crossovers = crossover(paired, controllers)
    gains = relative_gains(paired.response(np.array([min(crossovers)]))[0])
    indirect = gains is None or bool(np.diag(gains).min() < _LEAST_RELATIVE_GAIN)
    return _Pairing(order, controllers, solution.cost, crossovers, indirect)


def _beats(trial: _Pairing, best: _Pairing, factor: float) -> bool:
    """A pairing that starves one loop to feed another is poor, whatever its mean IAE."""
    if not (trial.controllers and best.controllers):
        return bool(trial.controllers)
    speed = min(trial.crossovers) / min(best.crossovers)
    if trial.indirect != best.indirect:
        return speed > (_USELESSLY_SLOW if trial.indirect else 1 / _USELESSLY_SLOW)
    return speed > factor**2 or (best.cost - trial.cost > np.log(factor) and speed > 1 / factor)


def _cause(
    model: Model, given: _Pairing, inputs: Sequence[Signal], outputs: Sequence[Signal]
) -> str:
    figures = interaction(model, given.controllers)
    if figures.niederlinski is not None and figures.niederlinski < 0:
        return (
            f" Its Niederlinski index is {figures.niederlinski:.3g}: closing the other loops "
            "reverses the effect of an input on its output."
        )
    table, where = figures.rga_crossover, "near crossover"
    if not given.controllers and figures.rga:
        table, where = figures.rga, "in steady state"
    if table is None:
        return ""
    loop = int(np.argmax(np.abs(np.log(np.maximum(np.diag(table), 1e-9)))))
    return (
        f" The relative gain from {inputs[loop].name} to {outputs[loop].name} is "
        f"{table[loop][loop]:.2g} {where}, where 1 is best."
    )
