"""The carried Linux binaries against the one that omc builds here, the ARM one under qemu-user."""

import math
import re
import subprocess
from pathlib import Path

import fmpy
from binaries import ZIG_CC

from pyfmi_bridge.openmodelica.export import compiled_tuner_fmu

from .formats import unpack_carried_fmu
from .installs import Setting

_EMULATOR = ("qemu-aarch64", "-L", "/usr/aarch64-linux-gnu")
_FEWEST_CHANGES = 4
"""Of state, in an experiment that has run: it waits, excites, switches and ends."""


def check_arm(setting: Setting) -> None:
    carried = unpack_carried_fmu(setting)
    native = Path(fmpy.extract(compiled_tuner_fmu(), setting.work / "native-fmu"))
    switches, gains = _experiment(native, "linux64", "x86_64")
    print("As omc builds it:", *switches, "gains", *gains)
    assert len(switches) >= _FEWEST_CHANGES and gains[0] > 0
    for folder, machine in (("linux64", "x86_64"), ("aarch64-linux", "aarch64")):
        its_switches, its_gains = _experiment(carried, folder, machine)
        print(f"Carried {folder}:", *its_switches, "gains", *its_gains)
        assert its_switches == switches
        assert all(math.isclose(*pair, rel_tol=1e-3) for pair in zip(its_gains, gains, strict=True))


def _experiment(fmu: Path, folder: str, machine: str) -> tuple[list[str], list[float]]:
    """Each change of the block's state as sample:state, and the gains."""
    program, headers = fmu / f"relay-{machine}", Path(fmpy.__file__).with_name("c-code")
    options = ["-std=c99", "-Wall", "-Wextra", "-Werror", "-ffp-contract=off", f"-I{headers}"]
    source = Path(__file__).with_name("relay.c")
    target = ["-target", f"{machine}-linux-gnu.2.17"]
    subprocess.run([*ZIG_CC, *target, *options, "-O2", source, "-ldl", "-o", program], check=True)
    description = fmpy.read_model_description(fmu)
    references = {each.name: str(each.valueReference) for each in description.modelVariables}
    command = [program, fmu / "binaries" / folder / "AutoTuner.so", description.guid]
    command += [references[name] for name in ("y", "u", "state", "K", "Ti", "Td")]
    emulator = _EMULATOR if machine == "aarch64" else ()
    printed = subprocess.check_output([*emulator, *command], cwd=fmu, text=True)
    (gains,) = re.findall(r"gains (\S+) (\S+) (\S+)\n$", printed)
    return re.findall(r"state (\d+:\d+)", printed), [float(gain) for gain in gains]
