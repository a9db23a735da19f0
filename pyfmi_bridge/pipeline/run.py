"""Tunes a plant that is wired."""

from dataclasses import replace
from pathlib import Path

from ..core.errors import TuningError
from ..core.result import LoopResult, Result
from ..core.rig import Rig
from ..experiment.plan import Plan
from ..files.atomic import write_text
from ..openmodelica.export import tuner_fmu
from ..options.block import block_overrides
from ..options.flags import TuneOptions
from ..processes.isolation import isolated
from .attempts import Attempts


def tune_rig(rig: Rig, options: TuneOptions, source: str, out: Path | None = None) -> Result:
    """Tune a plant that is already wired. Only the blocks' info files are written."""
    count, fmu = len(rig.loops), tuner_fmu()
    spec, overrides = options.spec(count), block_overrides(fmu, options, count)
    sequential = options.sequential and count > 1
    plan = Plan(fmu, options.experiment, spec, overrides, sequential, options.max_time)
    loops = tuple(LoopResult(loop.input, loop.output) for loop in rig.loops)
    attempts = Attempts(Result(source, loops, spec=spec, rig=rig), options, plan)
    result = attempts.tune(rig)
    if out:
        for name, text in attempts.info_files.items():
            write_text(Path(out) / name, text)
    return _with_linearization(result)


def _with_linearization(result: Result) -> Result:
    if not (result.ok and result.rig and isinstance(result.rig.plant, Path)):
        return result
    from ..plants.linearize import linearize

    try:
        return replace(result, linearized=isolated(linearize, result.rig))
    except TuningError:  # it is only shown, so a plant that objects costs nothing
        return result
