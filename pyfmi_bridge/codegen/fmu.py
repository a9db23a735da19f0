"""The controller as an FMI 2.0 FMU for Co-Simulation: its C, and a binary for this system."""

import io
import os
import shutil
import tempfile
import uuid
import zipfile
from pathlib import Path
from xml.etree.ElementTree import Element, SubElement, indent, tostring

import fmpy

from ..core.errors import InputError
from ..openmodelica.toolchain.locate import require_compiler
from ..processes.programs import run_program
from ..report.wording import printable
from .blueprint import Blueprint
from .sources import c_sources, render

_COMPILED = ("controller.c", "controller_fmu.c")


def controller_fmu(blueprint: Blueprint) -> bytes:
    sources = c_sources(blueprint)
    guid = str(uuid.uuid5(uuid.NAMESPACE_OID, sources["controller.c"] + sources["controller.h"]))
    files: dict[str, str | bytes] = {
        "modelDescription.xml": _description(blueprint, guid),
        "sources/controller.c": sources["controller.c"],
        "sources/controller.h": sources["controller.h"],
        "sources/controller_fmu.c": render("controller_fmu.c", blueprint, guid=guid),
        "documentation/vectors.csv": sources["vectors.csv"],
    }
    files[f"binaries/{fmpy.platform}/controller{fmpy.sharedLibraryExtension}"] = _binary(files)
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return stream.getvalue()


def c_compiler() -> str:
    """The one named by ``CC``, the system's, or the one that came with OpenModelica."""
    names = filter(None, (os.environ.get("CC"), "cc", "gcc", "clang"))
    if compiler := next(filter(None, map(shutil.which, names)), None):
        return compiler
    try:
        home = require_compiler().home
    except InputError:
        home = None
    for pattern in ("bin/*-cc", "tools/msys/*64/bin/gcc.exe") if home else ():
        if home and (program := next(home.glob(pattern), None)):
            return str(program)
    raise InputError(
        "An FMU needs a C compiler, and none was found. Install gcc or clang, name one in the "
        "variable CC, or use --as c."
    )


def _binary(files: dict[str, str | bytes]) -> bytes:
    headers = Path(fmpy.__file__).with_name("c-code")
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(temporary)
        for name, content in files.items():
            if name.startswith("sources/"):
                (folder / Path(name).name).write_text(str(content), encoding="utf-8")
        # A fused multiply-add would round differently from the law that was verified.
        flags = ["-std=c99", "-O2", "-ffp-contract=off", "-shared", "-fPIC", f"-I{headers}"]
        paths = [str(folder / name) for name in _COMPILED]
        binary = folder / f"controller{fmpy.sharedLibraryExtension}"
        answer = run_program([c_compiler(), *flags, *paths, "-o", str(binary)], timeout=300)
        if answer.status != 0:
            raise InputError(
                "The C compiler could not build the FMU. Name another in the variable CC, or use "
                f"--as c.\n{answer.output.strip()}"
            )
        return binary.read_bytes()


def _description(blueprint: Blueprint, guid: str) -> bytes:
    """The value references are the places in the array ``reals`` of controller_fmu.c."""
    about = printable(" ".join(blueprint.origin))
    root = Element("fmiModelDescription", fmiVersion="2.0", modelName="controller", guid=guid)
    root.attrib |= {"description": about, "generationTool": "relaytune"}
    interface = SubElement(root, "CoSimulation", modelIdentifier="controller")
    interface.set("canHandleVariableCommunicationStepSize", "true")
    interface.set("canNotUseMemoryManagementFunctions", "true")
    listed = SubElement(interface, "SourceFiles")
    for name in _COMPILED:
        SubElement(listed, "File", name=name)
    actuators, period = blueprint.actuators, blueprint.period
    signals = [
        *(each.stages[-1].measurement for each in actuators),
        *blueprint.measurements,
        *(each.signal for each in 2 * actuators),
    ]
    units = [*(printable(signal.unit) for signal in signals), ""]
    if any(units):
        definitions = SubElement(root, "UnitDefinitions")
        for unit in dict.fromkeys(filter(None, units)):
            SubElement(definitions, "Unit", name=unit)
    SubElement(root, "DefaultExperiment", startTime="0", stepSize=repr(period))

    inputs = len(actuators) + len(blueprint.measurements)
    names = [*blueprint.columns, *(f"{each.signal.name}_start" for each in actuators), "period"]
    starts = [0.0] * inputs + [None] * len(actuators) + [each.start for each in actuators]
    starts.append(period * blueprint.is_sampled)
    variables, taken = SubElement(root, "ModelVariables"), set()
    for index, (name, unit, start) in enumerate(zip(names, units, starts, strict=True)):
        name = printable(name)
        while name in taken:
            name += "_"
        taken.add(name)
        causality = "input" if index < inputs else "output" if start is None else "parameter"
        variable = SubElement(variables, "ScalarVariable", name=name, valueReference=str(index))
        variable.set("causality", causality)
        variable.set("variability", "fixed" if causality == "parameter" else "discrete")
        real = SubElement(variable, "Real", {"unit": unit} if unit else {})
        if start is not None:
            real.set("start", repr(float(start)))
    structure = SubElement(root, "ModelStructure")
    for kind in "Outputs", "InitialUnknowns":
        unknowns = SubElement(structure, kind)
        for index in range(len(actuators)):
            SubElement(unknowns, "Unknown", index=str(inputs + index + 1))
    indent(root)
    return tostring(root, "UTF-8", xml_declaration=True)
