"""``relaytune export``: the AutoTuner, or any model, as an FMU."""

from collections.abc import Sequence
from os import PathLike
from pathlib import Path

from ..core.errors import InputError
from ..core.paths import expanded
from ..files.atomic import write_bytes
from ..files.folders import output_folder
from ..openmodelica.export import export_model, tuner_fmu
from ..openmodelica.sources.library import install_library as install
from .keywords import Place


def export(
    source: Place | None = None,
    out: Place | None = None,
    *,
    model: str | None = None,
    library: Place | Sequence[Place] = (),
    install_library: bool = False,
) -> Path:
    """Write an FMI 2.0 FMU for Model Exchange and Co-Simulation, and return its path.

    Parameters
    ----------
    source, model
        A Modelica file or package, and the class in it. With neither, the AutoTuner.
    out
        The FMU's path, or a folder for it; by default the working directory.
    library
        Further Modelica libraries to load.
    install_library
        Instead, put the RelayTuner library where OMEdit finds it, and return that folder.
    """
    libraries = [library] if isinstance(library, str | PathLike) else list(library)
    if install_library:
        if source or out or model or libraries:
            raise InputError("--install-library takes no model and no --out. Run it by itself.")
        return install()
    target = expanded(out or ".")
    is_file = target.suffix.lower() == ".fmu" and not target.is_dir()
    output_folder(target.parent if is_file else target)
    if source is None and model in (None, "RelayTuner.AutoTuner"):
        fmu = tuner_fmu()
    else:
        fmu = export_model(source, model, libraries, cosimulation=True)
    target = target if is_file else target / fmu.name
    write_bytes(target, fmu.read_bytes())
    return target
