"""Modelica models as FMI 2.0 FMUs, cached by content."""

import re
import shutil
import zipfile
from collections.abc import Sequence
from pathlib import Path
from xml.etree import ElementTree
from xml.sax.saxutils import escape

from ..core import progress
from ..core.errors import InputError
from . import carried
from .sources.library import LIBRARY_NAME, library_path
from .sources.packages import Package, PathLike, Sources, gather
from .syntax import file_stem, quoted
from .toolchain.cache import cached, digest
from .toolchain.locate import require_compiler
from .toolchain.session import Call, modelica_error, run_calls, work_folder

_UNIT_NAME = re.compile(r'(?m)(<(?:Display)?Unit name=")(.*?)(?="(?: +\w+="[^"]*")* */?>\s*$)')

HOW_TO_GET_A_WHEEL = (
    "A wheel that carries it tunes FMUs and transfer functions without OpenModelica: run "
    "`python run.py wheel` in a checkout on any Linux machine, and pip install the file in dist/."
)


def export_model(
    source: PathLike | None,
    model: str | None = None,
    libraries: Sequence[PathLike] = (),
    *,
    cosimulation: bool = False,
) -> Path:
    """The model's FMU for Model Exchange, and for Co-Simulation too if asked, in the cache.

    ``source`` is a .mo file, a package's folder or a file inside a package; with None, the model
    is looked for in ``libraries``, in our own library and on the user's library path.
    """
    sources = gather(source, model, libraries)
    return export_sources(sources, sources.model, cosimulation=cosimulation)


def tuner_fmu() -> Path:
    """The FMU of the AutoTuner block: the one that a wheel carries, or else one from omc."""
    if (obstacle := carried.obstacle()) is None:
        return carried.FMU
    try:
        require_compiler()
    except InputError as error:
        raise InputError(f"{error}\n{obstacle} {HOW_TO_GET_A_WHEEL}") from None
    return compiled_tuner_fmu()


def compiled_tuner_fmu() -> Path:
    """The FMU of the AutoTuner block as omc builds it for this machine, in the cache."""
    library = Package(library_path() / "package.mo", without=("Examples", "UsersGuide"))
    model = f"{LIBRARY_NAME}.Export.AutoTuner"
    return export_sources(Sources(model, (library,)), model, cosimulation=True)


def export_sources(
    sources: Sources, model: str, edits: Sequence[Call] = (), *, cosimulation: bool = False
) -> Path:
    """The FMU of ``model``, after ``edits`` have changed the loaded classes in omc's memory."""
    stem = file_stem(model)
    # For Co-Simulation omc differentiates the outputs, which can crash the FMU if one is delayed.
    interfaces = "me_cs" if cosimulation else "me"
    build = Call(f'buildModelFMU({model}, "2.0", "{interfaces}", {quoted(stem)}, {{"static"}})')
    steps = [*edits, build]

    def make(target: Path) -> None:
        progress.step(f"Compiling {sources.model}")
        with work_folder() as folder:
            reply = run_calls([*sources.load_calls(), *steps], folder)[-1]
            if not (reply.text and zipfile.is_zipfile(folder / reply.text)):
                raise modelica_error(f"{sources.model} could not be compiled.", reply.messages)
            _copy_with_valid_xml(folder / reply.text, target)

    version = require_compiler().version
    recipe = "\n".join(step.expression for step in steps)
    for package in sources.packages:  # An edit names its file, but an FMU is the same anywhere.
        recipe = recipe.replace(quoted(package.location)[:-1], '"')
    key = digest(version, sources.fingerprint, recipe)
    try:
        return cached("fmus", key, f"{stem}.fmu", make, zipfile.is_zipfile)
    except InputError as error:
        raise sources.explained(error) from None


def _copy_with_valid_xml(fmu: Path, target: Path) -> None:
    """omc leaves the names of units unescaped in the model description."""
    with zipfile.ZipFile(fmu) as source:
        description = source.read("modelDescription.xml")
        try:
            ElementTree.fromstring(description)
        except ElementTree.ParseError:
            text = description.decode(errors="replace")
            text = _UNIT_NAME.sub(lambda unit: unit[1] + escape(unit[2], {'"': "&quot;"}), text)
            with zipfile.ZipFile(target, "w", zipfile.ZIP_DEFLATED) as copy:
                for name in source.namelist():
                    copy.writestr(
                        name, text if name == "modelDescription.xml" else source.read(name)
                    )
            return
    shutil.copyfile(fmu, target)
