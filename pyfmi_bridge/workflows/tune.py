"""``relaytune tune``: run the experiment, identify, design, verify, report."""

from dataclasses import replace
from os import PathLike, fspath
from pathlib import Path
from typing import Any

from ..core.errors import InputError, TuningError
from ..core.model import Model, TransferFunction
from ..core.result import LoopResult, Result
from ..core.rig import Rig
from ..cosim.description import describe
from ..cosim.isolation import isolated
from ..cosim.plan import Plan
from ..files.atomic import write_text
from ..files.plants import plant_from_table, read_plant
from ..openmodelica.export import export_model, tuner_fmu
from ..openmodelica.sources import is_source
from ..openmodelica.system import from_system, is_system
from .attempts import Attempts
from .conclude import publish, warned
from .folders import output_folder
from .options import TuneOptions
from .overrides import block_overrides
from .wiring import wire


def tune(plant: Any = None, out: str | PathLike[str] | None = None, **flags: Any) -> Result:
    """Tune the loops of a plant.

    Parameters
    ----------
    plant
        The path of an FMU, a Modelica file or package, or a JSON file; an expression in ``s``; a
        dict like the JSON file's; or an OMPython ``ModelicaSystem``. None takes ``model`` from
        the library path.
    out
        The folder for the result and the reports. With None, nothing is written.
    **flags
        The command's flags, with ``_`` for ``-``. A flag that may be repeated takes a list, and
        ``set`` and ``tuner`` take a dict.

    Returns
    -------
    Result
        Check ``ok``: a run that cannot vouch for a controller returns its ``reason``.

    Raises
    ------
    InputError
        For a wrong call or bad input.
    """
    options = TuneOptions.parse(**flags)
    folder = output_folder(out)
    result = run(plant, options, folder)
    if folder:
        publish(result, folder)
    return result


def run(plant: Any, options: TuneOptions, out: Path | None = None) -> Result:
    """All of ``tune`` but writing the result and the reports."""
    preset: set[str] = set()
    if is_system(plant):
        plant, model, libraries, values = from_system(plant)
        preset = values.keys() - options.set.keys()
        options = replace(
            options,
            model=model,
            library=(*map(str, libraries), *options.library),
            set={**values, **options.set},
        )
    if options.replace:
        from .replace import tune_in_model

        return tune_in_model(plant, options, out)
    loaded, source = _load(plant, options)
    rig, notes = wire(loaded, options, preset)
    return warned(tune_rig(rig, options, source, out), *notes)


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


def _load(plant: Any, options: TuneOptions) -> tuple[Path | Model, str]:
    """The plant as an FMU or as transfer functions, and its name for the report."""
    if not isinstance(plant, str | PathLike | dict | Model | TransferFunction | None):
        raise InputError(
            f"A {type(plant).__name__} is not a kind of plant that is known. Give a path, an "
            'expression such as "exp(-s)/(s+1)", or a dict with num, den and delay.'
        )
    name = str(fspath(plant)) if isinstance(plant, str | PathLike) else None
    if plant is None or is_source(name):
        return _export(name, options), options.model or str(name)
    if options.model or options.library:
        raise InputError("--model and --library apply to a Modelica file or package only.")
    if isinstance(plant, dict):
        return plant_from_table(plant, "The plant"), "a transfer function"
    if isinstance(plant, Model | TransferFunction):
        return plant if isinstance(plant, Model) else Model.single(plant), "a transfer function"
    assert name is not None
    return (Path(name).absolute() if name.lower().endswith(".fmu") else read_plant(name)), name


def _export(source: str | None, options: TuneOptions) -> Path:
    if source is None and options.model is None:
        raise InputError("Name a plant: an .fmu, a .mo file, a .json file or an expression in s.")
    fmu = export_model(source, options.model, options.library)
    if not describe(fmu).inputs:
        from .replace import list_pids

        pids = list_pids(source, options.model, options.library)
        raise InputError(
            f"{options.model or source} has no input, so there is no open loop to tune. "
            + (
                f"Name one of its PIDs with --replace: {', '.join(pids)}."
                if pids
                else "It has no PID that --replace knows either. Give it a top-level input."
            )
        )
    return fmu


def _with_linearization(result: Result) -> Result:
    if not (result.ok and result.rig and isinstance(result.rig.plant, Path)):
        return result
    from ..cosim.linearize import linearize

    try:
        return replace(result, linearized=isolated(linearize, result.rig))
    except TuningError:  # it is only shown, so a plant that objects costs nothing
        return result
