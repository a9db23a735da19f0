"""Builds plant.c as an FMU: ``gain/((lag1·s + 1)(lag2·s + 1)) + offset``, from ``u`` to ``y``.

Its parameter ``fault`` makes it misbehave from ``faultTime`` on; ``solver`` is what it hides
behind Co-Simulation, with ``fixedStep`` as any inner step. ``load`` is added to ``u`` from
``loadTime`` on. Under Model Exchange, ``x2`` drops to zero whenever it reaches ``ceiling``.
A valve multiplies the gain by ``exp(curve·u)``, and adds ``bulge`` to it within about ``width`` of
u = 1.37. ``FLOW`` declares a second input, which divides the gain by ``1 + flow``.
"""

import os
import re
import shutil
import subprocess
import tempfile
import zipfile
from functools import cache
from pathlib import Path

import fmpy

BINARY_VARIABLE = "PLANT_FMU_BINARY"
"""Names plant.c as it was compiled elsewhere, for a system that has no C compiler."""

ENUMERATIONS = {
    "fault": ["none", "crash", "hang", "nan", "error", "print", "exit", "terminate"],
    "solver": [
        *("accurate", "euler", "random", "exact"),
        *("carries", "drops", "rounds", "runsAhead", "whole", "perCall"),
    ],
}
_PARAMETER = 'causality="parameter" variability="fixed"'
_DEFAULTS = {"gain": 1, "lag1": 1, "lag2": 1, "offset": 0, "faultTime": 0, "fixedStep": 0}
_DEFAULTS |= {"load": 0, "loadTime": 1e20, "ceiling": 1e20, "lag3": 0, "stiffness": 0, "quantum": 0}
# Name, type, and the attributes of the variable and of its type.
VARIABLES = [
    ("time", "Float64", 'causality="independent"', ""),
    ("u", "Float64", 'causality="input"', 'start="0" min="-5" max="5" unit="V"'),
    ("y", "Float64", 'causality="output"', 'unit="K"'),
    *((name, "Float64", 'initial="exact"', 'start="0"') for name in ("x1", "x2")),
    *((name, "Float64", "", "") for name in ("der(x1)", "der(x2)", "indicator")),
    *((name, "Float64", _PARAMETER, f'start="{value}"') for name, value in _DEFAULTS.items()),
    ("y32", "Float32", "", ""),
    *(
        (name, "Enumeration", _PARAMETER, f'declaredType="{name}" start="1"')
        for name in ENUMERATIONS
    ),
    ("onlyOne", "Boolean", _PARAMETER, 'start="false"'),
    *((name, "Float64", _PARAMETER, 'start="0"') for name in ("curve", "bulge", "width")),
]
FLOW = f'<Float64 name="flow" valueReference="{len(VARIABLES)}" causality="input" start="0"/>'


def build_plant_fmu(
    path: Path,
    *,
    version: int = 3,
    exchange: bool = False,
    fixed_step: float | None = None,
    once_per_process: bool = False,
    experiment: str = "",
    variables: str = "",
    windows_binary: bytes | None = None,
) -> Path:
    """Write a Co-Simulation FMU, or with ``exchange`` (FMI 3.0 only) a Model Exchange one.

    ``fixed_step`` and ``once_per_process`` only change what it declares. The parameters
    ``fixedStep`` and ``onlyOne`` make it insist. ``experiment`` has the attributes of its
    DefaultExperiment, and ``variables`` the XML of further variables.
    """
    interface = "ModelExchange" if exchange else "CoSimulation"
    interface += (
        f' modelIdentifier="plant" canBeInstantiatedOnlyOncePerProcess="{once_per_process:d}"'
    )
    if not exchange:
        interface += f' canHandleVariableCommunicationStepSize="{fixed_step is None:d}"'
    experiment += f' stepSize="{fixed_step}"' if fixed_step else ""
    describe = _fmi3_description if version == 3 else _fmi2_description
    platform = fmpy.platform_tuple if version == 3 else fmpy.platform
    name = f"{platform}/plant{fmpy.sharedLibraryExtension}"
    if windows_binary:
        name = "x86_64-windows/plant.dll" if version == 3 else "win64/plant.dll"
    with zipfile.ZipFile(path, "w") as archive:
        text = describe(f"<{interface}/>", f"<DefaultExperiment {experiment}/>")
        text = text.replace("</ModelVariables>", f"{variables}</ModelVariables>")
        archive.writestr("modelDescription.xml", text)
        archive.writestr(f"binaries/{name}", windows_binary or _binary())
    return path


def _items(name: str) -> str:
    return "".join(f'<Item name="{x}" value="{n}"/>' for n, x in enumerate(ENUMERATIONS[name], 1))


def _fmi3_description(interface: str, experiment: str) -> str:
    types = "".join(
        f'<EnumerationType name="{e}">{_items(e)}</EnumerationType>' for e in ENUMERATIONS
    )
    variables = "".join(
        f'<{kind} name="{name}" valueReference="{reference}" {role} {details}/>'
        for reference, (name, kind, role, details) in enumerate(VARIABLES)
    )
    return f"""<fmiModelDescription fmiVersion="3.0" modelName="plant" instantiationToken="plant">
      {interface}<TypeDefinitions>{types}</TypeDefinitions>{experiment}
      <ModelVariables>{variables}</ModelVariables>
      <ModelStructure><Output valueReference="2"/><ContinuousStateDerivative valueReference="5"/>
        <ContinuousStateDerivative valueReference="6"/><EventIndicator valueReference="7"/>
      </ModelStructure></fmiModelDescription>"""


def _fmi2_description(interface: str, experiment: str) -> str:
    types = "".join(
        f'<SimpleType name="{name}"><Enumeration>{_items(name)}</Enumeration></SimpleType>'
        for name in ENUMERATIONS
    )
    variables = "".join(
        f'<ScalarVariable name="{name}" valueReference="{reference}" {role}>'
        f"<{'Real' if kind.startswith('Float') else kind} {details}/></ScalarVariable>"
        for reference, (name, kind, role, details) in enumerate(VARIABLES)
    )
    return f"""<fmiModelDescription fmiVersion="2.0" modelName="plant" guid="plant">
      {interface}<TypeDefinitions>{types}</TypeDefinitions>{experiment}
      <ModelVariables>{variables}</ModelVariables>
      <ModelStructure><Outputs><Unknown index="3"/></Outputs></ModelStructure>
      </fmiModelDescription>"""


@cache
def _binary() -> bytes:
    if compiled := os.environ.get(BINARY_VARIABLE):
        return Path(compiled).read_bytes()
    return compile_plant([_compiler()])


def compile_plant(compiler: list[str]) -> bytes:
    headers, source = Path(fmpy.__file__).parent / "c-code", Path(__file__).with_name("plant.c")
    declared = "".join((headers / f"fmi{version}Functions.h").read_text() for version in (2, 3))
    code = source.read_text()
    defined = set(re.findall(r"(fmi[23]\w+)\(", code))
    for version, kind in re.findall(r"ACCESS(\d)\((\w+)\)", code):
        defined |= {f"fmi{version}Get{kind}", f"fmi{version}Set{kind}"}
    # FMPy wants every FMI function to exist. Those that plant.c leaves out do nothing.
    stubs = "#ifdef _WIN32\n#define STUB __declspec(dllexport)\n#else\n#define STUB\n#endif\n"
    for name in sorted(set(re.findall(r"TYPE\s+(fmi[23]\w+);", declared)) - defined):
        stubs += f"STUB int {name}(void) {{ return 0; }}\n"
    with tempfile.TemporaryDirectory() as folder:
        rest, binary = Path(folder, "stubs.c"), Path(folder, "plant")
        rest.write_text(stubs)
        flags = ["-O1", "-Wall", "-Werror", "-shared", "-fPIC", f"-I{headers}", "-o", binary, "-lm"]
        subprocess.run([*compiler, source, rest, *flags], check=True)
        return binary.read_bytes()


def _compiler() -> str:
    if found := shutil.which("cc"):
        return found
    from pyfmi_bridge.openmodelica.toolchain.locate import require_compiler

    return os.fspath(next(require_compiler().program.parent.glob("*-cc")))
