"""``relaytune tune``: run the experiment, identify, design, verify, report."""

import dataclasses
from collections.abc import Mapping, Sequence
from os import PathLike, fspath
from pathlib import Path
from typing import Any, Never

from ..core.errors import InputError
from ..core.model import Model
from ..core.paths import expanded
from ..core.result import Result
from ..core.rig import Rig
from ..files.atomic import together
from ..files.folders import output_folder
from ..files.kept_fmus import hold
from ..files.plants import read_plant
from ..openmodelica.export import export_model
from ..openmodelica.sources.packages import gather, is_source
from ..openmodelica.sources.system import from_system, is_system
from ..options.flags import TuneOptions
from ..options.wiring import wire
from ..pipeline.outcome import warned
from ..pipeline.run import tune_rig
from ..plants.fmi.description import describe
from ..plants.signature import signed
from ..plants.systems import linear_model
from ..report.write import publish
from .keywords import (
    ControllerKind,
    ExperimentKind,
    Names,
    Number,
    Objective,
    Pairing,
    PerLoop,
    Place,
    Structure,
    given_flags,
)
from .provenance import with_run


def tune(
    plant: Any = None,
    out: Place | None = None,
    *,
    input: Names | None = None,
    output: Names | None = None,
    cascade: Names | Sequence[Names] | None = None,
    u_min: PerLoop | None = None,
    u_max: PerLoop | None = None,
    u0: PerLoop | Names | None = None,
    setpoint: PerLoop | None = None,
    set: Mapping[str, Any] | Names | None = None,
    model: str | None = None,
    library: Place | Sequence[Place] | None = None,
    replace: Names | None = None,
    names: Mapping[str, str] | Names | None = None,
    max_travel: Number | None = None,
    schedule_by: str | None = None,
    experiment: ExperimentKind | None = None,
    max_deviation: PerLoop | None = None,
    sample_time: Number | None = None,
    start_time: Number | None = None,
    max_time: Number | None = None,
    time_scale: PerLoop | None = None,
    tuner: Mapping[str, Any] | Names | None = None,
    noise: PerLoop | None = None,
    quantization: PerLoop | None = None,
    seed: int | None = None,
    sequential: bool | None = None,
    pairing: Pairing | None = None,
    controller: ControllerKind | None = None,
    ms: Number | None = None,
    phase_margin: Number | None = None,
    gain_margin_db: Number | None = None,
    rule: str | None = None,
    objective: Objective | None = None,
    alpha: Number | None = None,
    max_gain: PerLoop | None = None,
    filter: Number | str | None = None,
    structure: Structure | None = None,
    output_scale: PerLoop | None = None,
    **unknown: Never,
) -> Result:
    """Tune the loops of a plant.

    Parameters
    ----------
    plant
        The path of an FMU, a Modelica file or package, or a JSON file; an expression in ``s``; a
        dict like the JSON file's; a ``TransferFunction`` or a ``Model``; a continuous-time
        python-control or SciPy system; or an OMPython ``ModelicaSystem``. None takes ``model``
        from the library path.
    out
        The folder for the result and the reports. With None, nothing is written.
    input, output
        The plant's variables, paired in order. By default the only ones.
    cascade
        In place of ``output``: an input's outputs from the innermost on, as ``"rate,angle"``; or
        a list with one such for each input.
    u_min, u_max
        The actuator's limits. By default the input's own.
    u0, setpoint
        The working point, by its input or by its output. ``u0`` may name a variable of the plant,
        such as its trim.
    set
        The plant's parameters, by name.
    model, library, replace
        The Modelica class, further libraries, and the PIDs to retune inside a closed-loop model.
    names, max_travel
        With ``replace``: what an unknown block calls its gains and signals, and the actuator's
        total movement over that with the present gains (2).
    schedule_by
        With ``replace``: a variable of the model, over which the PID's gains are scheduled.
    experiment, max_deviation
        The relay experiment (``"short"``), and how far the output may stray in it.
    sample_time
        The controller's period. By default it is continuous.
    start_time, max_time, time_scale
        Excite no earlier than this; give up after this much plant time; a rough response time.
    tuner
        Parameters of the AutoTuner block, by name.
    noise, quantization, seed
        The standard deviation and the step of a simulated sensor, and the seed of its noise.
    sequential, pairing
        Excite several loops one at a time; choose their pairing with ``"auto"``.
    controller, ms, rule
        ``"pid"``, ``"pi"``, ``"pd"`` or ``"p"``, for all loops or for each; the bound on Ms and Mt
        (1.4); the tuning rule (``"robust"``).
    phase_margin, gain_margin_db
        The least margins of the design, in degrees and in dB both up and down.
    objective, alpha, max_gain, filter
        Of the robust rule: what it optimises (``"iae"``), how many standard deviations of the
        model it allows for (1), and its bound on the high-frequency gain.
    structure, output_scale
        ``"matrix"`` for one matrix PID in place of a PID in each loop, and what each output is then
        divided by. Its ``filter`` may also be a time, as ``"tf=0.3"``.
    **unknown
        Refused, with the nearest keyword that exists.

    Returns
    -------
    Result
        Check ``ok``: a run that cannot vouch for a controller returns its ``reason``.

    Raises
    ------
    InputError
        For a wrong call or bad input.
    """
    options = TuneOptions.parse(**given_flags(locals(), "plant", "out"))
    folder = output_folder(out)
    with together(folder):
        result = run(plant, options, folder)
        if folder:
            publish(result, folder)
    return result


def run(plant: Any, options: TuneOptions, out: Path | None = None) -> Result:
    """All of ``tune`` but writing the result and the reports."""
    subject, stated, _ = unwrapped(plant, options)
    if options.replace and options.cascade:
        raise InputError("--replace finds a model's cascades by itself. Leave out --cascade.")
    if not options.replace and options.given & {"names", "max_travel"}:
        raise InputError("--names and --max-travel apply to a PID that is named with --replace.")
    if options.schedule_by and not options.replace:
        raise InputError(
            "--schedule-by applies to a PID that is named with --replace. For a plant with no "
            "PID in it, sweep its working points in a campaign."
        )
    if options.replace:
        from ..retune.run import tune_in_model

        result = tune_in_model(subject, stated, out)
        result = dataclasses.replace(result, rig=result.rig and _with_digest(result.rig))
    else:
        rig, options, source, notes = wired(plant, options)
        result = warned(tune_rig(rig, options, source), *notes)
    return with_run(signed(result), "tune", subject, stated)


def wired(plant: Any, options: TuneOptions) -> tuple[Rig, TuneOptions, str, tuple[str, ...]]:
    """The rig, the options with what the plant brought, its name, and what had to be assumed."""
    plant, options, preset = unwrapped(plant, options)
    loaded, source = _load(plant, options)
    rig, notes = wire(loaded, options, preset)
    return _with_digest(rig), options, source, notes


def unwrapped(plant: Any, options: TuneOptions) -> tuple[Any, TuneOptions, set[str]]:
    """An OMPython system as its file and its flags, with the names that only it sets."""
    if not is_system(plant):
        return plant, options, set()
    plant, model, libraries, values = from_system(plant)
    library = (*map(str, libraries), *options.library)
    merged = dataclasses.replace(
        options, model=model, library=library, set={**values, **options.set}
    )
    return plant, merged, values.keys() - options.set.keys()


def _with_digest(rig: Rig) -> Rig:
    if isinstance(rig.plant, Path):
        return dataclasses.replace(rig, fmu_digest=hold(rig.plant))
    return rig


def _load(plant: Any, options: TuneOptions) -> tuple[Path | Model, str]:
    """The plant as an FMU or as transfer functions, and its name for the report."""
    linear = linear_model(plant, "The plant")
    if not (linear or isinstance(plant, str | PathLike | None)):
        raise InputError(
            f"A {type(plant).__name__} is not a kind of plant that is known. Give a path, an "
            'expression such as "exp(-s)/(s+1)", a dict with num, den and delay, or a '
            "transfer function or state space of python-control or SciPy."
        )
    name = str(fspath(plant)) if isinstance(plant, str | PathLike) else None
    if plant is None or is_source(name):
        return _export(name, options), options.model or str(name)
    if options.model or options.library:
        raise InputError("--model and --library apply to a Modelica file or package only.")
    if linear:
        return linear, "a transfer function"
    assert name is not None
    return (expanded(name).absolute() if name.lower().endswith(".fmu") else read_plant(name)), name


def _export(source: str | None, options: TuneOptions) -> Path:
    if source is None and options.model is None:
        raise InputError("Name a plant: an .fmu, a .mo file, a .json file or an expression in s.")
    fmu = export_model(source, options.model, options.library)
    if not describe(fmu).inputs:
        from ..retune.model import list_pids

        pids = list_pids(gather(source, options.model, options.library))
        raise InputError(
            f"{options.model or source} has no input, so there is no open loop to tune. "
            + (
                f"Name one of its PIDs with --replace: {', '.join(pids)}."
                if pids
                else "It has no PID that --replace knows either. Give it a top-level input."
            )
        )
    return fmu
