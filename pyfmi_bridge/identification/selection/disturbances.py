"""Adding to a fit what else may have moved the output, and taking away what did not."""

from collections.abc import Sequence
from dataclasses import replace

from ..data.samples import Samples
from ..estimation.blocks import Block, Channel, Role, disturbance
from ..estimation.levenberg_marquardt import refine
from ..estimation.output_error import Trial
from ..estimation.scan import scan_step
from .criteria import best_supported

_USUAL_DEGREE, _HIGHEST_DEGREE = 12, 96
"""Of a wandering drift. The first follows three swings in the record, the second three weeks of
the weather's daily cycle."""


def _replaced(trial: Trial, index: int, block: Block) -> Trial:
    blocks = list(trial.blocks)
    blocks[index] = block
    return refine(Trial(trial.problem, blocks))


def drifts(samples: Samples) -> list[Channel]:
    """A straight drift, and a wandering one that stays slower than the inputs."""
    swings = min(len(signal.swings) for signal in samples.inputs)
    degree = min(max(swings - 1, 1), _USUAL_DEGREE)
    if all(signal.is_relay for signal in samples.inputs):
        # Half the swings reach a third of the relay's frequency in the middle of the record. Spare
        # terms cost little, while any drift that is left over would bend the model.
        degree = min(max(swings // 2, degree), _HIGHEST_DEGREE)
    return [replace(disturbance(Role.DRIFT), degree=each) for each in sorted({1, degree})]


def with_channels(trial: Trial, index: int, channels: Sequence[Channel]) -> Trial:
    """The fit with more channels into one of its blocks."""
    return _replaced(trial, index, trial.blocks[index].adding(*channels))


def with_step(trial: Trial, index: int, role: Role) -> Trial:
    """The fit with a step into one of its blocks, at the time that suits best."""
    step = disturbance(role)
    time = scan_step(trial, trial.blocks[index], step)
    return with_channels(trial, index, [replace(step, delay=time)])


def without_needless(trial: Trial) -> Trial:
    """The fit less each disturbance that helped the search along but is not needed in the end."""
    for index in range(len(trial.blocks)):
        for role in (Role.DRIFT, Role.LOAD, Role.UPSET, Role.GAP, Role.STATE):
            block = trial.blocks[index]
            if block.has(role) and not (role is Role.STATE and block.structure.unstable):
                kept = tuple(channel for channel in block.channels if channel.role is not role)
                trial = best_supported(
                    [_replaced(trial, index, replace(block, channels=kept)), trial]
                )
    return trial
