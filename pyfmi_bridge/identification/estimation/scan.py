"""Starting points from a grid, since the loss has a minimum for each period of delay."""

from collections.abc import Sequence

import numpy as np

from ...core.arrays import Array
from .blocks import Block, Channel
from .output_error import Problem, Trial, orthonormal
from .simulation import Response
from .structures import Structure, grid

_MOST_POINTS = 250
"""A scan only ranks starting points, for which a thinned record serves."""


def _delays(problem: Problem, channel: Channel, ratio: float) -> Array:
    """Delays in geometric steps, and those at which the input's jumps show best in the output."""
    shortest = 2 * problem.step
    longest = max(0.6 * (1 - channel.signal.first_move), 2 * shortest)
    count = 2 + int(np.log(longest / shortest) / np.log(ratio))
    size = int(np.clip(1 / problem.step, 16, 8192))
    even = np.linspace(0, 1, size + 1)
    jumps = np.fft.rfft(np.diff(channel.signal.at(even)), 2 * size)
    slopes = np.fft.rfft(np.diff(np.interp(even, problem.time, problem.target)), 2 * size)
    match = np.abs(np.fft.irfft(slopes * jumps.conj()))[: 1 + int(longest * size)]
    peak = match.argmax() / size
    return np.unique([0.0, peak, *np.geomspace(shortest, longest, count)])


def _losses(problem: Problem, block: Block, delays: Array) -> Array:
    """The loss for each delay of the first channel, with one free gain."""
    first, *others = block.channels
    instants = (problem.time - delays[:, None]).ravel()
    response = Response(block.fractions(first), first.signal, instants).columns(range(1))
    rows = response.reshape(len(delays), -1)
    least = 1e-12 * np.einsum("ij,ij->i", rows, rows) + 1e-300
    rows, target = problem.project(rows), problem.target
    if others:
        rest = Trial(problem, [Block(block.structure, block.den, tuple(others))])
        basis = orthonormal(problem.project(rest.columns))
        rows, target = rows - rows @ basis.T @ basis, rest.residual
    return target @ target - (rows @ target) ** 2 / (np.einsum("ij,ij->i", rows, rows) + least)


def scan(problem: Problem, structure: Structure, channels: Sequence[Channel]) -> list[Block]:
    """The best blocks of the structure's grid, at delays that lie apart."""
    blocks = [Block(structure, den, tuple(channels)) for den in grid(structure, problem.step)]
    if not blocks:
        return []
    delays = _delays(problem, channels[0], 1.2 if structure.order == 1 else 1.7)
    coarse = problem.thinned(_MOST_POINTS)
    table = np.array([_losses(coarse, block, delays) for block in blocks])
    profile = table.min(axis=0)
    padded = np.pad(profile, 1, constant_values=np.inf)
    dips = np.flatnonzero((profile <= padded[:-2]) & (profile < padded[2:]))
    dips = dips[np.argsort(profile[dips], kind="stable")][:2]
    return [
        blocks[0].reshaped(structure, blocks[table[:, dip].argmin()].den, delays[dip])
        for dip in dips
        if dip == dips[0] or profile[dip] < 3 * profile[dips[0]]
    ]


def scan_step(trial: Trial, block: Block, step: Channel) -> float:
    """The time at which a step into ``block`` would explain most of the trial's residual."""
    times = np.linspace(0.02, 0.97, 64)
    problem = trial.problem.beside(trial.tangent).thinned(_MOST_POINTS)
    alone = Block(block.structure, block.den, (step,))
    return float(times[_losses(problem, alone, times).argmin()])
