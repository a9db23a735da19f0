"""Simulating a model in plain OpenModelica, with no FMU and no master."""

import re
import sys
import uuid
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

AT_SOLVER_STEPS = "-noEquidistantTimeGrid"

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
    # Optimising the generated C takes longer than the runs of most models.
    steps = [*edits, Call(f'buildModel({model}, fileNamePrefix="simulation", cflags="-O0")')]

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


class SimulationError(InputError):
    """A run that failed or did not end. The message has omc's own words."""


def run_simulation(
    archive: Path,
    folder: PathLike,
    overrides: Mapping[str, Value] | None = None,
    stop_time: float | None = None,
    intervals: int | None = None,
    names: Sequence[str] | None = None,
) -> dict[str, Array]:
    """Run once what ``build_simulation`` made. With ``names``, only those variables are stored.

    Beyond ``_MOST_INTERVALS``, values are stored at the solver's own steps.
    """
    Path(folder).mkdir(parents=True, exist_ok=True)
    with work_folder() as work:
        simulator = Simulator(archive, work, overrides, names)
        progress.step(f"Simulating {simulator.model}")
        start, stop = simulator.start_time, simulator.stop_time
        intervals = intervals or max(1, round((stop - start) / simulator.interval))
        stop = stop if stop_time is None else stop_time
        flags = [f"-stopTime={stop!r}", f"-stepSize={(stop - start) / intervals!r}"]
        return simulator.run({}, flags + [AT_SOLVER_STEPS] * (intervals > _MOST_INTERVALS), folder)


class Simulator:
    """An executable, unpacked into ``work`` for any number of runs, also from several threads."""

    def __init__(
        self,
        archive: Path,
        work: Path,
        values: Mapping[str, Value] | None = None,
        names: Sequence[str] | None = None,
    ) -> None:
        """``values`` hold for every run. With ``names``, only those variables are stored."""
        with zipfile.ZipFile(archive) as files:
            files.extractall(work)
        (work / _PROGRAM).chmod(0o700)
        self._work, self._environment = work, require_compiler().environment()
        tree = ElementTree.parse(work / "simulation_init.xml")
        self.model = tree.getroot().attrib["modelName"]
        self._variables = {each.attrib["name"]: each for each in tree.iter("ScalarVariable")}
        for name, value in (values or {}).items():
            self._changeable(name)[0].set("start", value if type(value) is str else literal(value))
        experiment = next(tree.iter("DefaultExperiment")).attrib
        self.start_time, self.stop_time, self.interval, self.tolerance = (
            float(experiment[key]) for key in ("startTime", "stopTime", "stepSize", "tolerance")
        )
        if names:
            experiment["variableFilter"] = "|".join(re.sub(r"\W", ".", name) for name in names)
        tree.write(work / "simulation_init.xml", encoding="UTF-8", xml_declaration=True)

    def run(
        self,
        numbers: Mapping[str, float],
        flags: Sequence[str] = (),
        folder: PathLike | None = None,
        timeout: float = LONGEST_SECONDS,
    ) -> dict[str, Array]:
        """One run in ``folder``, with these parameters and these of omc's simulation flags."""
        stem = self._work / uuid.uuid4().hex
        result, overrides = stem.with_suffix(".mat"), stem.with_suffix(".txt")
        command = [str(self._work / _PROGRAM), f"-inputPath={self._work}", f"-r={result}", *flags]
        if numbers:
            for name in numbers:
                self._changeable(name)
            lines = (f"{name}={float(value)!r}\n" for name, value in numbers.items())
            overrides.write_text("".join(lines), encoding="utf-8")
            command.append(f"-overrideFile={overrides}")
        try:
            run = run_program(command, cwd=folder, env=self._environment, timeout=timeout)
            if run.status is None:
                raise SimulationError(f"The simulation did not end within {timeout:.0f} s.")
            if run.status:
                log = re.sub(r"(?m)^[\w |]*\| ", "", run.output)
                raise SimulationError(str(modelica_error("The simulation failed.", log)))
            return dict(read_trajectories(result))
        finally:
            result.unlink(missing_ok=True)

    def can_set(self, name: str) -> bool:
        return name in self._variables and self._variables[name].get("isValueChangeable") == "true"

    def _changeable(self, name: str) -> ElementTree.Element:
        """omc only warns of an override that it ignores, and exits with 0."""
        if name not in self._variables:
            raise unknown_name(self.model, "variable", name, self._variables)
        if not self.can_set(name):
            raise InputError(
                f"{name} of {self.model} is fixed at compile time. Set it in the model."
            )
        return self._variables[name]
