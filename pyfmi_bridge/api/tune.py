"""``relaytune tune``: run the experiment, identify, design, verify, report."""

from dataclasses import replace
from os import PathLike, fspath
from pathlib import Path
from typing import Any

from ..core.errors import InputError
from ..core.model import Model, TransferFunction
from ..core.result import Result
from ..files.folders import output_folder
from ..files.plants import plant_from_table, read_plant
from ..openmodelica.export import export_model
from ..openmodelica.sources.packages import is_source
from ..openmodelica.sources.system import from_system, is_system
from ..options.flags import TuneOptions
from ..options.wiring import wire
from ..pipeline.run import tune_rig
from ..pipeline.verdict import warned
from ..plants.fmi.description import describe
from ..report.write import publish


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
        from ..retune.working_point.run import tune_in_model

        return tune_in_model(plant, options, out)
    loaded, source = _load(plant, options)
    rig, notes = wire(loaded, options, preset)
    return warned(tune_rig(rig, options, source, out), *notes)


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
        from ..retune.working_point.run import list_pids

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
