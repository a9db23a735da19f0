"""Simulating a model in plain OpenModelica, with no FMU and no master."""

import re
import sys
import zipfile
from collections.abc import Mapping, Sequence
from pathlib import Path
from xml.etree import ElementTree

from ..core import progress
from ..core.arrays import Array
from ..core.errors import InputError, unknown_name
from ..core.rig import Value
from ..files.trajectories import read_trajectories
from ..processes.programs import run_program
from .sources.packages import PathLike, Sources, gather
from .syntax import literal
from .toolchain.cache import cached, digest
from .toolchain.locate import require_compiler
from .toolchain.session import LONGEST_SECONDS, Call, modelica_error, run_calls, work_folder

_PROGRAM = "simulation.exe" if sys.platform == "win32" else "simulation"
_MOST_INTERVALS = 200_000
_RUN_TIME_FILES = {".xml", ".json", ".bin", ".exe", ""}


def simulate(
    source: PathLike | None,
    model: str | None = None,
    *,
    libraries: Sequence[PathLike] = (),
    folder: PathLike,
    overrides: Mapping[str, Value] | None = None,
    stop_time: float | None = None,
) -> dict[str, Array]:
    """Every variable's values over ``time``. The model runs in ``folder``, and writes there.

    The executable is cached, so other ``overrides`` of its parameters compile nothing.
    """
    sources = gather(source, model, libraries)
    return run_simulation(build_simulation(sources, sources.model), folder, overrides, stop_time)


def build_simulation(sources: Sources, model: str, edits: Sequence[Call] = ()) -> Path:
    """An archive of the executable, after ``edits`` have changed the classes in omc's memory."""
    steps = [*edits, Call(f'buildModel({model}, fileNamePrefix="simulation")')]

    def make(target: Path) -> None:
        progress.step(f"Compiling {sources.model} for simulation")
        with work_folder() as folder:
            reply = run_calls([*sources.load_calls(), *steps], folder)[-1]
            if not (folder / _PROGRAM).is_file():
                raise modelica_error(f"{sources.model} could not be compiled.", reply.messages)
            with zipfile.ZipFile(target, "w", zipfile.ZIP_DEFLATED) as archive:
                for file in folder.glob("simulation*"):
                    if file.suffix in _RUN_TIME_FILES:
                        archive.write(file, file.name)

    # Unlike an FMU, the executable refers to omc's runtime and to the model's data by their paths.
    compiler = require_compiler()
    places = [str(compiler.home), *sources.places]
    key = digest(compiler.version, sources.fingerprint, *places, *(s.expression for s in steps))
    try:
        return cached("simulations", key, "simulation.zip", make, zipfile.is_zipfile)
    except InputError as error:
        raise sources.explained(error) from None


def run_simulation(
    archive: Path,
    folder: PathLike,
    overrides: Mapping[str, Value] | None = None,
    stop_time: float | None = None,
    intervals: int | None = None,
    names: Sequence[str] | None = None,
) -> dict[str, Array]:
    """Run what ``build_simulation`` made. With ``names``, only those variables are stored.

    Beyond ``_MOST_INTERVALS``, values are stored at the solver's own steps.
    """
    at_steps = ["-noEquidistantTimeGrid"] if (intervals or 0) > _MOST_INTERVALS else []
    Path(folder).mkdir(parents=True, exist_ok=True)
    with work_folder() as work, zipfile.ZipFile(archive) as files:
        files.extractall(work)
        (work / _PROGRAM).chmod(0o700)
        model = _prepare(work / "simulation_init.xml", overrides or {}, stop_time, intervals, names)
        progress.step(f"Simulating {model}")
        run = run_program(
            [work / _PROGRAM, f"-inputPath={work}", f"-r={work / 'result.mat'}", *at_steps],
            cwd=folder,
            env=require_compiler().environment(),
            timeout=LONGEST_SECONDS,
        )
        if run.status is None:
            raise InputError(f"The simulation of {model} did not end within an hour.")
        if run.status:
            log = re.sub(r"(?m)^[\w |]*\| ", "", run.output)
            raise modelica_error(f"The simulation of {model} failed.", log)
        return dict(read_trajectories(work / "result.mat"))


def _prepare(
    file: Path,
    overrides: Mapping[str, Value],
    stop_time: float | None,
    intervals: int | None,
    names: Sequence[str] | None,
) -> str:
    """Write the settings into the executable's start file, and return the model's name."""
    tree = ElementTree.parse(file)
    model = tree.getroot().attrib["modelName"]
    variables = {variable.attrib["name"]: variable for variable in tree.iter("ScalarVariable")}
    for name, value in overrides.items():
        if name not in variables:
            raise unknown_name(model, "variable", name, variables)
        if variables[name].get("isValueChangeable") != "true":
            raise InputError(f"{name} of {model} is fixed at compile time. Set it in the model.")
        variables[name][0].set("start", value if isinstance(value, str) else literal(value))
    experiment = next(tree.iter("DefaultExperiment")).attrib
    start, stop, step = (float(experiment[key]) for key in ("startTime", "stopTime", "stepSize"))
    intervals = intervals or max(1, round((stop - start) / step))
    stop = stop if stop_time is None else stop_time
    experiment.update(stopTime=literal(stop), stepSize=literal((stop - start) / intervals))
    if names:
        experiment["variableFilter"] = "|".join(re.sub(r"\W", ".", name) for name in names)
    tree.write(file, encoding="UTF-8", xml_declaration=True)
    return model
