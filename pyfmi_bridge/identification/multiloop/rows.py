"""The search for one row of a transfer matrix, an element at a time.

While one element is fitted, the others may move along their tangents. So inputs that resemble each
other do not stall the search, and each step still costs only one element's simulation.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...core.arrays import Array
from ..data.samples import Samples
from ..estimation.blocks import Block, Channel, Role, disturbance
from ..estimation.levenberg_marquardt import refine
from ..estimation.output_error import Problem, Trial
from ..estimation.structures import Structure, named, starts
from ..selection.criteria import best_supported, dipoles, is_exact, is_explained, is_truly_unstable
from ..selection.disturbances import drifts, with_channels, with_step, without_needless
from ..selection.order import STABLE, UNSTABLE, select_order
from ..selection.shared_poles import fit_shared_poles
from .differenced import fit_differenced
from .joint_scan import scan_jointly

_FIRST_ORDER = tuple(structure for structure in STABLE if structure.order <= 1)
_SECOND_ORDER = tuple(structure for structure in STABLE if structure.order <= 2)
_SOTD = named("sotd")
_LONG_FIT = 50
"""Iterations for a joint fit of all elements, which starts further from its minimum."""
_MOST_SWEEPS, _STALLED = 3, 0.9
"""Sweeps end once one keeps the structure and leaves this share of the loss."""
_HOPELESS, _SAME_MINIMUM = 3.0, 1e-3
"""A fresh start's loss over the best: sweeps seldom gain more, and so close it is the same fit."""
_SECOND_POLES_HELP = 0.5
"""Of the first-order loss. Poles that are only spare take off far less."""
_DECISIVE = 1e-4
"""Of that loss: shared modes that cut the error a hundredfold leave separate poles no chance."""
_FEW_INPUTS = 4
"""More inputs than this seldom share the four poles that a common denominator may have."""
_POOR = 0.08
"""First-order elements that miss by this much suggest shared modes, so these are tried first."""
_FAIR = 0.01
"""With a fit this close, a fresh start is not worth its time."""
_CLEAN = 2e-3
"""More noise than this, relative to the output's deviation, swamps its third differences."""

Channels = tuple[Channel, ...]


def _beside(problem: Problem, tangents: dict[int, Array], index: int) -> Problem:
    others = [rows for other, rows in tangents.items() if other != index]
    return problem.beside(np.vstack(others)) if others else problem


def _tangents(trial: Trial) -> dict[int, Array]:
    """Each element's tangent, by its input."""
    tangents, column, parameter = {}, 0, 0
    for block in trial.blocks:
        columns = slice(column, column + sum(len(block.powers(c)) for c in block.channels))
        parameters = slice(parameter, parameter + len(block.parameters))
        moving = trial.sensitivities[parameters][trial.free[parameters]]
        tangents[block.channels[0].input] = np.vstack([trial.columns[columns], moving])
        column, parameter = columns.stop, parameters.stop
    return tangents


def _filter_banks(problem: Problem, sources: Sequence[Channels]) -> dict[int, Array]:
    """For each input, a bank of filters that can roughly stand in for any element."""
    rates = np.geomspace(1.0, 0.2 / problem.step, 4)
    bank = Structure("bank", 2, 1)
    return {
        index: Trial(
            problem, [Block(bank, np.array([r * r, 1.8 * r, 1.0]), channels[:1]) for r in rates]
        ).columns
        for index, channels in enumerate(sources)
    }


def _sweep(
    problem: Problem,
    sources: Sequence[Channels],
    structures: Sequence[Structure],
    blocks: Sequence[Block],
    tangents: dict[int, Array],
    *,
    conservative: bool = False,
) -> Trial:
    """Choose each element anew, or drop it, and then fit them all together."""
    elements = {block.channels[0].input: block for block in blocks}
    for index, channels in enumerate(sources):
        alone = _beside(problem, tangents, index)
        absent = Trial(alone, [])
        options = [absent]
        if not is_exact(absent):
            known = []
            if index in elements:
                known = [refine(Trial(alone, [elements[index]]))]
                channels = elements[index].channels
            options += [*select_order(alone, channels, structures, known), *known]
        choice = best_supported(options, conservative=conservative)
        elements.pop(index, None)
        tangents.pop(index, None)
        if choice.blocks:
            elements[index], tangents[index] = choice.blocks[0], choice.tangent
    return refine(Trial(problem, [elements[index] for index in sorted(elements)]))


def _improved(trial: Trial, sources: Sequence[Channels], structures: Sequence[Structure]) -> Trial:
    """Sweeps, until one changes nothing."""
    for _ in range(_MOST_SWEEPS):
        swept = _sweep(trial.problem, sources, structures, trial.blocks, _tangents(trial))
        if best_supported([trial, swept], conservative=False) is trial:
            break
        unchanged = swept.size == trial.size and swept.loss > _STALLED * trial.loss
        trial = swept
        if unchanged:
            break
    return trial


def _like(model: Block, channels: Channels) -> Block:
    block = replace(model, channels=channels)
    return block.reshaped(model.structure, model.den, model.channels[0].delay)


def _from_main_element(trial: Trial, sources: Sequence[Channels]) -> Trial:
    """A fresh start with every element present, and like the most important one."""
    main = _by_importance(trial)[0]
    if main.structure.integrating:
        main = replace(main, structure=named(main.structure.parents[0]))
    blocks = [_like(main, channels) for channels in sources]
    return refine(Trial(trial.problem, blocks), iterations=_LONG_FIT)


def _first_sweep(problem: Problem, sources: Sequence[Channels]) -> Trial:
    return _sweep(problem, sources, _FIRST_ORDER, [], _filter_banks(problem, sources))


def _first_order(best: Trial, sources: Sequence[Channels]) -> Trial:
    """The better of a first start and up to two more."""
    problem = best.problem
    if best.blocks and not is_explained(best):
        best = _better_restart(best, _from_main_element(best, sources), sources)
    if not is_explained(best):
        best = _better_restart(best, scan_jointly(problem, sources), sources)
    return best


def _better_restart(best: Trial, start: Trial, sources: Sequence[Channels]) -> Trial:
    """The better of a fit and a fresh start, which is followed only if it leads somewhere new."""
    if start.loss > _HOPELESS * best.loss or abs(start.loss / best.loss - 1) < _SAME_MINIMUM:
        return best
    return best_supported([best, _improved(start, sources, _FIRST_ORDER)], conservative=False)


def _all_second_order(first: Trial, sources: Sequence[Channels]) -> Trial:
    """Every element with a second pole at once: alone, each would only bend to the others' lack."""
    problem, blocks = first.problem, []
    if len(first.blocks) < len(sources) and not any(block.disturbances for block in first.blocks):
        first = min(first, _from_main_element(first, sources), key=lambda trial: trial.loss)
    for block in first.blocks:
        if block.structure.order == 1 and not block.structure.unstable:
            point = next(starts(_SOTD, block.den, block.channels[0].delay, problem.step))
            block = block.reshaped(_SOTD, *point)
        blocks.append(block)
    return refine(Trial(problem, blocks), iterations=_LONG_FIT)


def _second_order(first: Trial, sources: Sequence[Channels]) -> Trial:
    """Several elements may each lack a pole: give each one, then prune those not needed."""
    if is_exact(first):
        return first
    second = first
    if first.blocks and not is_explained(first):
        joint = _all_second_order(first, sources)
        if not is_explained(joint) and not any(block.disturbances for block in joint.blocks):
            joint = min(joint, _from_main_element(joint, sources), key=lambda trial: trial.loss)
        if joint.loss < _SECOND_POLES_HELP * first.loss:
            second = _sweep(first.problem, sources, _SECOND_ORDER, joint.blocks, _tangents(joint))
    if dipoles(second) or not is_exact(second):
        second = _improved(second, sources, _SECOND_ORDER)
    if second is first or is_exact(second):
        return second
    pruned = _sweep(
        first.problem, sources, _SECOND_ORDER, second.blocks, _tangents(second), conservative=True
    )
    return best_supported([first, pruned])


def _by_importance(trial: Trial) -> list[Block]:
    shares = trial.shares()
    return sorted(trial.blocks, key=lambda block: -shares[block.channels[0].input])


def _shared(best: Trial, sources: Sequence[Channels], common: Channels) -> Trial:
    channels = [*(channels[0] for channels in sources), *common]
    return best_supported(
        [best, *fit_shared_poles(best.problem, channels, _by_importance(best), best)]
    )


def _is_separate(trial: Trial) -> bool:
    """Whether each element has its own poles."""
    return all(len(block.inputs) == 1 for block in trial.blocks)


def _from_differences(start: Trial, sources: Sequence[Channels], order: int) -> Trial | None:
    """The exact fit of a clean record with many inputs, if elements of this order give one."""
    problem = start.problem
    many = len(sources) > _FEW_INPUTS
    if not (many and problem.noise < _CLEAN and start.blocks) or is_explained(start):
        return None
    main = _by_importance(_all_second_order(start, sources) if order == 2 else start)[0]
    fit = fit_differenced(problem, [channels[0] for channels in sources], main, order)
    if not is_exact(fit):
        return None
    pruned = _sweep(problem, sources, _SECOND_ORDER, fit.blocks, _tangents(fit))
    return pruned if is_exact(pruned) else None


def _at_rest(problem: Problem, sources: Sequence[Channels]) -> tuple[Trial, Trial]:
    """The best fit with separate poles, and the best of all, with no disturbance."""
    rough = _first_sweep(problem, sources)
    if exact := _from_differences(rough, sources, 1):
        return exact, exact
    start = _improved(rough, sources, _FIRST_ORDER)
    if exact := _from_differences(start, sources, 2):
        return exact, exact
    first = _first_order(start, sources)
    if is_explained(first) or first.loss < _POOR**2:
        plain = _second_order(first, sources)
        close = len(sources) > _FEW_INPUTS and plain.loss < _FAIR**2
        return plain, plain if close or is_explained(plain) else _shared(plain, sources, ())
    shared = _shared(first, sources, ())
    if shared.loss < _DECISIVE * first.loss and shared.blocks[0].structure.order > 2:
        return first, shared
    plain = _second_order(first, sources)
    return plain, best_supported([plain, shared])


def _not_at_rest(best: Trial, sources: Sequence[Channels], unknown: Channels) -> Trial:
    """The search once more, with the state free at the start and after gaps."""
    options, samples = [best], best.problem.samples
    if best.blocks and not best.blocks[0].has(Role.STATE):
        options.append(with_channels(best, best.blocks.index(_by_importance(best)[0]), unknown))
    if (_is_separate(best) or best.loss > _FAIR**2) and (samples.gaps or not samples.looks_at_rest):
        unsettled = [(*channels, *unknown) for channels in sources]
        start = _improved(_first_sweep(best.problem, unsettled), unsettled, _FIRST_ORDER)
        first = _first_order(start, unsettled)
        options.append(_second_order(first, unsettled))
    best = best_supported(options)
    if not is_explained(best):
        best = _shared(best, sources, unknown)
    if not is_explained(best) and _is_separate(best):
        best = best_supported([best, _with_unstable_element(best)])
    return best


def _with_disturbance(best: Trial, sources: Sequence[Channels]) -> Trial:
    """The fit with a drift or a load step, if the data call for one."""
    if not best.blocks or is_explained(best):
        return best
    main = best.blocks.index(_by_importance(best)[0])
    drifting = [with_channels(best, main, [drift]) for drift in drifts(best.problem.samples)]
    richer = best_supported([best, *drifting, with_step(best, main, Role.LOAD)])
    return _second_order(richer, sources) if richer is not best and _is_separate(richer) else richer


def fit_row(samples: Samples) -> Trial:
    """The best fit for an output with several inputs."""
    sources: list[Channels] = [
        (Channel(Role.INPUT, signal, input=index),) for index, signal in enumerate(samples.inputs)
    ]
    plain, best = _at_rest(Problem(samples), sources)
    unknown = [disturbance(Role.GAP, time) for time in samples.gaps]
    if not samples.starts_at_rest:
        unknown.append(disturbance(Role.STATE))
    loaded = _with_disturbance(best, sources)
    quiet = samples.looks_at_rest and not samples.gaps and _is_separate(best)
    if unknown and not is_explained(loaded) and not (quiet and best.loss < _FAIR**2):
        unsettled = _not_at_rest(best, sources, tuple(unknown))
        if unsettled is not best:
            loaded = best_supported([loaded, _with_disturbance(unsettled, sources)])
    best = loaded
    return best_supported([plain, without_needless(best)])


def _with_unstable_element(trial: Trial) -> Trial:
    """The fit with its most important element unstable, if there is such a fit."""
    if not trial.blocks:
        return trial
    main = _by_importance(trial)[0]
    alone = _beside(trial.problem, _tangents(trial), main.channels[0].input)
    fits = select_order(alone, [main.channels[0], disturbance(Role.STATE)], UNSTABLE[:2])
    blocks = [best_supported(fits).blocks[0] if block is main else block for block in trial.blocks]
    unstable = refine(Trial(trial.problem, blocks))
    return unstable if is_truly_unstable(unstable) else trial
