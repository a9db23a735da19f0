"""The search for the structure of one input's path to one output."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

from .blocks import Block, Channel, Role, disturbance
from .evidence import is_adequate, is_settled, preferred
from .output_error import Problem, Trial, refine
from .samples import Samples
from .scan import scan, scan_step
from .shared_poles import fit_shared_poles
from .structures import STRUCTURES, Structure, starts

STABLE = tuple(structure for structure in STRUCTURES if not structure.unstable)
UNSTABLE = tuple(structure for structure in STRUCTURES if structure.unstable)


def closest(problem: Problem, blocks: Iterable[Block]) -> Trial | None:
    """The best fit from several starting points. Only the most promising is followed to its end."""
    trials = [Trial(problem, [block]) for block in blocks if block.is_admissible]
    if len(trials) > 1:
        trials = [refine(trial, iterations=4) for trial in trials]
    return refine(min(trials, key=lambda trial: trial.loss)) if trials else None


def climb(
    problem: Problem,
    channels: Sequence[Channel],
    structures: Sequence[Structure],
    known: Sequence[Trial] = (),
) -> list[Trial]:
    """Fit ever richer structures through these channels, while the residuals call for more.

    ``known`` are fits through other channels. They give starting points, and a mark to beat.
    """
    hints = {
        trial.blocks[0].structure.kind: trial.blocks[0]
        for trial in sorted(known, key=lambda trial: -trial.loss)
    }
    fits: dict[str, Trial] = {}
    for structure in structures:
        settled = False
        if fits:
            best = preferred([*known, *fits.values()], wary=False)
            settled = is_settled(best)
            if not _is_worth_trying(structure, best, settled, fits):
                continue
        blocks = []
        for kind in structure.parents:
            if kind in fits or kind in hints:
                parent = fits[kind].blocks[0] if kind in fits else hints[kind]
                base = parent if kind in fits else replace(parent, channels=tuple(channels))
                points = starts(structure, parent.den, parent.channels[0].delay, problem.step)
                blocks += [base.reshaped(structure, *point) for point in points]
        if hint := hints.get(structure.kind):
            base = replace(hint, channels=tuple(channels))
            blocks.append(base.reshaped(structure, hint.den, hint.channels[0].delay))
        fit = closest(problem, blocks)
        if fit is None or not (settled or is_settled(fit) or _is_close(fit)):
            scanned = closest(problem, scan(problem, structure, channels))
            if scanned and (fit is None or scanned.loss < fit.loss):
                fit = scanned
        if fit:
            fits[structure.kind] = fit
    return list(fits.values())


def _is_close(trial: Trial) -> bool:
    """So near the data that a distant minimum is not worth looking for."""
    return trial.loss < 0.02**2


def _is_worth_trying(
    structure: Structure, best: Trial, settled: bool, fits: dict[str, Trial]
) -> bool:
    form = best.blocks[0].structure
    if structure.integrating or structure.order == 0:
        return any(kind in fits for kind in structure.parents)
    if is_adequate(best):
        return False
    richer_by = structure.order + structure.zeros - form.order - form.zeros
    # White residuals can still hide one more term. An oscillating plant defeats every first order.
    return richer_by <= 1 if settled else richer_by <= 2


def with_step(trial: Trial, index: int, role: Role) -> Trial:
    """The trial with a step into one of its blocks, at the time that fits best."""
    blocks, step = list(trial.blocks), disturbance(role)
    step = replace(step, delay=scan_step(trial, blocks[index], step))
    blocks[index] = blocks[index].adding(step)
    return refine(Trial(trial.problem, blocks))


def fit_single(samples: Samples) -> list[Trial]:
    """Every fit worth making for an output with one input."""
    problem = Problem(samples)
    source = Channel(Role.INPUT, samples.inputs[0], input=0)
    state = disturbance(Role.STATE)
    trials = climb(problem, [source], STABLE)

    def consider(richer: Trial, *, always: bool = False) -> None:
        """Keep a fit with another disturbance; if it wins, the structure is an open question."""
        trials.append(richer)
        if always or preferred(trials) is richer:
            trials.extend(climb(problem, richer.blocks[0].channels, STABLE, trials))

    def extended(*channels: Channel) -> Trial:
        return refine(Trial(problem, [preferred(trials).blocks[0].adding(*channels)]))

    def is_open() -> bool:
        best = preferred(trials)
        return not (is_settled(best) or best.loss < 0.001**2)

    if samples.gaps and is_open():
        consider(extended(*(disturbance(Role.GAP, time) for time in samples.gaps)))
    if not samples.starts_at_rest and not is_adequate(preferred(trials)):
        consider(extended(state), always=is_open() and not _is_close(preferred(trials)))
    if is_open():
        best = preferred(trials).blocks[0]
        others = [channel for channel in best.disturbances if channel.role is not Role.STATE]
        unstable = climb(problem, [source, state, *others], UNSTABLE, trials)
        trials += [trial for trial in unstable if trial.blocks[0].poles.real.max() > 0]
    if is_open():
        consider(extended(disturbance(Role.DRIFT)))
    if is_open():
        # A rich model that has bent itself around a load step hides it, so ask a plain one too.
        plain = preferred(trial for trial in trials if trial.size <= 4)
        bases = dict.fromkeys([preferred(trials), plain])
        stepped = [with_step(base, 0, role) for base in bases for role in (Role.LOAD, Role.UPSET)]
        consider(preferred(stepped))
    if is_open():
        best = preferred(trials).blocks[0]
        others = [c for c in best.disturbances if c.role not in (Role.LOAD, Role.UPSET)]
        trials += fit_shared_poles(problem, [source, *others], [best], preferred(trials))
    return trials
